"""The whole NetDI analysis in one call."""

from collections.abc import Hashable
from typing import Literal

import numpy as np
import xarray as xr

from xneuro._analysis.bands import Bands
from xneuro._analysis.calls import analysis
from xneuro._analysis.options import check_choice, check_count, check_level
from xneuro._model.channels import coords_on, pair_coords
from xneuro._model.errors import InputError
from xneuro._model.events import Where
from xneuro._model.subjects import subject_prefix
from xneuro._model.tasks import one_task
from xneuro.graph._change import change_from
from xneuro.graph._communities import CommunityNull, communities_of
from xneuro.graph._coreness import coreness_of
from xneuro.graph._density import density_of
from xneuro.graph._estimator import Estimator, Instantaneous, Method
from xneuro.graph._flow import DIMS, Units, count_shuffles, estimate_information, test_change
from xneuro.graph._power import log_lost_power, power_of
from xneuro.graph._power_correlation import FEWEST_WINDOWS, MEASURES, CorrelationNull, FdrOver, correlation_of
from xneuro.graph._samples import take_samples
from xneuro.graph._strength import strength_of
from xneuro.graph._threshold import find_threshold, keep_above, keep_chosen
from xneuro.graph._windows import BASELINE, USUAL_REFERENCE, Starts, lay_out


@analysis("graph.netdi")
def netdi(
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
    shuffles: int = 20,
    all_samples: bool = False,
    instantaneous: Instantaneous = "auto",
    permutations: int = 99,
    exact: bool = False,
    edges: Literal["threshold", "tested"] = "threshold",
    density: float = 0.05,
    reference: str | None = None,
    bands: Bands | None = None,
    community_null: CommunityNull = "rewired",
    correlation_null: CorrelationNull = "autocorrelated",
    fdr_over: FdrOver = "channels",
    alpha: float = 0.05,
    where: Where | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """Run the NetDI analysis: from trials to directed information, its network, node measures and power.

    An edge is a rise in directed information from the baseline. Each step is also a call of its own.

    Parameters
    ----------
    %(trials)s
    %(graph_windows)s
    %(graph_baseline)s
    %(graph_estimator)s
    %(graph_bias)s
    instantaneous : bool or "auto", default "auto"
        Count the source's present; False gives transfer entropy. "auto" counts it, except in the test of
        edges if the channels share a burst, as `connections` does.
    permutations : int, default 99
        Draws of the test of edges, which take most of the time. 0 leaves the test out, as Yellapantula et al.
        do. The test uses one offset, whatever `all_samples` is.
    %(graph_exact)s
    edges : {"threshold", "tested"}, default "threshold"
        Which rises make the network: those above one threshold, as in Yellapantula et al., which gives a
        network from noise too; or the significant ones.
    density : float, default 0.05
        The fraction of pairs that the threshold keeps in the `reference` window.
    reference : str, optional
        A window's label, or "densest". By default the window that ends at articulation, if there is one, and
        else the densest.
    %(graph_bands)s
    community_null : {"rewired", "labels"}, default "rewired"
        What communities are tested against. "labels", the test of Yellapantula et al., passes random networks.
    correlation_null : {"autocorrelated", "unbounded", "independent"}, default "autocorrelated"
        The test of correlations, as `null` of `power_correlation`. The default allows for the likeness of
        neighbouring windows.
    %(graph_fdr_over)s
    alpha : float, default 0.05
        The level of each test.
    %(where)s
    %(seed)s

    Returns
    -------
    xarray.Dataset
        Lazy, for each subject. On (source, target, window): ``di``, its ``change`` from ``di_baseline``, the
        ``network`` above the ``threshold``, and the test's ``statistic``, ``p`` and ``significant``. On
        (window): ``density`` and ``modularity``. On (channel, window): ``coreness``, ``in_strength``,
        ``out_strength``, ``community``, ``community_p`` and ``community_significant``; with `band`, ``power``.
        Given four windows or more, on (measure, channel, band): ``correlation`` with its ``correlation_p``,
        ``correlation_p_uncorrected`` and ``correlation_significant``; and on (measure, band), the share of
        channels that are ``correlated``.

    References
    ----------
    Yellapantula et al. (2020), NetDI.

    Examples
    --------
    >>> trials = xn.simulate.naming(subjects=1, trials=20).prep.epoch(-0.6, 2.6)
    >>> trials.graph.netdi(permutations=0)["coreness"].shape
    (1, 20, 51)
    """
    check_count("shuffles", shuffles, 0)
    check_count("permutations", permutations, 0)
    check_choice("edges", edges, ["threshold", "tested"])
    if edges == "tested" and not permutations:
        raise InputError('edges="tested" needs the test. Give permutations=99, or leave edges out.')
    windows = lay_out(data, starts, length, baseline, where)
    prefix = subject_prefix(data)
    settings = Estimator(memory, delay, k, instantaneous, seed, estimator, conditional, prefix, exact)
    shuffles = count_shuffles(settings, shuffles)
    samples = take_samples(windows, settings, shuffles, design, all_samples)
    log = samples.log()

    # What follows is light, so it takes all windows at once. The channels' many coordinates join at the end.
    values = estimate_information(samples, shuffles, units)
    shape = (*values.shape[1:], len(values))
    values = one_task(np.transpose, values, shape=shape, dtype=np.float32, axes=(1, 2, 0))
    di = xr.DataArray(values, {"window": windows.labels}, DIMS, attrs={"units": units})
    change = change_from(di, BASELINE)
    variables: dict[Hashable, xr.Variable] = {
        "di": di.variable[..., 1:],
        "di_baseline": di.variable[..., 0],
        "change": change.variable,
    }
    if permutations:
        check_level(permutations, alpha)
        tested, log = test_change(samples, log, permutations, alpha, units)
        variables |= tested | {"change": change.variable}

    if edges == "tested":
        network = keep_chosen(change, variables["significant"] & (change.variable > 0))
    else:
        reference = reference or (USUAL_REFERENCE if USUAL_REFERENCE in windows.labels else "densest")
        least = find_threshold(change, density, reference)
        network = keep_above(change, least)
        variables["threshold"] = least.variable

    power = power_of(windows, bands)
    for measure in (network, density_of(network), coreness_of(network), power):
        variables[measure.name] = measure.variable
    variables |= _take_variables(strength_of(network))
    communities = communities_of(network, 100, 1.0, community_null, None, alpha, seed)
    variables |= _take_variables(communities.rename(p="community_p", significant="community_significant"))
    log = log_lost_power(log, power)
    coords = pair_coords(windows.data) | {**power.coords.variables} | coords_on(log)

    if change.sizes["window"] >= FEWEST_WINDOWS:
        nodes = xr.Dataset({name: variables[name] for name in ("power", *MEASURES)})
        correlations = correlation_of(nodes, MEASURES, correlation_null, fdr_over, alpha)
        new_names = {name: f"correlation_{name}" for name in ("p", "p_uncorrected", "significant")}
        variables |= _take_variables(correlations.rename({"r": "correlation", **new_names}))
        coords["measure"] = correlations.variables["measure"]
    return xr.Dataset(variables, coords, log.attrs)


def _take_variables(dataset: xr.Dataset) -> dict[Hashable, xr.Variable]:
    return {name: dataset.variables[name] for name in dataset.data_vars}
