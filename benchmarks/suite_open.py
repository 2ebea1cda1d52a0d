"""A new process that opens a study, against the first release and against the imports that it cannot avoid."""

import compileall
import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from benchmarks.timing import Row, duration

ROOT = Path(__file__).parents[1]
FIRST_RELEASE = "1906e42"
SAVE = "import xneuro as xn; xn.save(xn.simulate.phrases(subjects=3, trials=12), '../study.zarr', progress=False)"
OPEN = "import xneuro as xn; xn.open_study('../study.zarr')"


def time_process(code: str, folder: Path) -> float:
    """Processor seconds of a new Python that runs `code` with the package in `folder`."""
    before = os.times()
    subprocess.run([sys.executable, "-c", code], cwd=folder, check=True)
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def run():
    with tempfile.TemporaryDirectory() as folder:
        old, new = Path(folder, "old"), Path(folder, "new")
        archive = subprocess.run(
            ["git", "archive", FIRST_RELEASE, "xneuro"], cwd=ROOT, check=True, stdout=subprocess.PIPE
        )
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(old, filter="data")
        shutil.copytree(ROOT / "xneuro", new / "xneuro", ignore=shutil.ignore_patterns("__pycache__"))
        compileall.compile_dir(folder, quiet=1)
        time_process(SAVE, old)
        cases = ((OPEN, new), (OPEN, old), ("import xarray, dask.array", new))
        rounds = [[time_process(*case) for case in cases] for _ in range(4)]
    ours, theirs, imports = map(min, zip(*rounds, strict=True))
    note = f"importing xarray and Dask's arrays alone takes {duration(imports)}"
    yield Row("A new process that opens a study of 3 subjects", ours, "the first release", theirs, note)
