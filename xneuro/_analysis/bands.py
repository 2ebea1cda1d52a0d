"""Named bands of frequencies, as `bands=` gives them and as results label them."""

from collections.abc import Hashable, Mapping
from typing import Any

from xneuro._analysis.options import check_band, check_pair
from xneuro._model.errors import InputError
from xneuro._model.schema import coordinate

Bands = Mapping[str, tuple[float, float]]


def checked_bands(bands: Any, sfreq: float, *, points: bool = False) -> dict[str, tuple[float, float]]:
    """Each band's edges by name, within Nyquist. With `points`, a band of no width is one frequency."""
    if not isinstance(bands, Mapping) or not bands:
        raise InputError(
            f'bands={bands!r} cannot be used. Give a dict by name, such as {{"high": (70, 150)}}.'
        )
    checked = {}
    for name, band in bands.items():
        title = f"The band {name!r}"
        low, high = check_pair(title, band)
        if not (points and low == high):
            check_band(title, band, sfreq)
        elif high:
            check_band(title, (0, high), sfreq)
        checked[str(name)] = float(low), float(high)
    return checked


def band_coords(bands: Bands) -> dict[Hashable, Any]:
    """The dimension `band`, with its edges."""
    lows, highs = zip(*bands.values(), strict=True)
    columns = {"band": list(bands), "l_freq": lows, "h_freq": highs}
    return {name: coordinate(name, "band", values) for name, values in columns.items()}
