"""A local cluster of worker processes, and their peak memory."""

import resource
import sys

from distributed import Client


def workers(count: int = 2, memory: str = "2GB") -> Client:
    """A client of `count` single-threaded worker processes on loopback. Use it in a `with` block."""
    return Client(
        n_workers=count, threads_per_worker=1, memory_limit=memory, host="127.0.0.1", dashboard_address=None
    )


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
