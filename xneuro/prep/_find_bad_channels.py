"""Find bad channels by their samples."""

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.options import check_between
from xneuro._kernels import bad_channels as kernel
from xneuro._model import drops
from xneuro._model.recording import signal_of, with_signal
from xneuro._model.tasks import one_task
from xneuro._model.timing import segments_of, sfreq_of


@analysis("prep.find_bad_channels")
def find_bad_channels(data: xr.Dataset, *, noisy: float = kernel.NOISY) -> xr.Dataset:
    """Make flat, clipped, noisy and duplicated channels NaN, as `ingest` does. `xn.drop_log` says why.

    Up to 32 trials, or 32 windows of a second, are judged. The outcome is lazy, so `status` stays as it is.
    Call this before filtering or re-referencing, which hide clipping.

    Parameters
    ----------
    noisy
        A channel is noisy if it changes from sample to sample this many times more than the median of the
        others of its kind.
    """
    check_between("noisy", noisy, 1)
    signal = signal_of(data)
    if signal.ndim == 3:
        sample, length = signal[kernel.spread(len(signal))], signal.shape[-1]
    else:
        starts, length = kernel.windows(segments_of(data), sfreq_of(data))
        sample = signal[:, (starts[:, None] + np.arange(length)).ravel()]
    names = data["channel"].values.tolist()
    kinds = data["kind"].values.tolist() if "kind" in data.coords else [""] * len(names)
    options = {"length": length, "names": names, "kinds": kinds, "noisy": noisy}
    reasons = one_task(_judge, sample, shape=(len(names),), dtype=object, **options)
    data = drops.with_reasons(data, "channel", reasons)
    return with_signal(data, da.where((reasons != "")[:, None], np.float32(np.nan), signal))


def _judge(x: np.ndarray, length: int, names: list[str], kinds: list[str], noisy: float) -> np.ndarray:
    windows = x if x.ndim == 3 else x.reshape(len(x), -1, length).swapaxes(0, 1)
    return kernel.bad_channels(windows, names, kinds, noisy)
