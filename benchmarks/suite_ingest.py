"""Ingest a 2 GB EDF and a tenth of it, against MNE's own read. Needs 7 GB of disk and 10 GB of memory."""

import multiprocessing
import shutil
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.cluster import own_peak
from benchmarks.timing import Row, seconds

CHANNELS, SFREQ = 128, 2000


def write_edf(path: Path, gigabytes: float) -> None:
    """EDF+ of brown noise, which packs about as badly as real signals do. A minute of it is repeated."""
    import edfio
    from scipy.signal import lfilter

    noise = lfilter([1], [1, -0.99], np.random.default_rng(0).normal(0, 8, (CHANNELS, 60 * SFREQ)))
    signals = [
        edfio.EdfSignal(
            row,
            SFREQ,
            label=f"{'ABCDEFGH'[n // 16]}{n % 16 + 1}",
            physical_dimension="uV",
            physical_range=(-3200, 3200),
        )
        for n, row in enumerate(noise)
    ]
    minute = edfio.Edf(
        signals, annotations=[edfio.EdfAnnotation(59.5, None, "room for the times")]
    ).to_bytes()
    size = 256 * (CHANNELS + 2)
    record, samples = (len(minute) - size) // 60, 2 * CHANNELS * SFREQ
    count = round(gigabytes * 1e9 / record)
    with path.open("wb") as file:
        file.write(minute[:236] + f"{count:<8}".encode() + minute[244:size])
        for number in range(count):
            start = size + number % 60 * record
            file.write(
                minute[start : start + samples] + f"+{number}\x14\x14".encode().ljust(record - samples, b"\0")
            )


def _ingest(path: Path) -> tuple[float, float]:
    from xneuro import ingest

    store = path.with_suffix(".zarr")
    taken = seconds(lambda: ingest(path, store, progress=False), repeats=1)
    shutil.rmtree(store)
    return taken, own_peak()


def _ingest_on_threads(path: Path) -> float:
    import dask

    from xneuro import ingest

    with dask.config.set(num_workers=4):
        ingest(path, path.with_suffix(".zarr"), progress=False)
    shutil.rmtree(path.with_suffix(".zarr"))
    return own_peak()


def _read_with_mne(path: Path) -> tuple[float, float]:
    from mne.io import read_raw_edf

    return seconds(lambda: read_raw_edf(path, preload=True, verbose="error"), repeats=1), own_peak()


def _fresh(function, path: Path):
    """A process of its own, so that its peak memory is this call's."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, path).result()


def run():
    for gigabytes in (0.2, 2):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "long.edf"
            write_edf(path, gigabytes)
            (ours, peak), (theirs, their_peak) = _fresh(_ingest, path), _fresh(_read_with_mne, path)
            threads = _fresh(_ingest_on_threads, path)
            yield Row(
                f"Ingest {gigabytes:g} GB of EDF+, {CHANNELS} channels at {SFREQ} Hz, into a store",
                ours,
                "MNE's read into memory",
                theirs,
                f"peak {peak:.2f} GB, or {threads:.2f} GB on 4 threads; MNE {their_peak:.1f} GB",
            )
