"""From the options `freqs`, `bands`, `fbw` and `decim` to a checked bank of Gabor filters."""

import math
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import fft

from xneuro._analysis.bands import Bands, band_coords, checked_bands
from xneuro._analysis.options import check_between, check_count
from xneuro._kernels.gabor import Bank, duration
from xneuro._model.errors import InputError, listing
from xneuro._model.schema import coordinate
from xneuro._model.timing import segments_of, sfreq_of

Freqs = float | Sequence[float] | np.ndarray | None
Widths = float | Sequence[float] | np.ndarray

# The centres of Canolty et al. (2007).
# fmt: off
CENTRES = np.array([
    2.5, 3.7, 4.9, 6.2, 7.4, 8.7, 10.0, 11.4, 12.8, 14.2, 15.6, 17.1, 18.7, 20.3, 22.0, 23.8, 25.5,
    27.4, 29.4, 31.45, 33.7, 36.0, 38.4, 41.0, 43.7, 46.6, 49.6, 52.9, 56.4, 60.2, 64.2, 68.5, 73.2, 78.2,
    83.6, 89.4, 95.7, 102.6, 110.0, 118.0, 126.8, 136.3, 146.6, 157.9, 170.1, 183.5, 198.1, 214.1, 231.5,
    250.5,
])
# fmt: on
_USUAL_RATE = 100


class Filters(NamedTuple):
    """A bank, and the dimension (`freq` or `band`) and coordinates that label its members."""

    bank: Bank
    dim: str
    coords: dict[Hashable, Any]


def decimation(sfreq: float, decim: int | None) -> int:
    """`decim`, or by default a factor that suits the FFT and leaves 100 Hz or a little more."""
    if decim is None:
        return int(fft.prev_fast_len(max(1, int(sfreq / _USUAL_RATE + 0.01)), real=True))
    check_count("decim", decim)
    return int(decim)


def design_filters(
    data: xr.Dataset, freqs: Freqs, bands: Bands | None, fbw: Widths, decim: int | None
) -> Filters:
    """The filters that the options ask for, which must fit the rate and the length of `data`."""
    sfreq = sfreq_of(data)
    seconds = np.diff(segments_of(data)).max(initial=0) / sfreq
    if bands is not None:
        if freqs is not None:
            raise InputError("Both freqs and bands were given. Give one of the two.")
        named = checked_bands(bands, sfreq)
        edges = list(named.values())
        widths = _widths(fbw, len(edges))
        centres = [_band_centres(low, high, width) for (low, high), width in zip(edges, widths, strict=True)]
        coords = band_coords(named)
    else:
        chosen = _default_freqs(sfreq, seconds, _widths(fbw, 1)[0]) if freqs is None else _freqs(freqs)
        widths = _widths(fbw, len(chosen))
        centres = [(freq,) for freq in chosen.tolist()]
        coords = {"freq": coordinate("freq", "freq", chosen)}
    for own, width in zip(centres, widths, strict=True):
        _check_fit(own, width, sfreq, seconds)
    dim = "freq" if bands is None else "band"
    bank = Bank(sfreq, decimation(sfreq, decim), tuple(centres), widths)
    return Filters(bank, dim, coords)


def _freqs(freqs: Any) -> np.ndarray:
    values = np.atleast_1d(freqs).tolist()
    for freq in values:
        check_between("freqs", freq)
    if not values or len(set(values)) < len(values):
        raise InputError(f"freqs holds {listing(values)}. Give one or more distinct frequencies in Hz.")
    return np.array(values, dtype=float)


def _default_freqs(sfreq: float, seconds: float, fbw: float) -> np.ndarray:
    fits = (CENTRES * (1 + fbw) <= sfreq / 2) & (CENTRES * seconds >= duration(1, fbw))
    if not fits.any():
        raise InputError(
            f"None of the default frequencies fits {seconds:.3g} s of data at {sfreq:g} Hz. "
            "Give freqs, or longer data."
        )
    return CENTRES[fits]


def _widths(fbw: Any, count: int) -> tuple[float, ...]:
    widths = np.atleast_1d(fbw).tolist()
    if len(widths) not in (1, count):
        raise InputError(f"fbw has {len(widths)} values. Give one, or one for each of your freqs or bands.")
    for width in widths:
        check_between("fbw", width, 0, 1)
    return tuple(float(width) for width in widths) * (count // len(widths))


def _band_centres(low: float, high: float, fbw: float) -> tuple[float, ...]:
    """The middles of equal steps in log frequency, each at most half a filter wide."""
    if low == 0:
        raise InputError("A band of Gabor filters cannot start at 0 Hz. Raise its lower edge.")
    steps = math.ceil(math.log(high / low) / (fbw / 2))
    return tuple(np.geomspace(low, high, 2 * steps + 1)[1::2].tolist())


def _check_fit(centres: Sequence[float], fbw: float, sfreq: float, seconds: float) -> None:
    lowest, highest = duration(1, fbw) / max(seconds, 1 / sfreq), sfreq / 2 / (1 + fbw / 2)
    usable = f"With fbw={fbw:g}, this data allows centres from {lowest:.3g} to {highest:.4g} Hz"
    if max(centres) > highest:
        raise InputError(
            f"The filter at {max(centres):.4g} Hz reaches above the Nyquist frequency, {sfreq / 2:g} Hz. "
            f"{usable}. Choose lower frequencies, or keep a higher sampling rate."
        )
    if min(centres) < lowest:
        raise InputError(
            f"The filter at {min(centres):.4g} Hz lasts {duration(min(centres), fbw):.3g} s, longer than the "
            f"data, whose longest unbroken stretch is {seconds:.3g} s. {usable}. "
            "Choose higher frequencies, a larger fbw, or longer data."
        )
