import ast
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import xneuro as xn

ROOT = Path(__file__).parents[1]
ANALYSES = ["prep", "erc", "graph", "tfr", "theta", "decode"]
LAYERS = [["model", "kernels"], ["stats"], ANALYSES, ["viz", "simulate", "io"], ["demo"], ["cli"]]


def test_imports_point_one_way():
    level = {name: height for height, names in enumerate(LAYERS) for name in names}
    wrong = []
    for path in (ROOT / "xneuro").rglob("*.py"):
        own = path.relative_to(ROOT / "xneuro").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())):
            if own in level and isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                for first, second, *_ in (f"{prefix}{alias.name}.".split(".") for alias in node.names):
                    upward = first == "xneuro" and level.get(second, 0) > level[own]
                    if upward or (own in ("kernels", "stats") and first in ("xarray", "dask")):
                        wrong.append(f"{path.name}: {first}.{second}")
    assert wrong == []


def test_every_public_name_is_there_and_documented():
    for name in set(xn.__all__) - {"__version__"}:
        assert getattr(xn, name).__doc__, name


def test_import_loads_nothing_heavy():
    code = "import sys, xneuro; print([m for m in ('matplotlib', 'mne', 'numba', 'sklearn') if m in sys.modules])"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"


def test_a_wheel_holds_the_catalogs_and_every_file_of_the_package(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        held = set(wheel.namelist())
    own = {
        p.relative_to(ROOT).as_posix() for p in (ROOT / "xneuro").rglob("*.*") if "__pycache__" not in p.parts
    }
    assert own <= held
    code = (
        "import xneuro as xn; "
        "print(xn.__file__, xn.catalog()['phrases'].read().sizes['subject'], list(xn.catalog('recordings')))"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    printed = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert printed.stdout == f"{tmp_path / 'site/xneuro/__init__.py'} 3 ['bids', 'store']\n"
