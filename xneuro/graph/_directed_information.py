"""Directed information between every two channels."""

from typing import Literal

import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.options import check_count
from xneuro._model.channels import coords_on, pair_coords
from xneuro._model.events import Where
from xneuro._model.subjects import subject_prefix
from xneuro.graph._estimator import Estimator, Method, check_flag
from xneuro.graph._flow import DIMS, Units, count_shuffles, estimate_information
from xneuro.graph._samples import take_samples
from xneuro.graph._windows import Starts, lay_out


@analysis("graph.directed_information")
def directed_information(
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
    instantaneous: bool = True,
    where: Where | None = None,
    seed: int = 0,
) -> xr.DataArray:
    """Measure how much one channel's samples tell of another's next, beyond that channel's own past.

    This is directed information (DI). Trials are the samples, so each short window gets its own value. Values
    can be negative, since the estimate is noisy. The diagonal is NaN, and so is a pair of identical channels,
    which is named in `xn.drop_log`.

    Parameters
    ----------
    %(trials)s
    %(graph_windows)s
    baseline : (float, float), optional
        Adds a first window, labelled "baseline", from and to these seconds. It must be `length` long. The
        default `starts` bring one that ends at zero.
    %(graph_estimator)s
    %(graph_bias)s
    instantaneous : bool, default True
        Count the source's present. False gives transfer entropy.
    %(where)s
    %(seed)s

    Returns
    -------
    xarray.DataArray
        Lazy, on (subject, source, target, window), in `units`.

    References
    ----------
    Yellapantula et al. (2020), NetDI. Kraskov, Stögbauer and Grassberger (2004), for KSG. Ince et al. (2017),
    for the Gaussian copula.

    Examples
    --------
    >>> trials = xn.simulate.naming(subjects=1, trials=20).prep.epoch(-0.6, 2.6)
    >>> trials.graph.directed_information(starts=[0.1, 0.2], estimator="copula").shape
    (1, 20, 20, 2)
    """
    check_count("shuffles", shuffles, 0)
    check_flag("instantaneous", instantaneous)
    windows = lay_out(data, starts, length, baseline, where, needs_baseline=False)
    settings = Estimator(memory, delay, k, instantaneous, seed, estimator, conditional, subject_prefix(data))
    shuffles = count_shuffles(settings, shuffles)
    samples = take_samples(windows, settings, shuffles, design, all_samples)

    values = estimate_information(samples, shuffles, units).transpose(1, 2, 0)
    log = samples.log()
    coords = coords_on(log) | pair_coords(windows.data) | windows.coords()
    return xr.DataArray(values, coords, DIMS, "di", {"units": units, **log.attrs})
