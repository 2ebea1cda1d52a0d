"""The worked example of CONTRIBUTING.md, added to a copy of the package as a contributor would add it."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
FILE = re.compile(r"```python\n# (xneuro/\S+)\n(.*?)```", re.DOTALL)
SAWTOOTH = """
import numpy as np, xneuro as xn
trials = xn.from_array(np.tile([0, 3e-6], (4, 2, 50)), 100.0)
assert np.allclose(trials.prep.line_length()["line_length"], 3e-6, atol=0)
"""


def test_the_worked_example_runs_and_the_contract_covers_it(tmp_path):
    for folder in ("xneuro", "tests"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    files = FILE.findall((ROOT / "CONTRIBUTING.md").read_text())
    assert len(files) == 3
    for path, code in files:
        with (tmp_path / path).open("a") as file:
            file.write(code)

    def run(*arguments):
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        done = subprocess.run(
            [sys.executable, *arguments], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    run("-c", SAWTOOTH)
    report = run("-m", "pytest", "-q", "tests/contract", "-k", "line_length")
    assert int(re.search(r"(\d+) passed", report)[1]) >= 10
