"""Gabor amplitude."""

import xarray as xr

from xneuro._analysis.bands import Bands
from xneuro._analysis.calls import analysis
from xneuro._signal.bank import Freqs, Widths, design_filters
from xneuro._signal.gabor import transform_lazily


@analysis("tfr.amplitude")
def amplitude(
    data: xr.Dataset, freqs: Freqs = None, *, bands: Bands | None = None, fbw: Widths = 0.25, decim: int = 1
) -> xr.DataArray:
    """Gabor amplitude of a recording or of trials, on ([trial,] channel, freq, time). A unit sine gives 1.

    Parameters
    ----------
    %(recording_or_trials)s
    %(freqs)s
    %(gabor_bands)s
    %(fbw)s
    %(decim_exact)s
    """
    return transform_lazily(data, design_filters(data, freqs, bands, fbw, decim), "amplitude")
