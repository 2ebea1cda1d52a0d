"""Imports point down the layers, as CONTRIBUTING.md draws them."""

import ast
from pathlib import Path

import pytest

from xneuro.accessors import NAMES

PACKAGE = Path(__file__).parents[1] / "xneuro"
ANALYSES = [name for name in NAMES if name != "viz"]
LAYERS = [
    ["_model", "_kernels"],
    ["_stats"],
    ["_analysis"],
    ["_signal"],
    ANALYSES,
    ["viz", "simulate", "io"],
    ["_report"],
    ["demo"],
    ["cli"],
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names}
ARRAYS_ONLY = ("_kernels", "_stats")


def list_imports(source):
    """The dotted name of everything that `source` imports, also inside functions."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ("." * node.level + f"{node.module}.{alias.name}" for alias in node.names)


def find_faults(folder, source):
    faults = []
    for name in list_imports(source):
        package, other, *_ = f"{name}.".split(".")
        if not package:
            faults.append(f"{name} is relative")
        elif folder in ARRAYS_ONLY and package in ("xarray", "dask"):
            faults.append(f"{name} is more than arrays")
        elif package == "xneuro" and HEIGHT.get(other, 0) > HEIGHT[folder]:
            faults.append(f"{name} lies above")
        elif package == "xneuro" and folder in ANALYSES and other in ANALYSES and other != folder:
            faults.append(f"{name} is another analysis")
    return faults


def test_imports_point_down_and_no_analysis_imports_another():
    faults = {}
    for path in PACKAGE.rglob("*.py"):
        folder = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        if folder not in ("__init__", "accessors"):
            faults[str(path.relative_to(PACKAGE))] = find_faults(folder, path.read_text())
    assert {path: found for path, found in faults.items() if found} == {}


@pytest.mark.parametrize(
    ("folder", "source"),
    [
        ("theta", "from xneuro.tfr._itc import itc"),
        ("theta", "from xneuro import prep"),
        ("_analysis", "def late():\n    import xneuro._signal.bank"),
        ("_kernels", "import dask.array as da"),
        ("erc", "from ..graph import density"),
    ],
)
def test_a_wrong_import_is_caught(folder, source):
    assert len(find_faults(folder, source)) == 1
