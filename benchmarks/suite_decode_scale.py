"""1000 permutations on worker processes. Times are by the clock, so run this on a quiet machine."""

import time
from collections import Counter

from distributed import get_task_stream

from benchmarks.cluster import peak_memory, workers
from benchmarks.timing import Row
from tests.decode.arrays import trials


def timed(lazy, **options):
    start = time.perf_counter()
    return lazy.compute(**options), time.perf_counter() - start


def warm_up():
    trials(0).decode.classify(permutations=1, alpha=0.5).compute(scheduler="synchronous")


def run():
    lazy = trials(0, 64, 693, effect=1).decode.classify(permutations=1000)
    warm_up()
    alone, serial = timed(lazy, scheduler="synchronous")

    def row(where, result, took, note=""):
        same = "the same p and null" if result.identical(alone) else "the results DIFFER"
        return Row(f"classify, 64 × 693, 1000 permutations, {where}", took, "one core", serial, same + note)

    yield row("2 threads", *timed(lazy, scheduler="threads", num_workers=2))
    with workers(2) as client:
        client.run(warm_up)
        with get_task_stream() as tasks:
            result, took = timed(lazy)
        shares = Counter(task["worker"] for task in tasks.data if "score_permutations" in str(task["key"]))
        note = f"; batches by worker: {sorted(shares.values())}; peak {peak_memory(client):.2f} GB"
    yield row("2 workers", result, took, note)
