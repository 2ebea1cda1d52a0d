"""A patient of the paper's size on worker processes, by the clock: from a store to a saved result.

For a trial run, set XNEURO_CHANNELS to fewer than 100.
"""

import os
import tempfile
import time
from pathlib import Path

import numpy as np
from distributed import get_task_stream

import xneuro as xn
from benchmarks.cluster import peak_memory, workers
from benchmarks.timing import Row

CHANNELS = int(os.environ.get("XNEURO_CHANNELS", 100))
KERNELS = ("directed-information", "band-power", "tested_partition")


def timed(count, store, analyse):
    """Seconds on `count` fresh workers, and a note on their memory and their time in kernels."""
    with workers(count) as client, tempfile.TemporaryDirectory() as folder, get_task_stream() as stream:
        start = time.perf_counter()
        trials = xn.open_study(store).prep.epoch(-0.6, 2.6)
        xn.save(analyse(trials), Path(folder) / "result.zarr", progress=False)
        elapsed, peak = time.perf_counter() - start, peak_memory(client)
    busy = sum(
        span["stop"] - span["start"]
        for task in stream.data
        for span in task["startstops"]
        if span["action"] == "compute" and any(name in str(task["key"]) for name in KERNELS)
    )
    return elapsed, f"peak {peak:.2f} GB a worker; {busy / count / elapsed:.0%} of the time in kernels"


def run():
    patient = f"{CHANNELS} channels, 250 trials, 20 shuffles"
    # Fills numba's cache, so that no worker compiles.
    small = xn.simulate.naming(subjects=1, trials=10).prep.epoch(-0.6, 2.6)
    small.graph.netdi(starts=[0], shuffles=1, permutations=0).compute()
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder) / "patient.zarr"
        xn.save(xn.simulate.naming(subjects=1, channels=CHANNELS), store, progress=False)

        elapsed, note = timed(2, store, lambda trials: trials.graph.netdi(permutations=0))
        yield Row(f"The paper's analysis on two workers: 52 windows, {patient}", elapsed, note=note)

        starts = np.arange(20) * 0.032
        (one, _), (two, note) = (
            timed(count, store, lambda trials: trials.graph.directed_information(starts=starts))
            for count in (1, 2)
        )
        yield Row(f"Directed information on two workers: 20 windows, {patient}", two, "one worker", one, note)

        elapsed, note = timed(2, store, lambda trials: trials.graph.connections(starts=starts[:3]))
        case = f"Tested edges on two workers: 4 windows, {CHANNELS} channels, 250 trials, 99 permutations"
        yield Row(case, elapsed, note=note)
