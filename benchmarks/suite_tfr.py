"""The Gabor transform and what is built on it, against MNE, fCWT and mne-connectivity."""

import mne
import numpy as np
import pandas as pd
from mne_connectivity import spectral_connectivity_time

import xneuro as xn
from benchmarks.fcwt_peer import compute_amplitude, load_fcwt, tuned_plans
from benchmarks.timing import Row, seconds
from xneuro._kernels.gabor import FWHM
from xneuro._signal.bank import CENTRES

SFREQ, CYCLES = 1000, FWHM / 0.25


def time_amplitude(channels, minutes, decim):
    """The case, its signal, our seconds from that array to the amplitude as another, and `decim`."""
    x = np.random.default_rng(0).standard_normal((channels, round(60 * minutes * SFREQ)), dtype=np.float32)
    data = xn.from_array(x, SFREQ)
    ours = seconds(lambda: data.tfr.amplitude(CENTRES, decim=decim).compute(), 7)
    case = (
        f"Gabor amplitude: {channels} channels, {minutes} minutes at 1000 Hz, 50 frequencies, decim={decim}"
    )
    return case, x, ours, decim


def against_mne(case, x, ours, decim):
    options = {"n_cycles": CYCLES, "decim": decim, "output": "power", "verbose": "error"}
    epochs = x[None].astype(float)
    theirs = seconds(lambda: mne.time_frequency.tfr_array_morlet(epochs, SFREQ, CENTRES, **options), 2)
    return Row(case, ours, "MNE's Morlet", theirs)


def against_fcwt(fcwt, case, x, ours, decim, is_tuned):
    theirs = seconds(lambda: compute_amplitude(fcwt, x, SFREQ, CENTRES, CYCLES, decim, is_tuned))
    if is_tuned:
        return Row(case, ours, "fCWT with tuned plans", theirs, "FFTW's tuning is not in the time")
    return Row(case, ours, "fCWT", theirs)


def run():
    long, *short = time_amplitude(4, 10, 10), time_amplitude(16, 2, 10), time_amplitude(8, 2, 1)
    yield from (against_mne(*measured) for measured in (long, *short, time_amplitude(16, 0.5, 10)))
    if fcwt := load_fcwt():
        # FFTW remembers tuned plans for as long as the process lives, so they come last.
        yield from (against_fcwt(fcwt, *measured, is_tuned=False) for measured in short)
        with tuned_plans(fcwt, 120 * SFREQ):
            yield from (against_fcwt(fcwt, *measured, is_tuned=True) for measured in short)

    x = np.random.default_rng(0).normal(size=(16, 120 * SFREQ))
    data = xn.from_array(x, SFREQ, events=pd.DataFrame({"onset": np.arange(2, 117, 1.7)}))
    yield Row(
        "Event-related maps of 16 channels and 2 minutes, with the exact null",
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
