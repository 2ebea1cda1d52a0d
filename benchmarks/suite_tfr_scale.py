"""Event-related maps of 64 channels × 50 frequencies from a store, on worker processes."""

import tempfile
import time
from pathlib import Path

import xneuro as xn
from benchmarks.cluster import peak_memory, workers
from benchmarks.timing import Row

# A sound every 1.84 s on average.
TRIALS = {3: 95, 30: 980}


def measure(store, count):
    """Seconds on the clock, and the peak GB of a worker, without the workers' start and imports."""
    study = xn.open_study(store)
    with workers(count, memory="4GB") as client:
        client.run(__import__, "xneuro.tfr")
        start = time.perf_counter()
        study.tfr.event_related(by="condition").compute()
        return time.perf_counter() - start, peak_memory(client)


def run():
    with tempfile.TemporaryDirectory() as folder:
        stores = {minutes: Path(folder, f"{minutes}.zarr") for minutes in TRIALS}
        for minutes, store in stores.items():
            xn.save(xn.simulate.verbs(trials=TRIALS[minutes]), store, progress=False)
        short, short_peak = measure(stores[3], 2)
        long, long_peak = measure(stores[30], 2)
        alone, alone_peak = measure(stores[30], 1)
    case = "Event-related maps: 64 channels at 2003 Hz, 50 frequencies, {} minutes, two workers"
    yield Row(case.format(3), short, note=f"Peak {short_peak:.2f} GB a worker")
    note = f"Peak {long_peak:.2f} GB a worker: {long_peak / short_peak:.2f} times that of 3 minutes"
    yield Row(case.format(30), long, f"one worker (peak {alone_peak:.2f} GB)", alone, note)
