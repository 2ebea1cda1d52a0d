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

# Takes (states, series, kept, rows, out), and fills `out` (step, band, source, target) at the channels `rows`.
Writer = Callable[[States, Iterable[np.ndarray], np.ndarray, np.ndarray, np.ndarray], None]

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

    @property
    def needs_noise(self) -> bool:
        """Whether the measure uses the residuals' covariance."""
        return self.generalized

    def make_writer(self, fit: Fit) -> Writer:
        """The function that turns the states of `fit`'s filter into this measure."""
        from xneuro._kernels import pdc

        freqs, shares = sample_bands(self.bands, spacing=1.0)
        cycles = freqs / self.sfreq
        terms = np.arange(fit.settings.order + 1)
        basis = np.where(terms, 2, 1) * np.cos(2 * np.pi * cycles[:, None] * terms)
        variances = np.diag(fit.noise) if self.generalized else np.ones(len(fit.noise))
        shared = basis, shares, variances[:, None] / variances, self.by_source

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
    by_source = normalize == "source"
    return Spectrum(sfreq, choose_bands(bands, sfreq), by_source, generalized, bool(squared), weighted)


def choose_bands(bands: Bands | None, sfreq: float) -> Bands:
    """`bands`, checked; by default those of Cometa et al."""
    return checked_bands(PAPER_BANDS if bands is None else bands, sfreq, points=True)


def sample_bands(bands: Bands, spacing: float) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies from edge to edge of each band, `spacing` Hz apart or less, and (band, freq) their means."""
    grids = []
    for low, high in bands.values():
        count = max(int(np.ceil((high - low) / spacing)) + 1, _FEWEST_FREQS)
        grids.append(np.linspace(low, high, count if high > low else 1))
    freqs = np.unique(np.concatenate(grids))
    return freqs, np.array([np.isin(freqs, grid) / len(grid) for grid in grids])


def _mean_power(series: Iterable[np.ndarray], cycles: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """(step, freq, channel): the S-transform's power, averaged over the trials that reach each step."""
    total, count = None, np.zeros((len(kept), 1, 1))
    for x in series:
        power = stockwell.power(x, cycles, kept[kept < len(x)])
        total = np.zeros((len(kept), *power.shape[1:])) if total is None else total
        total[: len(power)] += power
        count[: len(power)] += 1
    return total / np.maximum(count, 1)
