"""Bring the signal and its aux channels to another rate."""

import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.options import check_between
from xneuro._model.recording import signal_of, with_signal
from xneuro._model.timing import sfreq_of
from xneuro._signal.resampling import resample_lazily, with_new_rate


@analysis("prep.resample")
def resample(data: xr.Dataset, sfreq: float) -> xr.Dataset:
    """Resample to `sfreq` Hz, with an anti-aliasing filter. The two rates need not be in a whole ratio.

    Events and segments keep their times. When the rate falls, a sound channel is replaced by its envelope,
    taken at the old rate, and a trigger channel keeps every pulse.

    Parameters
    ----------
    %(recording_or_trials)s
    sfreq : float
        The new rate, in Hz.

    Returns
    -------
    xarray.Dataset
        Lazy, like `data`, with ``signal`` and ``aux`` on the new ``time``.

    Examples
    --------
    >>> recording = xn.from_array(np.zeros((2, 4000)), 1000)
    >>> recording.prep.resample(250).sizes["time"]
    1000
    """
    check_between("sfreq", sfreq)
    signal = signal_of(data)
    if sfreq == sfreq_of(data):
        return with_signal(data, signal)
    signal, times = resample_lazily(signal, data, sfreq)
    return with_new_rate(data, signal, times, sfreq)
