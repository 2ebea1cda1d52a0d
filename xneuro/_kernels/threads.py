"""What a task needs of its process: one thread for BLAS, since Dask owns the parallelism, and quick memory."""

import ctypes
import functools
import os
import platform
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, ParamSpec, TypeVar

from threadpoolctl import ThreadpoolController

P = ParamSpec("P")
R = TypeVar("R")

# The limit holds for the whole process, so the first task in sets it and the last one out lifts it.
_lock = threading.Lock()
_running = 0
_limit: Any = None


@functools.cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (SciPy has a BLAS of its own, which must be loaded to be found)

    return ThreadpoolController()


@functools.cache
def _reuse_freed_memory() -> None:
    """In a worker that has Dask's default allocator setting, let arrays of up to 16 MB be reused.

    Dask's setting makes glibc hand every array above 128 kB back to the system when it is freed, and kernels
    then spend a quarter of their time in page faults. Larger arrays, such as blocks of a signal,
    still go back at once. A setting of the user's own is left alone.
    """
    if os.environ.get("MALLOC_TRIM_THRESHOLD_") == "65536" and platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_threshold = -1, -3
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(mmap_threshold, 2**24)
        mallopt(trim_threshold, 2**26)


def _in_passing(call: Callable[[], R]) -> R:
    """`call()` in a thread that ends with it.

    threadpoolctl obeys only the first live thread that set a limit. Were that one of Dask's, it would ignore
    the other tasks, and the user too.
    """
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(call).result()


def serial(function: Callable[P, R]) -> Callable[P, R]:
    """Decorate a task so that BLAS has one thread while it runs."""

    @functools.wraps(function)
    def limited(*args: P.args, **options: P.kwargs) -> R:
        global _running, _limit
        _reuse_freed_memory()
        with _lock:
            if not _running:
                _limit = _in_passing(lambda: _controller().limit(limits=1, user_api="blas"))
            _running += 1
        try:
            return function(*args, **options)
        finally:
            with _lock:
                _running -= 1
                if not _running:
                    _in_passing(_limit.restore_original_limits)

    return limited
