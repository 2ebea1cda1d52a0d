"""A cached kernel never outlives a change to a file that it inlines."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from xneuro._kernels import cache

KERNELS = Path(cache.__file__).parent
OUTER = """
import numba
import xneuro._kernels.cache
from xneuro._kernels.middle import double

@numba.njit(cache=True)
def run():
    return double()
"""
MIDDLE = """
import numba
from xneuro._kernels import inner

@numba.njit
def double():
    return 2 * inner.VALUE
"""


def test_a_kernel_is_compiled_again_only_when_a_file_that_it_inlines_changes(tmp_path):
    folder = tmp_path / "xneuro" / "_kernels"
    folder.mkdir(parents=True)
    (folder.parent / "__init__.py").touch()
    shutil.copy(cache.__file__, folder)
    (folder / "outer.py").write_text(OUTER)
    (folder / "middle.py").write_text(MIDDLE)

    def run(value):
        (folder / "inner.py").write_text(f"VALUE = {value}")
        code = "from xneuro._kernels.outer import run; print(run(), len(run.stats.cache_hits))"
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output(
            [sys.executable, "-B", "-c", code], cwd=tmp_path, env=environment
        ).split()

    assert [run(1), run(1), run(4)] == [[b"2", b"0"], [b"2", b"1"], [b"8", b"0"]]


def test_every_kernel_that_inlines_another_file_has_the_wider_stamp():
    assert Path(cache.__file__) in cache.list_sources(KERNELS / "simd" / "__init__.py")
    inlining = {}
    for file in KERNELS.rglob("*.py"):
        _, *imported = cache.list_sources(file)
        if "cache=True" in file.read_text() and any(
            "import numba" in s.read_text() or "from numba" in s.read_text() for s in imported
        ):
            inlining[file.name] = any(s.name == "cache.py" or s.parent.name == "simd" for s in imported)
    assert "kalman.py" in inlining
    assert [name for name, is_stamped in inlining.items() if not is_stamped] == []
