"""Correction over a family of t tests, by each draw's largest cluster mass or largest t.

Cells lie on (site, *neighbours). A cluster can grow along the neighbours' axes, such as time and frequency, and
never from one site (a channel, a pair, a region) to the next.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from xneuro._stats.linear import Estimate

ALTERNATIVES = ("two-sided", "greater", "less")

# A cell joins a cluster at this uncorrected p, as in MNE.
_CLUSTER_P = 0.05
_VALUES_A_BATCH = 2**19


def student_p(t: np.ndarray, df: np.ndarray, alternative: str) -> np.ndarray:
    """The p of Student's t."""
    if alternative == "two-sided":
        return 2 * special.stdtr(df, -np.abs(t))
    return special.stdtr(df, -t if alternative == "greater" else t)


def convert_t(t: np.ndarray, df: np.ndarray, common_df: float) -> np.ndarray:
    """The t that has about the same p at `common_df` degrees of freedom, by way of Wallace's (1959) normal score."""
    if np.all((df == common_df) | np.isnan(df)):
        return t

    def gain(df: np.ndarray | float) -> np.ndarray | float:
        return df * ((8 * df + 1) / (8 * df + 3)) ** 2

    return np.copysign(np.sqrt(common_df * np.expm1(np.log1p(t**2 / df) * (gain(df) / gain(common_df)))), t)


@dataclass(frozen=True)
class Family:
    """How cells are scored. Those with other degrees of freedom than `df` are compared at equal p."""

    clusters: bool
    alternative: str
    df: float

    def score(self, observed: Estimate, tested: np.ndarray) -> np.ndarray:
        """Each cell's cluster mass (0 outside clusters) or t. `tested` (site, *neighbours) gives the shape."""
        t = self._rescale(observed, tested)[0]
        if not self.clusters:
            return np.max(self._orient(t), axis=0)
        masses = np.where(tested, 0.0, np.nan)
        for cells, mass in self._find_clusters(t):
            masses.flat[cells] = mass
        return masses

    def draw_maxima(
        self, estimate: Callable[[slice, slice], Estimate], tested: np.ndarray, n_draws: int
    ) -> np.ndarray:
        """(site, draw): the largest score. `estimate(cells, draws)` takes slices of the flattened cells and draws."""
        n_cells = math.prod(tested.shape[1:])
        draws_a_batch = min(max(_VALUES_A_BATCH // n_cells, 50), n_draws)
        sites_a_batch = max(_VALUES_A_BATCH // (n_cells * draws_a_batch), 1)
        maxima = np.full((len(tested), n_draws), -np.inf)
        for first_site in range(0, len(tested), sites_a_batch):
            sites = slice(first_site, first_site + sites_a_batch)
            cells = slice(sites.start * n_cells, sites.stop * n_cells)
            if not tested[sites].any():
                continue
            for first_draw in range(0, n_draws, draws_a_batch):
                draws = slice(first_draw, first_draw + draws_a_batch)
                maxima[sites, draws] = self._find_largest(estimate(cells, draws), tested[sites]).T
        return maxima

    def _find_largest(self, drawn: Estimate, tested: np.ndarray) -> np.ndarray:
        t = self._rescale(drawn, tested)
        n_draws, n_sites = t.shape[:2]
        if not self.clusters:
            sides = [side.reshape(n_draws, n_sites, -1) for side in self._orient(t)]
            return np.max([np.fmax.reduce(side, axis=-1, initial=-np.inf) for side in sides], axis=0)
        largest = np.zeros(n_draws * n_sites)
        for cells, mass in self._find_clusters(t.reshape(-1, *tested.shape[1:])):
            np.maximum.at(largest, cells // tested[0].size, mass)
        return largest.reshape(n_draws, n_sites)

    def _rescale(self, estimate: Estimate, tested: np.ndarray) -> np.ndarray:
        """t on (draw, site, *neighbours), at the common degrees of freedom; NaN where untested."""
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            t = convert_t(estimate.t, estimate.df, self.df).reshape(-1, *tested.shape)
        return t if tested.all() else np.where(tested, t, np.nan)

    def _orient(self, t: np.ndarray) -> list[np.ndarray]:
        """t in each direction that counts as a finding."""
        signs = {"two-sided": (1, -1), "greater": (1,), "less": (-1,)}[self.alternative]
        return [t if sign > 0 else -t for sign in signs]

    def _find_clusters(self, t: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each direction, the flat positions of the cells of `t` (row, *neighbours) in clusters, and their mass."""
        from scipy import ndimage

        tail = _CLUSTER_P / 2 if self.alternative == "two-sided" else _CLUSTER_P
        threshold = -special.stdtrit(self.df, tail)
        touching = ndimage.generate_binary_structure(t.ndim, 1)
        touching[[0, 2]] = False
        for side in self._orient(t):
            beyond = side > threshold
            cells = np.flatnonzero(beyond)
            labels = ndimage.label(beyond, touching)[0].ravel()[cells]
            yield cells, np.bincount(labels, side.ravel()[cells])[labels]
