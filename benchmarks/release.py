"""The first release, from the clone's history, to be measured in the same run as today's code."""

import contextlib
import io
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.cluster import in_new_process

ROOT = Path(__file__).parents[1]
FIRST_RELEASE = "1906e42"


@contextlib.contextmanager
def unpacked_release() -> Iterator[Path]:
    """A temporary folder that holds the release's package."""
    archive = subprocess.run(
        ["git", "archive", FIRST_RELEASE, "xneuro"], cwd=ROOT, check=True, stdout=subprocess.PIPE
    )
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        yield Path(folder)


def in_release(function: Callable, *arguments: object):
    """`function(*arguments)` in a new process whose xneuro is the release. Its workers inherit that."""
    with unpacked_release() as folder:
        sys.path.insert(0, str(folder))
        try:
            return in_new_process(_call_from, folder, function, *arguments)
        finally:
            sys.path.remove(str(folder))


def _call_from(folder: Path, function: Callable, *arguments: object):
    import xneuro

    assert Path(xneuro.__file__).is_relative_to(folder), xneuro.__file__
    return function(*arguments)
