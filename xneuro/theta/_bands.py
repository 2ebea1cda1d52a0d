"""A band's activity and its envelope, as Jaquet takes them."""

from typing import Literal

import xarray as xr

from xneuro._analysis.options import check_band, check_choice
from xneuro._model.errors import InputError
from xneuro._model.timing import sfreq_of
from xneuro._signal.filtering import filter_butterworth

Band = tuple[float, float]
Feature = Literal["envelope", "activity"]

THETA = (4.0, 8.0)
_ORDER = 4


def with_feature(data: xr.Dataset, band: Band, feature: Feature) -> xr.Dataset:
    """One subject's `data` with a band's activity or envelope as its signal."""
    check_choice("feature", feature, ["envelope", "activity"])
    low, high = check_band("band", band, sfreq_of(data))
    if feature == "envelope" and low == 0:
        raise InputError("A band that starts at 0 Hz has no envelope. Raise its lower edge.")
    return filter_butterworth(data, low or None, high, _ORDER, envelope=feature == "envelope")
