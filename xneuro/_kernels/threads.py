"""What a task needs of its process: one thread for BLAS, since Dask owns the parallelism, and quick memory."""

import contextlib
import ctypes
import functools
import os
import platform
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, ParamSpec, TypeVar

from threadpoolctl import ThreadpoolController

P = ParamSpec("P")
R = TypeVar("R")

# With most builds of BLAS the limit holds for the whole process, so the first task in sets it and the last one
# out lifts it.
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


def _call_in_new_thread(call: Callable[[], R]) -> R:
    """`call()` in a thread that ends with it.

    threadpoolctl obeys only the first live thread that set a limit. Were that one of Dask's, it would ignore
    the other tasks, and the user too.
    """
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(call).result()


@contextlib.contextmanager
def _limit_process() -> Iterator[None]:
    global _running, _limit
    with _lock:
        if not _running:
            _limit = _call_in_new_thread(lambda: _controller().limit(limits=1, user_api="blas"))
        _running += 1
    try:
        yield
    finally:
        with _lock:
            _running -= 1
            if not _running:
                _call_in_new_thread(_limit.restore_original_limits)


@contextlib.contextmanager
def _limit_this_thread() -> Iterator[None]:
    """MKL, and any BLAS on OpenMP, keep a limit for each thread that calls them."""
    libraries = [
        library
        for library in _controller().lib_controllers
        if library.user_api == "blas"
        and (library.internal_api == "mkl" or getattr(library, "threading_layer", None) == "openmp")
    ]
    counts = [library.get_num_threads() for library in libraries]
    for library in libraries:
        library.set_num_threads(1)
    try:
        yield
    finally:
        for library, count in zip(libraries, counts, strict=True):
            library.set_num_threads(count)


def serial(function: Callable[P, R]) -> Callable[P, R]:
    """Decorate a task so that BLAS has one thread while it runs."""

    @functools.wraps(function)
    def limited(*args: P.args, **options: P.kwargs) -> R:
        _reuse_freed_memory()
        with _limit_process(), _limit_this_thread():
            return function(*args, **options)

    return limited
