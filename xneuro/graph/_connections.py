"""Pairs whose directed information rises from its baseline."""

from typing import Literal

import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.options import check_level
from xneuro._model.channels import coords_on, pair_coords
from xneuro._model.events import Where
from xneuro._model.subjects import subject_prefix
from xneuro.graph._estimator import Estimator, Instantaneous, Method
from xneuro.graph._flow import Units, test_change
from xneuro.graph._samples import take_samples
from xneuro.graph._windows import Starts, lay_out


@analysis("graph.connections")
def connections(
    data: xr.Dataset,
    *,
    starts: Starts | None = None,
    length: float = 0.256,
    baseline: tuple[float, float] | None = None,
    estimator: Method = "ksg",
    conditional: bool = False,
    memory: int = 5,
    delay: float = 0.03,
    k: int = 4,
    design: Literal["auto", "ignore"] = "auto",
    units: Units = "nats",
    instantaneous: Instantaneous = "auto",
    permutations: int = 99,
    exact: bool = False,
    alpha: float = 0.05,
    where: Where | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """Test each pair's rise in directed information from baseline, against permutations of trials.

    To see what chance gives, the source's trials are paired with other trials of the target. That keeps each
    channel's response to the event, and takes away any flow between the two.

    Parameters
    ----------
    %(trials)s
    %(graph_windows)s
    %(graph_baseline)s
    %(graph_estimator)s
    instantaneous : bool or "auto", default "auto"
        Count the source's present. That finds flow quicker than `delay`, but a burst on a shared reference
        then reads as flow between all channels. "auto" counts it unless many pairs grow more alike at no lag
        in some window; then it warns, and notes that in `xn.drop_log`.
    permutations : int, default 99
        How many permutations to draw. Each costs as much as one shuffle of `directed_information`, or less.
    %(graph_exact)s
    alpha : float, default 0.05
        The chance of any false edge among a subject's pairs and windows.
    %(where)s
    %(seed)s

    Returns
    -------
    xarray.Dataset
        Lazy, on (subject, source, target, window): ``change``, the rise in `units` less its mean over the
        permutations; ``statistic``, the rise over its standard error; ``p`` and ``significant``.

    References
    ----------
    Yellapantula et al. (2020), NetDI. Kraskov, Stögbauer and Grassberger (2004), for KSG. Ince et al. (2017),
    for the Gaussian copula.

    Examples
    --------
    >>> trials = xn.simulate.naming(subjects=1, trials=20).prep.epoch(-0.6, 2.6)
    >>> trials.graph.connections(starts=[0.2], estimator="copula")["p"].dims
    ('subject', 'source', 'target', 'window')
    """
    check_level(permutations, alpha)
    windows = lay_out(data, starts, length, baseline, where)
    prefix = subject_prefix(data)
    settings = Estimator(memory, delay, k, instantaneous, seed, estimator, conditional, prefix, exact)
    samples = take_samples(windows, settings, permutations, design)

    variables, log = test_change(samples, samples.log(), permutations, alpha, units)
    coords = coords_on(log) | pair_coords(windows.data) | windows.coords(skip=1)
    return xr.Dataset(variables, coords, log.attrs)
