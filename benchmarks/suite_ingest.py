"""Ingest a 1 GB EDF and a fifth of it, against MNE's own read. Needs 3 GB of disk and 5 GB of memory."""

import shutil
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.cluster import in_new_process, own_peak
from benchmarks.timing import Row, duration, seconds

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


def _ingest(path: Path, repeats: int) -> tuple[float, float, float]:
    """Seconds, the peak in GB, and the seconds that a bare write of as many bytes takes."""
    from xneuro import ingest

    store, times = path.with_suffix(".zarr"), []
    for _ in range(repeats):
        times.append(seconds(lambda: ingest(path, store, progress=False), 1))
        size = sum(file.stat().st_size for file in store.rglob("*"))
        shutil.rmtree(store)
    peak, block = own_peak(), np.ones(2**25, np.uint8)

    def time_bare_write():
        with tempfile.TemporaryFile(dir=path.parent) as file:
            return seconds(lambda: file.writelines([block] * (size // len(block))), 1)

    return min(times), peak, min(time_bare_write() for _ in range(repeats))


def _ingest_on_threads(path: Path) -> float:
    import dask

    from xneuro import ingest

    with dask.config.set(num_workers=4):
        ingest(path, path.with_suffix(".zarr"), progress=False)
    shutil.rmtree(path.with_suffix(".zarr"))
    return own_peak()


def _read_with_mne(path: Path, repeats: int) -> tuple[float, float]:
    from mne.io import read_raw_edf

    return seconds(lambda: read_raw_edf(path, preload=True, verbose="error"), repeats), own_peak()


def run():
    for gigabytes, repeats in ((0.2, 4), (1, 3)):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "long.edf"
            write_edf(path, gigabytes)
            ours, peak, writing = in_new_process(_ingest, path, repeats)
            theirs, their_peak = in_new_process(_read_with_mne, path, repeats)
            threads = in_new_process(_ingest_on_threads, path)
            yield Row(
                f"Ingest {gigabytes:g} GB of EDF+, {CHANNELS} channels at {SFREQ} Hz, into a store",
                ours,
                "MNE's read into memory",
                theirs,
                f"a bare write of the store's bytes takes {duration(writing)}; peak {peak:.2f} GB, "
                f"or {threads:.2f} GB on 4 threads; MNE {their_peak:.1f} GB",
            )
