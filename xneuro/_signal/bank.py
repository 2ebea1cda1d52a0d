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
from xneuro._model import drops
from xneuro._model.errors import InputError, listing
from xneuro._model.schema import Labelled, coordinate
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
    seconds = _measure_longest(data)
    if bands is not None and freqs is not None:
        raise InputError("Both freqs and bands were given. Give one of the two.")

    if bands is not None:
        named = checked_bands(bands, sfreq)
        widths = _check_widths(fbw, len(named))
        members = [_cover_band(*edges, width) for edges, width in zip(named.values(), widths, strict=True)]
        dim, coords = "band", band_coords(named)
    else:
        if freqs is None:
            freqs = _choose_freqs(sfreq, seconds, _check_widths(fbw, 1)[0])
        chosen = _check_freqs(freqs)
        widths = _check_widths(fbw, len(chosen))
        members = [(freq,) for freq in chosen.tolist()]
        dim, coords = "freq", {"freq": coordinate("freq", "freq", chosen)}

    for centres, width in zip(members, widths, strict=True):
        _check_fit(centres, width, sfreq, seconds)
    return Filters(Bank(sfreq, decimation(sfreq, decim), tuple(members), widths), dim, coords)


def log_lost_freqs(result: Labelled, data: xr.Dataset, filters: Filters, freqs: Freqs) -> Labelled:
    """`result` with a note of the default frequencies that were left out, since they outlast the `data`."""
    bank = filters.bank
    lost = CENTRES[np.less(CENTRES, bank.centres[0][0])]
    if freqs is not None or filters.dim != "freq" or not lost.size:
        return result
    reason = (
        f"left out of the default frequencies: the filter at {lost[0]:g} Hz lasts "
        f"{duration(lost[0], bank.fbws[0]):.3g} s, and the data {_measure_longest(data):.3g} s"
    )
    return drops.log(result, [drops.entry("note", listing(f"{freq:g}" for freq in lost) + " Hz", reason)])


def measure_smoothing(bank: Bank, member: int) -> float:
    """The SD in seconds of the longest wavelet of a member, which is a quarter of its duration."""
    return duration(min(bank.centres[member]), bank.fbws[member]) / 4


def _check_freqs(freqs: Any) -> np.ndarray:
    values = np.atleast_1d(freqs).tolist()
    for freq in values:
        check_between("freqs", freq)
    if not values or len(set(values)) < len(values):
        raise InputError(f"freqs holds {listing(values)}. Give one or more distinct frequencies in Hz.")
    return np.array(values, dtype=float)


def _choose_freqs(sfreq: float, seconds: float, fbw: float) -> np.ndarray:
    """The default centres that fit the rate and the length."""
    fits = (CENTRES * (1 + fbw) <= sfreq / 2) & (CENTRES * seconds >= duration(1, fbw))
    if not fits.any():
        raise InputError(
            f"None of the default frequencies fits {seconds:.3g} s of data at {sfreq:g} Hz. "
            "Give freqs, or longer data."
        )
    return CENTRES[fits]


def _measure_longest(data: xr.Dataset) -> float:
    """Seconds of the longest unbroken stretch."""
    return np.diff(segments_of(data)).max(initial=0) / sfreq_of(data)


def _check_widths(fbw: Any, count: int) -> tuple[float, ...]:
    widths = np.atleast_1d(fbw).tolist()
    if len(widths) not in (1, count):
        raise InputError(f"fbw has {len(widths)} values. Give one, or one for each of your freqs or bands.")
    for width in widths:
        check_between("fbw", width, 0, 1)
    return tuple(float(width) for width in widths) * (count // len(widths))


def _cover_band(low: float, high: float, fbw: float) -> tuple[float, ...]:
    """The middles of equal steps in log frequency, each at most half a filter wide."""
    if low == 0:
        raise InputError("A band of Gabor filters cannot start at 0 Hz. Raise its lower edge.")
    steps = math.ceil(math.log(high / low) / (fbw / 2))
    return tuple(np.geomspace(low, high, 2 * steps + 1)[1::2].tolist())


def _check_fit(centres: Sequence[float], fbw: float, sfreq: float, seconds: float) -> None:
    lowest = duration(1, fbw) / max(seconds, 1 / sfreq)
    highest = sfreq / 2 / (1 + fbw / 2)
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
