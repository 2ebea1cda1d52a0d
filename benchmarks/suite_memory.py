"""Whether memory stays flat as a recording grows. Needs 4 GB of disk."""

import tempfile
import time
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd

import xneuro as xn
from benchmarks.cluster import in_new_process, own_peak
from benchmarks.timing import Row

CHANNELS, SFREQ, BLOCK = 64, 1000, 2**17
RUNS = 2


def write_recording(store: Path, minutes: int) -> None:
    """One block of noise over and over, with an event every three seconds."""
    noise = da.random.default_rng(0).standard_normal((CHANNELS, BLOCK), dtype=np.float32).persist()
    n_samples = 60 * minutes * SFREQ
    signal = da.tile(3e-5 * noise, -(-n_samples // BLOCK))[:, :n_samples]
    events = pd.DataFrame({"onset": np.arange(2.0, 60 * minutes - 2, 3)})
    xn.save(xn.stack_subjects({"01": xn.from_array(signal, SFREQ, events=events)}), store, progress=False)


def average_trials(store: Path) -> tuple[float, float]:
    """Processor seconds on Dask's threads, and the peak of this process in GB."""
    study = xn.open_study(store)
    start = time.process_time()
    trials = study.prep.notch(60).prep.filter(l_freq=1).prep.epoch(-0.5, 1.5)
    trials["signal"].mean("trial").compute()
    return time.process_time() - start, own_peak()


def run():
    runs = {}
    for minutes in (20, 200):
        with tempfile.TemporaryDirectory() as folder:
            store = Path(folder, "study.zarr")
            write_recording(store, minutes)
            runs[minutes] = np.array([in_new_process(average_trials, store) for _ in range(RUNS)]).T
    (_, short_peaks), (times, long_peaks) = runs.values()
    yield Row(
        f"Notch, high-pass, epochs and their mean: {CHANNELS} channels, 200 minutes at {SFREQ} Hz, Dask's threads",
        times.min(),
        note=f"highest peak of {RUNS} runs {long_peaks.max():.2f} GB, "
        f"{long_peaks.max() / short_peaks.min():.2f} times the lowest for 20 minutes",
    )
