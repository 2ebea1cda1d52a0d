"""A band's envelope, as Jaquet takes it."""

import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro.theta._bands import THETA, Band, with_feature


@analysis("theta.envelope")
def envelope(data: xr.Dataset, band: Band = THETA) -> xr.Dataset:
    """Replace the signal by the Hilbert magnitude of its theta, or of another `band` in Hz."""
    return with_feature(data, band, "envelope")
