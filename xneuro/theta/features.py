"""A band's activity and its envelope, as Jaquet takes them."""

from typing import Literal

import xarray as xr

from xneuro.model.analysis import analysis
from xneuro.model.errors import InputError, check_band, check_choice
from xneuro.model.timing import sfreq_of
from xneuro.prep import filtering

Band = tuple[float, float]
Feature = Literal["envelope", "activity"]

THETA = (4.0, 8.0)


@analysis("theta.activity")
def activity(data: xr.Dataset, band: Band = THETA) -> xr.Dataset:
    """Replace the signal by its theta, or another `band` in Hz.

    The filters are a Butterworth high-pass and low-pass of order 4, each run forward and backward.
    """
    return with_feature(data, band, "activity")


@analysis("theta.envelope")
def envelope(data: xr.Dataset, band: Band = THETA) -> xr.Dataset:
    """Replace the signal by the Hilbert magnitude of its theta, or of another `band` in Hz."""
    return with_feature(data, band, "envelope")


def with_feature(data: xr.Dataset, band: Band, feature: Feature) -> xr.Dataset:
    """One subject's `data` with a band's activity or envelope as its signal."""
    check_choice("feature", feature, ["envelope", "activity"])
    low, high = check_band("band", band, sfreq_of(data))
    if feature == "activity":
        return filtering.filter(data, low or None, high, method="butterworth")
    if low == 0:
        raise InputError("A band that starts at 0 Hz has no envelope. Raise its lower edge.")
    return filtering.envelope(data, low, high)
