"""Write the pages that the build makes: the reference from the docstrings, and the gallery from the notebooks."""

import inspect
import shutil
from pathlib import Path

import xneuro as xn
from xneuro.accessors import NAMES, functions_of


def write_reference(folder: Path) -> None:
    top = [name for name in xn.__all__ if callable(getattr(xn, name))]
    pages = {"xneuro": (xn, top), "simulate": (xn.simulate, xn.simulate.__all__)}
    pages |= {name: (getattr(xn, name), list(functions_of(name))) for name in NAMES}
    for page, (module, names) in pages.items():
        title = f".{page}" if page in NAMES else module.__name__.replace("xneuro", "xn")
        lines = [title, "=" * len(title), "", inspect.getdoc(module).partition("\n\n")[0], ""]
        lines += [f".. currentmodule:: {module.__name__}", "", ".. autosummary::", "   :nosignatures:", ""]
        lines += [f"   {name}" for name in names]
        for name in names:
            kind = "class" if inspect.isclass(getattr(module, name)) else "function"
            lines += ["", f".. auto{kind}:: {name}"]
        (folder / f"{page}.rst").write_text("\n".join(lines) + "\n", "utf-8")


def write_pages(app, config) -> None:
    docs = Path(app.srcdir)
    for name in ("api", "gallery"):
        shutil.rmtree(docs / name, ignore_errors=True)
        (docs / name).mkdir()
    write_reference(docs / "api")
    for notebook in (docs.parent / "examples").glob("*.ipynb"):
        text = notebook.read_text("utf-8").replace("](../docs/", "](../")
        (docs / "gallery" / notebook.name).write_text(text, "utf-8")
        if config.pages_to_run and f"gallery/{notebook.stem}" not in config.pages_to_run:
            config.nb_execution_excludepatterns = [*config.nb_execution_excludepatterns, notebook.name]


def list_reference(app, name: str, source: list[str]) -> None:
    if name == "reference":
        pages = "\n".join(f"api/{page}" for page in ("xneuro", *NAMES, "simulate"))
        source[0] += f"\n```{{toctree}}\n:maxdepth: 1\n\n{pages}\n```\n"


def setup(app) -> None:
    app.connect("config-inited", write_pages)
    app.connect("source-read", list_reference)
