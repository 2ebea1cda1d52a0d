"""The Gabor transform and what is built on it, against MNE and mne-connectivity."""

import mne
import numpy as np
import pandas as pd
from mne_connectivity import spectral_connectivity_time
from scipy import fft

import xneuro as xn
from benchmarks.timing import Row, seconds
from xneuro._kernels.gabor import FWHM
from xneuro._signal.bank import CENTRES

SFREQ, CYCLES = 1000, FWHM / 0.25


def fft_limit(shape):
    """Seconds for the FFTs alone, at a length that suits the cache: one forward, and a short inverse a filter."""
    real, spectrum = np.ones((8, 2**13), np.float32), np.ones((8, 2**13), np.complex64)
    forward, inverse = (
        seconds(lambda: [transform(x) for _ in range(100)], 5) / 100 / x.size  # noqa: B023
        for transform, x in ((fft.rfft, real), (fft.ifft, spectrum))
    )
    return np.prod(shape) * (forward + len(CENTRES) * inverse / 10)


def amplitude(channels, minutes):
    x = np.random.default_rng(0).normal(size=(channels, 60 * minutes * SFREQ))
    data = xn.from_array(x, SFREQ)
    options = {"n_cycles": CYCLES, "decim": 10, "output": "power", "verbose": "error"}
    ours = seconds(lambda: data.tfr.amplitude(CENTRES, decim=10).compute(), 5)
    return Row(
        f"Gabor amplitude: {channels} channels, {minutes} minutes at 1000 Hz, 50 frequencies, decim=10",
        ours,
        "MNE's Morlet",
        seconds(lambda: mne.time_frequency.tfr_array_morlet(x[None], SFREQ, CENTRES, **options), 2),
        f"{fft_limit(x.shape) / ours:.0%} of this core's limit for its FFTs",
    )


def run():
    yield amplitude(8, 10)
    yield amplitude(16, 2)
    x = np.random.default_rng(0).normal(size=(16, 120 * SFREQ))
    data = xn.from_array(x, SFREQ, events=pd.DataFrame({"onset": np.arange(2, 117, 1.7)}))
    yield Row(
        "Event-related maps of the same, with the exact null",
        seconds(lambda: data.tfr.event_related(freqs=CENTRES, null="shifts").compute()),
        "our own 10,000 shifts",
        seconds(lambda: data.tfr.event_related(freqs=CENTRES, permutations=10_000).compute(), 1),
    )
    freqs, options = CENTRES[:20], {"method": "plv", "mode": "cwt_morlet", "decim": 10, "verbose": "error"}
    yield Row(
        "Phase locking over time of the same, at 20 frequencies",
        seconds(lambda: data.tfr.phase_locking(over="time", freqs=freqs, decim=10).compute()),
        "mne-connectivity",
        seconds(
            lambda: spectral_connectivity_time(x[None], freqs, sfreq=SFREQ, n_cycles=CYCLES, **options), 1
        ),
    )
