"""Filters, resampling and high gamma against MNE, SciPy and naplib."""

import tracemalloc

import dask
import dask.array as da
import mne
import numpy as np
from scipy import signal

import xneuro as xn
from benchmarks.naplib_peer import load_filter_hilbert
from benchmarks.timing import Row, seconds

SFREQ, CHANNELS, SAMPLES = 2000, 32, 600_000
SIZE = "32 channels, 5 minutes at 2000 Hz"


def take_high_gamma(data):
    return data.prep.notch(60).prep.filter(l_freq=1).prep.rereference("average").prep.high_gamma()


def time_mne(raw, call, repeats=2):
    """MNE works in place, so each run gets a copy, which is not timed."""
    copies = (raw.copy() for _ in range(repeats))
    with mne.use_log_level("error"):
        return min(seconds(lambda copy=copy: call(copy), 1) for copy in copies)


def high_gamma_with_mne(raw):
    raw.notch_filter(np.arange(60, SFREQ / 2, 60)).filter(1, None).set_eeg_reference(
        "average", ch_type="seeg"
    )
    raw.filter(70, 150).apply_hilbert(envelope=True).resample(100)


def high_gamma_with_naplib(filter_hilbert, x):
    signal.resample(filter_hilbert(x.T, SFREQ, [[70, 150]])[1], SAMPLES // 20)


def measure_peak_memory(samples):
    """The most MB held while a recording of noise, made block by block, becomes its mean high gamma."""
    noise = da.random.default_rng(0).random((CHANNELS, samples), dtype=np.float32, chunks=(-1, 2**18))
    mean = take_high_gamma(xn.from_array(noise, SFREQ))["signal"].mean("time")
    tracemalloc.start()
    with dask.config.set(scheduler="synchronous"):
        mean.compute()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def run():
    x = np.random.default_rng(0).standard_normal((CHANNELS, SAMPLES), dtype=np.float32) * np.float32(5e-5)
    data = xn.from_array(x, SFREQ)
    data = data.assign(signal=data["signal"].variable.chunk({"time": 2**18})).persist()
    raw = mne.io.RawArray(x.astype(float), mne.create_info(CHANNELS, SFREQ, "seeg"), verbose="error")

    def ours(call):
        return seconds(lambda: call(data)["signal"].values)

    high_pass = mne.filter.create_filter(None, SFREQ, 1, None, verbose="error").astype(np.float32)
    band = signal.butter(4, (70, 150), "band", fs=SFREQ, output="sos")
    steps = {
        "High-pass at 1 Hz": (
            lambda d: d.prep.filter(l_freq=1),
            lambda r: r.filter(1, None),
            ("oaconvolve in float32", lambda: signal.oaconvolve(x, high_pass[None], "same", axes=1)),
        ),
        "Resampling to 500 Hz": (
            lambda d: d.prep.resample(500),
            lambda r: r.resample(500),
            ("resample_poly in float32", lambda: signal.resample_poly(x, 1, 4, axis=1)),
        ),
        "Envelope of 70–150 Hz": (
            lambda d: d.prep.envelope(70, 150),
            lambda r: r.filter(70, 150).apply_hilbert(envelope=True),
            ("sosfiltfilt and hilbert", lambda: np.abs(signal.hilbert(signal.sosfiltfilt(band, x)))),
        ),
    }
    for name, (with_xneuro, with_mne, (function, with_scipy)) in steps.items():
        taken = ours(with_xneuro)
        yield Row(f"{name}: {SIZE}", taken, "MNE", time_mne(raw, with_mne))
        yield Row(f"{name}: the same", taken, f"SciPy's {function}", seconds(with_scipy, 2))

    short, long = measure_peak_memory(2 * SAMPLES), measure_peak_memory(20 * SAMPLES)
    yield Row(
        f"Raw signal to high gamma at 100 Hz, with notch, high-pass and average reference: {SIZE}",
        ours(take_high_gamma),
        "MNE's chain, with one band",
        time_mne(raw, high_gamma_with_mne),
        f"Ours has eight bands. Peak memory {short:.0f} MB for 10 minutes, {long:.0f} MB for 100",
    )
    if filter_hilbert := load_filter_hilbert():
        taken = ours(lambda d: d.prep.high_gamma())
        theirs = seconds(lambda: high_gamma_with_naplib(filter_hilbert, x), 1)
        yield Row(f"High gamma alone: {SIZE}", taken, "naplib's filter_hilbert", theirs, "The same bands")
