"""A new process that opens a study, against the first release and against the imports that it cannot avoid."""

import compileall
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.release import ROOT, unpacked_release
from benchmarks.timing import Row, duration

SAVE = "import xneuro as xn; xn.save(xn.simulate.phrases(subjects=3, trials=12), {store!r}, progress=False)"
OPEN = "import xneuro as xn; xn.open_study({store!r})"


def time_process(code: str, folder: Path) -> float:
    """Processor seconds of a new Python that runs `code` with the package in `folder`."""
    before = os.times()
    subprocess.run([sys.executable, "-c", code], cwd=folder, check=True)
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def run():
    with tempfile.TemporaryDirectory() as folder, unpacked_release() as old:
        new, store = Path(folder), f"{folder}/study.zarr"
        shutil.copytree(ROOT / "xneuro", new / "xneuro", ignore=shutil.ignore_patterns("__pycache__"))
        for package in (old, new):
            compileall.compile_dir(package, quiet=1)
        time_process(SAVE.format(store=store), old)
        opening = OPEN.format(store=store)
        cases = ((opening, new), (opening, old), ("import xarray, dask.array", new))
        rounds = [[time_process(*case) for case in cases] for _ in range(4)]
    ours, theirs, imports = map(min, zip(*rounds, strict=True))
    note = f"importing xarray and Dask's arrays alone takes {duration(imports)}"
    yield Row("A new process that opens a study of 3 subjects", ours, "the first release", theirs, note)
