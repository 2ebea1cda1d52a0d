"""Directed information between every two channels."""

import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.options import check_count
from xneuro._model.channels import coords_on, pair_coords
from xneuro._model.events import Where
from xneuro.graph._estimator import Estimator
from xneuro.graph._flow import DIMS, corrected_information
from xneuro.graph._samples import take_samples
from xneuro.graph._windows import Starts, lay_out


@analysis("graph.directed_information")
def directed_information(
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
    where: Where | None = None,
    seed: int = 0,
) -> xr.DataArray:
    """Directed information in nats, on (source, target, window), by the KSG estimator across trials.

    The diagonal is NaN. Values can be negative, since the estimate is noisy.

    Parameters
    ----------
    starts
        The windows' starts, in seconds from the trial's zero; or such a list for each anchor, which is
        "onset" or a column of times: `{"onset": [0, 0.1], "articulation": [-0.256]}`. By default the
        paper's: a baseline, 11 windows from zero, and 40 around the column `articulation` if there is one.
    length
        Each window's length in seconds.
    baseline
        Adds a first window, labelled "baseline", from and to these seconds. It must be `length` long.
    memory, delay
        The number of past samples that count, and the seconds between them.
    k
        The number of neighbours.
    shuffles
        How many time shuffles of the source estimate the bias, which is subtracted. 0 leaves it in.
    instantaneous
        Count the source's present. False gives transfer entropy.
    where
        Which trials to use: for each column a value, a list of values, or a function of the column.
    seed
        Seeds the shuffles, and the noise that breaks ties.
    """
    check_count("shuffles", shuffles, 0)
    windows = lay_out(data, starts, length, baseline, where, needs_baseline=False)
    samples = take_samples(windows, Estimator(memory, delay, k, instantaneous, seed), shuffles)
    log, values = samples.log(), corrected_information(samples, shuffles).transpose(1, 2, 0)
    coords = coords_on(log) | pair_coords(windows.data) | windows.coords()
    return xr.DataArray(values, coords, DIMS, "di", {"units": "nats", **log.attrs})
