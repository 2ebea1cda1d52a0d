"""High-pass, low-pass and band-pass filters."""

import functools
from typing import Literal

import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.options import check_choice
from xneuro._kernels import filters
from xneuro._model.timing import sfreq_of
from xneuro._signal.filtering import check_edges, filter_butterworth, filter_signal


@analysis("prep.filter")
def filter(
    data: xr.Dataset,
    l_freq: float | None = None,
    h_freq: float | None = None,
    *,
    method: Literal["fir", "butterworth"] = "fir",
    order: int = 4,
) -> xr.Dataset:
    """High-pass, low-pass or band-pass the signal, with zero phase.

    Each segment, and each stretch between NaN, is filtered on its own. Filter before cutting trials, since
    edges are less exact.

    Parameters
    ----------
    %(recording_or_trials)s
    l_freq, h_freq : float, optional
        The lower and upper edge of the pass band, in Hz. Leave one out for a high-pass or a low-pass.
    method : {"fir", "butterworth"}, default "fir"
        "fir" is MNE's default design. "butterworth" runs a high-pass and a low-pass forward and backward.
    order : int, default 4
        Order of each Butterworth filter.

    Returns
    -------
    xarray.Dataset
        Lazy, like `data`, with ``signal`` filtered.

    Examples
    --------
    >>> offset = xn.from_array(np.ones((1, 5000)), 500)
    >>> bool(abs(offset.prep.filter(l_freq=1)["signal"]).max() < 1e-6)
    True
    """
    check_choice("method", method, ["fir", "butterworth"])
    if method == "butterworth":
        return filter_butterworth(data, l_freq, h_freq, order)
    sfreq = sfreq_of(data)
    check_edges(l_freq, h_freq, sfreq, order)
    return filter_signal(data, functools.partial(filters.fir, sfreq, l_freq, h_freq))
