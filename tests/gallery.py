"""Run a notebook of the gallery in this process, at a small size."""

import ast
import warnings
from pathlib import Path

import nbformat
from matplotlib import pyplot
from matplotlib.figure import Figure

EXAMPLES = Path(__file__).parents[1] / "examples"


def has_sizes(cell) -> bool:
    """Whether this is the cell that sets a notebook's sizes."""
    return "parameters" in cell.metadata.get("tags", [])


def run_notebook(name: str, **sizes) -> dict:
    """The notebook's variables. Each cell that calls `.viz` must end in a figure, and none may warn."""
    scope: dict = {}
    for cell in nbformat.read(EXAMPLES / f"{name}.ipynb", 4).cells:
        if cell.cell_type != "code":
            continue
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            shown = run_cell(cell.source, scope)
        assert isinstance(shown, Figure) == (".viz." in cell.source), cell.source
        pyplot.close("all")
        if has_sizes(cell):
            assert set(sizes) <= set(scope)
            scope |= sizes
    return scope


def run_cell(source: str, scope: dict):
    """The value of the cell's last expression, if it ends in one."""
    module = ast.parse(source)
    last = module.body.pop() if isinstance(module.body[-1], ast.Expr) else None
    exec(compile(module, "<cell>", "exec"), scope)
    return None if last is None else eval(compile(ast.Expression(last.value), "<cell>", "eval"), scope)
