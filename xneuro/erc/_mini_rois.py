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
    """Keep one contact of each group whose signals are nearly the same (mini-ROIs; Cometa et al.).

    Near-copies make an autoregressive model unsteady. Contacts that are linked, directly or through others,
    form a group. Its prototype is the one that correlates best with the group's mean.

    Parameters
    ----------
    %(trials)s
    r2 : float, default 0.8
        Two contacts are linked if their squared correlation, averaged over trials, is above this.

    Returns
    -------
    xarray.Dataset
        The trials, lazy, with NaN for every other member of a group, and ``prototype`` on (subject, channel):
        the name of the contact that stands for each.

    Examples
    --------
    >>> trials = xn.simulate.phrases(subjects=1, contacts=9, trials=12).prep.epoch(-0.5, 1.5)
    >>> trials.erc.mini_rois()["prototype"].dims
    ('subject', 'channel')
    """
    check_between("r2", r2, 0, 1)
    trials = screen_trials(data, 1)
    names = data["channel"].values
    prototypes = one_task(
        _find_prototypes, trials.values, trials.usable, shape=names.shape, dtype=object, r2=r2
    )
    reasons = one_task(_explain_drops, prototypes, shape=names.shape, dtype=object, names=names.tolist())
    signal = da.where((reasons != "")[:, None], np.float32(np.nan), trials.values)
    reduced = drops.with_reasons(with_signal(data, signal), "channel", reasons)
    return reduced.assign(prototype=("channel", prototypes))


def _explain_drops(prototypes: np.ndarray, names: list[str]) -> np.ndarray:
    reasons = [
        "" if prototype in ("", name) else f"in the mini-ROI of {prototype}"
        for prototype, name in zip(prototypes, names, strict=True)
    ]
    return text_array(reasons)


@serial
def _find_prototypes(values: np.ndarray, usable: Usable, r2: float) -> np.ndarray:
    from scipy.sparse.csgraph import connected_components

    covariances = np.array([np.cov(usable.get_trial(values, rank)) for rank in range(len(usable.trials))])
    spread = np.maximum(np.sqrt(np.einsum("tcc->tc", covariances)), 1e-150)
    correlations = covariances / spread[:, :, None] / spread[:, None, :]
    is_linked = np.mean(correlations**2, axis=0) > r2
    _, groups = connected_components(is_linked, directed=False)

    prototypes = text_array([""] * values.shape[1])
    for group in np.unique(groups):
        members = np.flatnonzero(groups == group)
        # The group's mean is taken at equal variance and equal sign, so that gains and polarity do not matter.
        signs = np.where(correlations[:, members[0], members].mean(axis=0) < 0, -1, 1)
        weights = signs / spread[:, members].mean(axis=0)
        with_mean = covariances[:, members][:, :, members] @ weights
        mean_spread = np.sqrt(np.maximum(with_mean @ weights, 1e-300))
        fit = (signs * with_mean / spread[:, members] / mean_spread[:, None]).mean(axis=0)
        first_best = np.argmax(fit >= fit.max() - 1e-9)
        prototypes[usable.channels[members]] = usable.names[members[first_best]]
    return prototypes
