"""Time an analysis on a local cluster of worker processes, with their peak memory."""

import contextlib
import multiprocessing
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from distributed import Client, get_task_stream

import xneuro as xn


def workers(count: int = 2, memory: str = "2GB") -> Client:
    """A client of `count` single-threaded worker processes on loopback. Use it in a `with` block."""
    return Client(
        n_workers=count,
        threads_per_worker=1,
        memory_limit=memory,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    )


@contextlib.contextmanager
def separate_cluster(count: int = 2, memory: str = "2GB") -> Iterator[Client]:
    """Like `workers`, with the scheduler in a process of its own, so that its memory can be told apart."""
    with tempfile.TemporaryDirectory() as folder:
        file = f"{folder}/scheduler.json"
        shared = ["--scheduler-file", file, "--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
        commands = [
            ["scheduler", "--port", "0"],
            ["worker", "--nworkers", str(count), "--nthreads", "1", "--memory-limit", memory],
        ]
        processes = [
            subprocess.Popen(
                [sys.executable, "-m", "dask", *command, *shared, "--no-dashboard"], stderr=subprocess.DEVNULL
            )
            for command in commands
        ]
        try:
            with Client(scheduler_file=file, timeout=120) as client:
                client.wait_for_workers(count, timeout=120)
                yield client
        finally:
            for process in reversed(processes):
                process.terminate()
                process.wait()


def in_new_process(function: Callable, *arguments: object):
    """`function(*arguments)` in a process of its own, so that the peak of its memory is this call's."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def own_peak() -> float:
    """The most memory that this process has held, in GB."""
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9
    # On Linux, ru_maxrss would include the peak of the process that started this one.
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) * 1024 / 1e9


def peak_memory(client: Client) -> float:
    """The most memory that any one worker has held, in GB."""
    return max(client.run(own_peak).values())


@dataclass
class Run:
    seconds: float
    peak: float
    in_kernels: float

    @property
    def note(self) -> str:
        return f"peak {self.peak:.2f} GB a worker; {self.in_kernels:.0%} of the time in kernels"

    def growth(self, smaller: "Run") -> str:
        slower, larger = self.seconds / smaller.seconds, self.peak / smaller.peak
        return f"{slower:.1f} times the time and {larger:.2f} times the memory"


def timed(count: int, analyse: Callable, kernels: Sequence[str], warm_up: Callable) -> Run:
    """Build and save `analyse()` on `count` fresh workers of 2 GB, by the clock.

    `kernels` are parts of the names of the tasks that count as such. Each worker first computes the small
    `warm_up()`, which keeps imports and compilation out of the time.
    """
    with workers(count) as client, tempfile.TemporaryDirectory() as folder:
        small = warm_up()
        for address in client.scheduler_info()["workers"]:
            small.compute(workers=[address])
            # Until the scheduler forgets the result, the next worker would be spared the work.
            while client.who_has():
                time.sleep(0.05)
        with get_task_stream() as stream:
            start = time.perf_counter()
            xn.save(analyse(), Path(folder) / "result.zarr", progress=False)
            elapsed = time.perf_counter() - start
        peak = peak_memory(client)
    busy = sum(
        span["stop"] - span["start"]
        for task in stream.data
        for span in task["startstops"]
        if span["action"] == "compute" and any(name in str(task["key"]) for name in kernels)
    )
    return Run(elapsed, peak, busy / count / elapsed)
