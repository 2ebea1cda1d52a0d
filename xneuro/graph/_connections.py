"""Pairs whose directed information rises from its baseline."""

import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.options import check_level
from xneuro._model.channels import coords_on, pair_coords
from xneuro._model.events import Where
from xneuro.graph._estimator import Estimator
from xneuro.graph._flow import test_change
from xneuro.graph._samples import take_samples
from xneuro.graph._windows import Starts, lay_out


@analysis("graph.connections")
def connections(
    data: xr.Dataset,
    *,
    starts: Starts | None = None,
    length: float = 0.256,
    baseline: tuple[float, float] | None = None,
    memory: int = 5,
    delay: float = 0.03,
    k: int = 4,
    instantaneous: bool = True,
    permutations: int = 99,
    alpha: float = 0.05,
    where: Where | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """Test each pair's rise in directed information from baseline, against permutations of trials.

    Gives `change`, `statistic`, `p` and `significant` on (source, target, window). `change` is in nats,
    less its mean when the source's trials are permuted. `p` is corrected over all pairs and windows.

    Parameters
    ----------
    starts, length, memory, delay, k, instantaneous, where
        As in `directed_information`.
    baseline
        From and to which second the baseline runs. By default it ends at the trial's zero.
    permutations
        How many permutations to draw. Each costs as much as one shuffle of `directed_information`.
    alpha
        The chance of any false edge in a subject.
    seed
        Seeds the permutations, and the noise that breaks ties.
    """
    check_level(permutations, alpha)
    windows = lay_out(data, starts, length, baseline, where)
    samples = take_samples(windows, Estimator(memory, delay, k, instantaneous, seed), permutations)
    log = samples.log()
    coords = coords_on(log) | pair_coords(windows.data) | windows.coords(skip=1)
    return xr.Dataset(test_change(samples, permutations, alpha), coords, log.attrs)
