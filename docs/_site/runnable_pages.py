"""Turn a Markdown page's Python blocks into cells that the build runs, and its lists of pages into navigation.

So the pages read well as files, and the site still shows what their code gives.
"""

import re
from pathlib import Path

_BLOCK = re.compile(r"(<!-- not run -->\s*)?```python\n(.*?)```", re.DOTALL)
_NOTEBOOK = "---\nfile_format: mystnb\nkernelspec:\n  name: python3\n---\n"
_CONTENTS = re.compile(r"<!-- contents -->\n(.*?)(?:\n\n|\Z)", re.DOTALL)
_LINKED_PAGE = re.compile(r"^(?:\| |- )\[[^\]]+\]\(([\w/.-]+)\.(?:md|ipynb)\)", re.MULTILINE)
# A page's code may name the catalogs as a clone has them.
_SETUP = """
```{{code-cell}} python
:tags: [remove-cell]
import shutil
shutil.copytree({catalogs!r}, "catalogs")
```
"""


def make_runnable(app, name: str, source: list[str]) -> None:
    if Path(app.env.doc2path(name)).suffix != ".md":
        return
    text = re.sub(r"\]\(\.\./examples/([\w-]+\.ipynb)\)", r"](gallery/\1)", source[0])
    for contents in _CONTENTS.findall(text):
        text += "\n```{toctree}\n:hidden:\n\n" + "\n".join(_LINKED_PAGE.findall(contents)) + "\n```\n"

    wanted = app.config.pages_to_run
    has_code = any(not skipped for skipped, _ in _BLOCK.findall(text))
    if has_code and (not wanted or name in wanted):
        title, rest = _BLOCK.sub(_as_cell, text).split("\n", 1)
        setup = _SETUP.format(catalogs=str(Path(app.srcdir).parent / "catalogs"))
        text = f"{_NOTEBOOK}{title}\n{setup}{rest}"
    source[0] = text


def _as_cell(block: re.Match) -> str:
    skipped, code = block.groups()
    return block[0] if skipped else f"```{{code-cell}} python\n{code}```"


def setup(app) -> None:
    app.add_config_value("pages_to_run", [], "env")
    app.connect("source-read", make_runnable)
