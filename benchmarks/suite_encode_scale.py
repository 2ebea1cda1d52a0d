"""Encoding models of a cohort on worker processes, by the clock: from a store to a saved result."""

import tempfile
from pathlib import Path

import dask.array as da
import numpy as np
import xarray as xr

import xneuro as xn
from benchmarks.cluster import timed
from benchmarks.timing import Row

N_SAMPLES = 30 * 60 * 100


def warm_up():
    return xn.simulate.story(subjects=1, seconds=40).encode.fit({"sound": "AUDIO"})


def run():
    features = np.random.default_rng(0).standard_normal((20, N_SAMPLES), dtype=np.float32)
    spaces = {"story": xr.DataArray(features, dims=("feature", "time"))}
    noise = da.random.default_rng(0).standard_normal(
        (10, 100, N_SAMPLES), chunks=(1, -1, 2**16), dtype=np.float32
    )
    patients = {
        f"{number + 1:02d}": xn.from_array(1e-5 * (noise[number] + features[number]), 100)
        for number in range(10)
    }
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder) / "study.zarr"
        xn.save(xn.stack_subjects(patients), store, progress=False)
        cohort = timed(2, lambda: xn.open_study(store).encode.fit(spaces), ["fit_recording"], warm_up)
    case = "Store to encoding models: 10 subjects of 100 contacts and 30 minutes, 20 features × 51 lags, two workers"
    yield Row(case, cohort.seconds, note=cohort.note)
