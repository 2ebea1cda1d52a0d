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
from xneuro._model.tasks import one_task
from xneuro.graph._change import change_from
from xneuro.graph._communities import CommunityNull, communities_of
from xneuro.graph._coreness import coreness_of
from xneuro.graph._density import density_of
from xneuro.graph._estimator import Estimator
from xneuro.graph._flow import DIMS, corrected_information, test_change
from xneuro.graph._power import log_lost_power, power_of
from xneuro.graph._power_correlation import FEWEST_WINDOWS, MEASURES, CorrelationNull, correlation_of
from xneuro.graph._samples import take_samples
from xneuro.graph._strength import strength_of
from xneuro.graph._threshold import above, cutoff, only
from xneuro.graph._windows import BASELINE, PAPER_REFERENCE, Starts, lay_out


@analysis("graph.netdi")
def netdi(
    data: xr.Dataset,
    *,
    starts: Starts | None = None,
    length: float = 0.256,
    baseline: tuple[float, float] | None = None,
    memory: int = 5,
    delay: float = 0.03,
    k: int = 4,
    shuffles: int = 20,
    instantaneous: bool = True,
    permutations: int = 99,
    edges: Literal["threshold", "tested"] = "threshold",
    density: float = 0.05,
    reference: str | None = None,
    bands: Bands | None = None,
    community_null: CommunityNull = "rewired",
    correlation_null: CorrelationNull = "autocorrelated",
    alpha: float = 0.05,
    where: Where | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """The NetDI analysis: from trials to directed information, its network, node measures and power.

    On (source, target, window) the result has `di`, `change`, `network`, and the `statistic`, `p` and
    `significant` of `connections`. On (channel, window) it has `coreness`, `in_strength`, `out_strength`,
    `community`, `community_p` and `community_significant`. It also has `di_baseline`, `threshold`,
    `density`, `modularity` and `power`; and, given four windows or more, `correlation` with its
    `correlation_p`, `correlation_p_uncorrected` and `correlation_significant`.

    Parameters
    ----------
    starts, length, memory, delay, k, shuffles, instantaneous, where
        As in `directed_information`.
    baseline
        From and to which second the baseline runs. By default it ends at the trial's zero.
    permutations
        Draws of the test of edges, which take most of the time. 0 leaves the test out, as the paper does.
    edges
        Which changes make the network: those above the paper's "threshold", or the "tested" ones.
    density, reference
        The threshold keeps this fraction of pairs in this window: by default the paper's, which ends at
        articulation, or without it the "densest".
    bands
        As in `power`.
    community_null, correlation_null
        The `null` of `communities` and of `power_correlation`.
    alpha
        The level of each test.
    seed
        Seeds every draw.
    """
    check_count("shuffles", shuffles, 0)
    check_count("permutations", permutations, 0)
    check_choice("edges", edges, ["threshold", "tested"])
    if edges == "tested" and not permutations:
        raise InputError('edges="tested" needs the test. Give permutations=99, or leave edges out.')
    windows = lay_out(data, starts, length, baseline, where)
    samples = take_samples(windows, Estimator(memory, delay, k, instantaneous, seed), shuffles)
    values = corrected_information(samples, shuffles)
    # What follows is light, so it takes all windows at once. The channels' many coordinates join at the end.
    shape = (*values.shape[1:], len(values))
    values = one_task(np.transpose, values, shape=shape, dtype=np.float32, axes=(1, 2, 0))
    di = xr.DataArray(values, {"window": windows.labels}, DIMS, attrs={"units": "nats"})
    change = change_from(di, BASELINE)
    variables: dict[Hashable, xr.Variable] = {
        "di": di.variable[..., 1:],
        "di_baseline": di.variable[..., 0],
        "change": change.variable,
    }
    if permutations:
        check_level(permutations, alpha)
        variables |= test_change(samples, permutations, alpha) | {"change": change.variable}
    if edges == "tested":
        graph = only(change, variables["significant"] & (change.variable > 0))
    else:
        reference = reference or (PAPER_REFERENCE if PAPER_REFERENCE in windows.labels else "densest")
        least = cutoff(change, density, reference)
        graph, variables["threshold"] = above(change, least), least.variable
    power = power_of(windows, bands)
    for array in (graph, density_of(graph), coreness_of(graph), power):
        variables[array.name] = array.variable
    variables |= _variables(strength_of(graph))
    found = communities_of(graph, 100, 1.0, community_null, None, alpha, seed)
    variables |= _variables(found.rename(p="community_p", significant="community_significant"))
    log = log_lost_power(samples.log(), power)
    coords = pair_coords(windows.data) | {**power.coords.variables} | coords_on(log)
    if change.sizes["window"] >= FEWEST_WINDOWS:
        nodes = xr.Dataset({name: variables[name] for name in ("power", *MEASURES)})
        tests = correlation_of(nodes, MEASURES, correlation_null, alpha)
        for name, variable in _variables(tests).items():
            variables["correlation" if name == "r" else f"correlation_{name}"] = variable
        coords["measure"] = tests.variables["measure"]
    return xr.Dataset(variables, coords, log.attrs)


def _variables(dataset: xr.Dataset) -> dict[Hashable, xr.Variable]:
    return {name: dataset.variables[name] for name in dataset.data_vars}
