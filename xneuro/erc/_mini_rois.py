"""Mini-ROIs: groups of contacts that record much the same signal, each reduced to one prototype."""

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.options import check_between
from xneuro._kernels.threads import serial
from xneuro._model import drops
from xneuro._model.recording import with_signal
from xneuro._model.schema import text_array
from xneuro._model.tasks import one_task
from xneuro.erc._screening import Usable, screen_trials


@analysis("erc.mini_rois")
def mini_rois(data: xr.Dataset, *, r2: float = 0.8) -> xr.Dataset:
    """Keep one contact of each group whose signals are nearly the same (Cometa et al.).

    Contacts linked, directly or through others, by a trial-averaged R² above `r2` form a group. Its prototype
    is the one that correlates best with the group's mean.

    Returns
    -------
    The trials with every other member NaN, and `prototype` (channel): the contact that stands for each.
    """
    check_between("r2", r2, 0, 1)
    trials = screen_trials(data, 1)
    names = data["channel"].values
    prototype = one_task(_prototypes, trials.values, trials.usable, shape=names.shape, dtype=object, r2=r2)
    reasons = one_task(_reasons, prototype, shape=names.shape, dtype=object, names=names.tolist())
    signal = da.where((reasons != "")[:, None], np.float32(np.nan), trials.values)
    return drops.with_reasons(with_signal(data, signal), "channel", reasons).assign(
        prototype=("channel", prototype)
    )


def _reasons(prototype: np.ndarray, names: list[str]) -> np.ndarray:
    pairs = zip(prototype, names, strict=True)
    return text_array(["" if own in ("", name) else f"in the mini-ROI of {own}" for own, name in pairs])


@serial
def _prototypes(values: np.ndarray, usable: Usable, r2: float) -> np.ndarray:
    from scipy.sparse.csgraph import connected_components

    covariances = np.array([np.cov(usable.of(values, rank)) for rank in range(len(usable.trials))])
    spread = np.maximum(np.sqrt(np.einsum("tcc->tc", covariances)), 1e-150)
    correlations = covariances / spread[:, :, None] / spread[:, None, :]
    _, groups = connected_components((correlations**2).mean(axis=0) > r2, directed=False)
    out = text_array([""] * values.shape[1])
    for group in np.unique(groups):
        members = np.flatnonzero(groups == group)
        # The group's mean is taken at equal variance and equal sign, so that gains and polarity do not matter.
        signs = np.where(correlations[:, members[0], members].mean(axis=0) < 0, -1, 1)
        weights = signs / spread[:, members].mean(axis=0)
        with_mean = covariances[:, members][:, :, members] @ weights
        mean_spread = np.sqrt(np.maximum(with_mean @ weights, 1e-300))
        fit = (signs * with_mean / spread[:, members] / mean_spread[:, None]).mean(axis=0)
        out[usable.channels[members]] = usable.names[members[np.argmax(fit >= fit.max() - 1e-9)]]
    return out
