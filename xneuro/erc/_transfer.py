"""From the filter's states to band-averaged DTF, direct DTF and coherence."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from xneuro._analysis.bands import Bands
from xneuro._kernels.transfer import compute_coherence, compute_direct_dtf, compute_dtf
from xneuro.erc._fitting import Fit
from xneuro.erc._spectra import Writer, sample_bands
from xneuro.erc._tracking import States

# Each frequency costs a matrix inverse, and a model of a few lags is smooth at this share of the rate.
_SPACING = 1 / 200


@dataclass(frozen=True)
class Transfer:
    """Which measure of the transfer function to compute, and over which bands."""

    name: Literal["dtf", "direct_dtf", "coherence"]
    sfreq: float
    bands: Bands
    squared: bool

    @property
    def needs_noise(self) -> bool:
        """Whether the measure uses the residuals' covariance."""
        return self.name != "dtf"

    def make_writer(self, fit: Fit) -> Writer:
        """The function that turns the states of `fit`'s filter into this measure."""
        freqs, shares = sample_bands(self.bands, _SPACING * self.sfreq)
        cycles = freqs / self.sfreq
        compute = {
            "dtf": functools.partial(compute_dtf, cycles=cycles),
            "direct_dtf": functools.partial(compute_direct_dtf, cycles=cycles, noise=fit.noise),
            "coherence": functools.partial(compute_coherence, cycles=cycles, noise=fit.noise),
        }[self.name]

        def write(
            states: States, series: Iterable[np.ndarray], kept: np.ndarray, rows: np.ndarray, out: np.ndarray
        ) -> None:
            for first, batch in states:
                for step, state in enumerate(batch, first):
                    values = compute(state.reshape(-1, len(rows), len(rows)))
                    if not self.squared:
                        values = np.sqrt(values)
                    out[step][:, rows[:, None], rows] = np.tensordot(shares, values, 1)

        return write
