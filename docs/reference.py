"""Write reference.md from the code: `python docs/reference.py`. A test fails when the page is out of date."""

import inspect
from pathlib import Path

import xneuro as xn
from xneuro.accessors import NAMES, functions_of

INTRODUCTION = """# Reference

The public interface: these names, the command line (`xneuro --help`) and the catalogs. Every other module is
private. `help(xn.save)`, or `trials.erc.pdc?` in a notebook, explains each argument. `python docs/reference.py`
writes this page.

Each accessor's method is also a plain function that takes the data first, which editors and mypy can check:
`xn.erc.connections(trials, ...)` is `trials.erc.connections(...)`.
"""


def entry(name, item, skip=0):
    summary = inspect.getdoc(item).split("\n\n")[0].replace("\n", " ")
    if isinstance(item, type) and issubclass(item, Exception):
        return f"- `{name}`: {summary}"
    signature = inspect.signature(item)
    bare = [p.replace(annotation=p.empty) for p in list(signature.parameters.values())[skip:]]
    return f"- `{name}{signature.replace(parameters=bare, return_annotation=signature.empty)}`  \n  {summary}"


def page():
    top = [name for name in xn.__all__ if name not in ("__version__", "simulate", *NAMES)]
    sections = {
        "`xneuro`": [entry(name, getattr(xn, name)) for name in top],
        "`xneuro.simulate`": [entry(name, getattr(xn.simulate, name)) for name in xn.simulate.__all__],
    }
    for accessor in NAMES:
        methods = functions_of(accessor)
        sections[f"`.{accessor}`"] = [entry(name, function, skip=1) for name, function in methods.items()]
    return INTRODUCTION + "".join(
        f"\n## {title}\n\n" + "\n".join(rows) + "\n" for title, rows in sections.items()
    )


if __name__ == "__main__":
    Path(__file__).with_suffix(".md").write_text(page())
