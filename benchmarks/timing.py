"""Time a call on one core, and describe the outcome."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import dask
from threadpoolctl import threadpool_limits


def seconds(call: Callable[[], object], repeats: int = 3) -> float:
    """The least processor time of `repeats` calls, with one thread for BLAS and for Dask.

    Processor time, unlike the clock, does not count the time that other programs take from this one.
    """
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be limited)

    times = []
    with threadpool_limits(1), dask.config.set(scheduler="synchronous"):
        for _ in range(repeats):
            start = time.process_time()
            call()
            times.append(time.process_time() - start)
    return min(times)


def duration(value: float) -> str:
    for unit, size in (("s", 1), ("ms", 1e-3)):
        if value >= size:
            return f"{value / size:.3g} {unit}" if value < 1000 else f"{value:.0f} s"
    return f"{value / 1e-6:.3g} µs"


@dataclass
class Row:
    """One measurement. Times are seconds; `note` holds anything else, such as peak memory."""

    case: str
    ours: float
    peer: str = ""
    theirs: float | None = None
    note: str = ""

    def cells(self) -> list[str]:
        if self.theirs is None:
            return [self.case, duration(self.ours), self.peer, "", self.note]
        ratio = self.theirs / self.ours
        shown = f"{ratio:.0f}×" if ratio >= 10 else f"{ratio:.2f}×"
        return [self.case, duration(self.ours), f"{self.peer}: {duration(self.theirs)}", shown, self.note]
