"""A band's activity, as Jaquet filters it."""

import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro.theta._bands import THETA, Band, with_feature


@analysis("theta.activity")
def activity(data: xr.Dataset, band: Band = THETA) -> xr.Dataset:
    """Replace the signal by its theta, or another `band` in Hz.

    The filters are a Butterworth high-pass and low-pass of order 4, each run forward and backward.
    """
    return with_feature(data, band, "activity")
