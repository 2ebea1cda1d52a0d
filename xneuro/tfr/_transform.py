"""The complex Gabor transform."""

import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._signal.bank import Freqs, Widths, design_filters
from xneuro._signal.gabor import transform_lazily


@analysis("tfr.transform")
def transform(data: xr.Dataset, freqs: Freqs = None, *, fbw: Widths = 0.25, decim: int = 1) -> xr.DataArray:
    """The complex Gabor transform, amplitude × exp(i phase). The options are those of `amplitude`."""
    return transform_lazily(data, design_filters(data, freqs, None, fbw, decim), "transform")
