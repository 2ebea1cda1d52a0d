"""fCWT (Arts and van den Broek 2022), a wavelet transform in C++ on FFTW, as a peer.

It is built from source, so no extra installs it: run `pip install fcwt`.
"""

import contextlib
import ctypes
import importlib.util
import os
import tempfile
from pathlib import Path

import numpy as np


def load_fcwt():
    """The module `fcwt`, or None without it."""
    package = importlib.util.find_spec("fcwt")
    if package is None:
        return None
    # On Linux it brings FFTW along, under names that the loader does not look for.
    for library in ("libfftw3fl.so", "libfftw3f_ompl.so"):
        with contextlib.suppress(OSError):
            ctypes.CDLL(str(Path(package.origin).with_name(library)), ctypes.RTLD_GLOBAL)
    return importlib.import_module("fcwt")


@contextlib.contextmanager
def tuned_plans(fcwt, n_samples):
    """Have FFTW time its plans for signals of up to `n_samples`. fCWT keeps them in the working folder."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        # It reports its progress on standard output, past Python.
        console = os.dup(1)
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        try:
            fcwt.FCWT(fcwt.Morlet(2.0), 1, True, False).create_FFT_optimization_plan(
                n_samples, "FFTW_MEASURE"
            )
        finally:
            os.dup2(console, 1)
            os.close(console)
        yield


def compute_amplitude(fcwt, x, sfreq, freqs, n_cycles, decim, is_tuned):
    """(channel, freq, time), at as many frequencies as `freqs` and over their range, from the highest down.

    This is its quickest use on one thread: unscaled, and into one buffer for all channels. Within `tuned_plans`,
    say that it `is_tuned`.
    """
    wavelet = fcwt.Morlet(n_cycles / (2 * np.pi))
    scales = fcwt.Scales(wavelet, fcwt.FCWT_LOGSCALES, sfreq, min(freqs), max(freqs), len(freqs))
    transform = fcwt.FCWT(wavelet, 1, is_tuned, False)
    analytic = np.empty((len(freqs), x.shape[1]), np.complex64)
    out = np.empty((len(x), *analytic[:, ::decim].shape), np.float32)
    for row, amplitude in zip(x, out, strict=True):
        transform.cwt(row, scales, analytic)
        np.abs(analytic[:, ::decim], out=amplitude)
    return out
