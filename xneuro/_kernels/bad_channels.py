"""Find flat, clipped, noisy and duplicated channels in windows spread over a recording."""

import re
from collections.abc import Sequence

import numpy as np

WINDOWS = 32
NOISY = 10.0

_FLAT_RATIO, _FLAT_VOLTS = 0.01, 5e-7
_CLIPPED_SAMPLES, _CLIPPED_WINDOWS, _FEWEST_CLIPPED = 0.01, 0.25, 8
# A rounded sine, which dwells longest at its peaks, has 2.4 times as many samples there as on the next level.
_PILE_UP = 4
_FEWEST_PEERS = 3
# As in mLAH1, uLAH1 and LAH_micro1.
_MICROWIRE = re.compile(r"^[muµμ]_?[A-Z]|(?i:micro)")


def spread(count: int) -> np.ndarray:
    """Up to WINDOWS of `count` items, evenly spread."""
    return np.linspace(0, count - 1, min(count, WINDOWS)).round().astype(np.int64)


def windows(segments: np.ndarray, sfreq: float) -> tuple[np.ndarray, int]:
    """The first samples of the windows to judge, each within one of `segments`, and their length."""
    lengths = segments[:, 1] - segments[:, 0]
    length = int(min(np.clip(round(sfreq), 256, 2048), lengths.max()))
    ends = np.cumsum(lengths // length)
    chosen = spread(int(ends[-1]))
    home = np.searchsorted(ends, chosen, side="right")
    return segments[home, 0] + (chosen - (ends - lengths // length)[home]) * length, length


def sizes(x: np.ndarray) -> np.ndarray:
    """For x (window, row, time), each row's median standard deviation over the windows where it varies."""
    spreads = _measure_deviations(x)
    return _take_median(np.where(spreads > 0, spreads, np.nan))


def bad_channels(
    x: np.ndarray, names: Sequence[str], kinds: Sequence[str], noisy: float = NOISY
) -> np.ndarray:
    """Why each row of x (window, row, time), in volts, is bad; empty if it is not.

    A row is compared with the median of the others of its kind. Micro-wires are a kind of their own.
    """
    spreads = _measure_deviations(x)
    # Where every channel stands still, the amplifier was off, which is no fault of any one.
    live = (spreads > 0).any(axis=1)
    if live.any() and not live.all():
        x, spreads = x[live], spreads[live]
    size, roughness = _take_median(spreads), _take_median(_measure_deviations(x, differences=True))
    reasons = np.full(len(names), "", dtype=object)
    seen: dict[bytes, str] = {}
    is_microwire = np.array([bool(_MICROWIRE.search(name)) for name in names])
    for row, name in enumerate(names):
        is_alike = (np.asarray(kinds) == kinds[row]) & (is_microwire == is_microwire[row])
        peers = is_alike & (roughness > 0) & (np.arange(len(names)) != row)
        usual = np.median(size[peers]) if peers.any() else 0.0
        ratio = roughness[row] / np.median(roughness[peers]) if peers.sum() >= _FEWEST_PEERS else 0
        if np.isnan(size[row]):
            reasons[row] = "no samples"
        elif size[row] <= min(_FLAT_RATIO * usual, _FLAT_VOLTS):
            reasons[row] = "flat"
        elif (twin := seen.setdefault(x[:, row].tobytes(), name)) != name:
            reasons[row] = f"duplicate of {twin}"
        elif share := _measure_clipping(x[:, row]):
            reasons[row] = f"clipped: {share:.0%} of its samples lie on a limit"
        elif ratio > noisy:
            reasons[row] = f"noisy: {ratio:.0f} times the other channels' change from sample to sample"
    return reasons


def _measure_deviations(x: np.ndarray, differences: bool = False) -> np.ndarray:
    """(window, row): standard deviations of the finite samples."""
    out = np.full(x.shape[:2], np.nan)
    for deviations, window in zip(out, x, strict=True):
        values = np.diff(window) if differences else window
        if values.shape[1] < 2:
            continue
        shares = np.full(values.shape[1], 1 / values.shape[1], values.dtype)
        # Taking off the first sample leaves a constant row at exactly zero, and keeps float32 precise.
        with np.errstate(invalid="ignore", over="ignore"):
            centred = values - values[:, :1]
            centred -= np.vecdot(centred, shares)[:, None]
            deviations[:] = np.sqrt(np.vecdot(centred, centred) / centred.shape[1])
        for row in np.flatnonzero(~np.isfinite(deviations)):
            finite = values[row, np.isfinite(values[row])]
            deviations[row] = finite.std(dtype=float) if len(finite) > 1 else np.nan
    return out


def _take_median(values: np.ndarray) -> np.ndarray:
    known = ~np.isnan(values).all(axis=0)
    return np.where(known, np.nanmedian(np.where(known, values, 0), axis=0), np.nan)


def _measure_clipping(x: np.ndarray) -> float:
    """The share of x (window, time) that piles up on its highest or lowest value, or 0 if little does."""
    is_finite = np.isfinite(x)
    values = x.ravel() if is_finite.all() else x[is_finite]
    if np.count_nonzero(values == values.min()) + np.count_nonzero(values == values.max()) < _FEWEST_CLIPPED:
        return 0.0
    levels, counts = np.unique(values, return_counts=True)
    is_railing = counts[0] + counts[-1] > counts.sum() / 2
    limits = []
    for end, inner in ((0, 1), (-1, -2)):
        if is_railing or counts[end] > _PILE_UP * counts[inner]:
            limits.append(levels[end])
    hits = np.isin(x, limits).sum(axis=1)
    is_clipped = hits[is_finite.any(axis=1)] >= max(2, _CLIPPED_SAMPLES * x.shape[1])
    if is_clipped.mean() < _CLIPPED_WINDOWS or hits.sum() < _FEWEST_CLIPPED:
        return 0.0
    return float(hits.sum() / counts.sum())
