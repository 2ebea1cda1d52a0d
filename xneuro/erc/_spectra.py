"""From the filter's states to band-averaged PDC."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from xneuro._analysis.bands import Bands, checked_bands
from xneuro._analysis.options import check_choice
from xneuro._kernels import stockwell
from xneuro.erc._fitting import Fit
from xneuro.erc._tracking import States

Normalize = Literal["source", "target"]

PAPER_BANDS = {f"{low}-{low + 50}": (low, low + 50) for low in range(125, 251, 25)}

_FEWEST_FREQS = 9


@dataclass(frozen=True)
class Spectrum:
    """Which PDC to compute, and over which bands."""

    sfreq: float
    bands: Bands
    by_source: bool
    generalized: bool
    squared: bool
    weighted: bool

    def writer(
        self, fit: Fit
    ) -> Callable[[States, Iterable[np.ndarray], np.ndarray, np.ndarray, np.ndarray], None]:
        """A function of (states, series, kept, rows, out) that fills `out` (step, band, source, target)."""
        from xneuro._kernels import pdc

        grids = [np.linspace(low, high, _points(high - low)) for low, high in self.bands.values()]
        freqs = np.unique(np.concatenate(grids))
        shares = np.array([np.isin(freqs, grid) / len(grid) for grid in grids])
        cycles, terms = freqs / self.sfreq, np.arange(fit.settings.order + 1)
        basis = np.where(terms, 2, 1) * np.cos(2 * np.pi * cycles[:, None] * terms)
        noise = fit.noise if self.generalized else np.ones(len(fit.noise))
        shared = basis, shares, noise[:, None] / noise, self.by_source

        def write(
            states: States, series: Iterable[np.ndarray], kept: np.ndarray, rows: np.ndarray, out: np.ndarray
        ) -> None:
            power = _mean_power(series, cycles, kept) if self.weighted else None
            for first, batch in states:
                steps = slice(first, first + len(batch))
                if self.squared and power is None:
                    pdc.band_means(batch, *shared, rows, out[steps])
                else:
                    weights = np.ones((len(batch), len(cycles), len(rows))) if power is None else power[steps]
                    pdc.band_means_by_frequency(batch, *shared, self.squared, weights, rows, out[steps])

        return write


def check_spectrum(
    sfreq: float, bands: Bands | None, normalize: Normalize, generalized: bool, squared: bool, weighted: bool
) -> Spectrum:
    """The options of PDC, checked."""
    check_choice("normalize", normalize, ["source", "target"])
    checked = checked_bands(PAPER_BANDS if bands is None else bands, sfreq, points=True)
    return Spectrum(sfreq, checked, normalize == "source", generalized, bool(squared), weighted)


def _points(width: float) -> int:
    """Frequencies in a band: both edges, and steps of 1 Hz or less."""
    return max(int(np.ceil(width)) + 1, _FEWEST_FREQS) if width else 1


def _mean_power(series: Iterable[np.ndarray], cycles: np.ndarray, kept: np.ndarray) -> np.ndarray:
    total, count = None, np.zeros((len(kept), 1, 1))
    for x in series:
        power = stockwell.power(x, cycles, kept[kept < len(x)])
        total = np.zeros((len(kept), *power.shape[1:])) if total is None else total
        total[: len(power)] += power
        count[: len(power)] += 1
    return total / np.maximum(count, 1)
