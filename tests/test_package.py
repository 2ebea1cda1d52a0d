import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import xneuro as xn

ROOT = Path(__file__).parents[1]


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


SCRIPT = """
import xneuro as xn

study = xn.open_study("study.zarr")
trials = xn.prep.epoch(xn.simulate.phrases(), -1.0, 2.0)
xn.erc.connections(trials, baseline=(-1, 0), window=(0, "duration"), alpha=0.1).sel(subject="01")
xn.opne_study("study.zarr")  # rejected
xn.erc.connections(trials, baseline=(-1, 0), window=(0, 1), alpah=0.1)  # rejected
xn.erc.conections(trials)  # rejected
xn.simulate.phrase()  # rejected
xn.tfr.itc(trials, alpha="low")  # rejected
"""


def test_a_type_checker_rejects_wrong_calls_and_accepts_right_ones(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(SCRIPT)
    checked = subprocess.run([sys.executable, "-m", "mypy", script], cwd=ROOT, capture_output=True, text=True)
    rejected = {int(number) for number in re.findall(r"script\.py:(\d+): error", checked.stdout)}
    assert rejected == {number for number, line in enumerate(SCRIPT.split("\n"), 1) if "# rejected" in line}
