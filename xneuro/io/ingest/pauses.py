"""Keep a sound file with the samples, where a long pause was shortened."""

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from xneuro._signal.paused_sound import SKIPPED, read_paused_sound
from xneuro._signal.sound import File
from xneuro.io.ingest.timeline import LONGEST_GAP


def place_sound(
    path: File, onset: float, pieces: pd.DataFrame, chunks: tuple[int, ...], sfreq: float
) -> da.Array:
    """(1, time): a sound's envelope. Its `onset` counts from the first sample, gaps included, as events do."""
    skips = np.stack([pieces["first"] / sfreq, _measure_skipped(pieces, sfreq)], axis=1)
    return read_paused_sound(path, chunks, sfreq, 0.0, onset, None, "envelope", skips[skips[:, 1] > 0])


def record_skips(data: xr.Dataset, pieces: pd.DataFrame, sfreq: float) -> xr.Dataset:
    """`data` with the seconds left out before each segment, if any were, for a sound that is added later."""
    if "segment" not in data.dims or not (skipped := _measure_skipped(pieces, sfreq)).any():
        return data
    about = {"units": "s", "long_name": "time left out of the gap before the segment"}
    return data.assign_coords({SKIPPED: ("segment", skipped, about)})


def _measure_skipped(pieces: pd.DataFrame, sfreq: float) -> np.ndarray:
    lag = pieces["start"] * sfreq - pieces["first"]
    samples = lag.groupby(pieces["run"]).diff().fillna(0).round()
    gaps = pieces["first"] - (pieces["first"] + pieces["length"]).shift()
    return np.where(gaps >= round(LONGEST_GAP * sfreq), samples / sfreq, 0.0)
