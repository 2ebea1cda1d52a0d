"""Trials so close in the recording that a filter gives them related phases."""

import numpy as np
import xarray as xr

from xneuro._analysis.design import find_overlap_blocks, trial_zeros
from xneuro._kernels.gabor import Bank
from xneuro._signal.bank import measure_smoothing

# Trials count as independent while their sum varies at most this many times as much as independent ones'.
_MOST_INFLATION = 1.1
# Trials this many of the wavelet's SDs apart are unrelated; a block lasts that many.
_UNRELATED, _BLOCK = 4, 12


def find_phase_blocks(data: xr.Dataset, trials: np.ndarray, bank: Bank) -> list[np.ndarray | None]:
    """For each member of `bank`, the number of the block of each of `trials`; None if they are independent."""
    zeros = trial_zeros(data)
    if zeros is None or np.nanmin(zeros) == np.nanmax(zeros):
        return [None] * bank.size

    zeros = zeros[trials]
    in_order = np.sort(zeros[np.isfinite(zeros)])
    blocks = []
    for member in range(bank.size):
        sd = measure_smoothing(bank, member)
        related = _predict_inflation(in_order, bank.centres[member][0], sd) > _MOST_INFLATION
        blocks.append(find_overlap_blocks(zeros, _UNRELATED * sd, _BLOCK * sd) if related else None)
    return blocks


def _predict_inflation(zeros: np.ndarray, freq: float, sd: float) -> float:
    """The variance of a sum of filtered white noise at the sorted times `zeros`, over that of independent terms.

    Two values d seconds apart correlate by exp(−d² / 4 sd²) cos(2π freq d).
    """
    inflation = 1.0
    for step in range(1, len(zeros)):
        distances = zeros[step:] - zeros[:-step]
        distances = distances[distances < _UNRELATED * sd]
        if not distances.size:
            break
        correlations = np.exp(-((distances / (2 * sd)) ** 2)) * np.cos(2 * np.pi * freq * distances)
        inflation += 2 * correlations.sum() / len(zeros)
    return inflation
