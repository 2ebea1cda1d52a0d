"""Keep BLAS to one thread inside a task, since Dask owns the parallelism."""

import functools
import threading
from collections.abc import Callable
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


def serial(function: Callable[P, R]) -> Callable[P, R]:
    """Decorate a task so that BLAS has one thread while it runs."""

    @functools.wraps(function)
    def limited(*args: P.args, **options: P.kwargs) -> R:
        global _running, _limit
        with _lock:
            if not _running:
                _limit = _controller().limit(limits=1, user_api="blas")
            _running += 1
        try:
            return function(*args, **options)
        finally:
            with _lock:
                _running -= 1
                if not _running:
                    _limit.restore_original_limits()

    return limited
