"""Gabor phase."""

import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._signal.bank import Freqs, Widths, design_filters
from xneuro._signal.gabor import transform_lazily


@analysis("tfr.phase")
def phase(data: xr.Dataset, freqs: Freqs = None, *, fbw: Widths = 0.25, decim: int = 1) -> xr.DataArray:
    """Gabor phase in radians, 0 at a wave's peak. The options are those of `amplitude`."""
    return transform_lazily(data, design_filters(data, freqs, None, fbw, decim), "phase")
