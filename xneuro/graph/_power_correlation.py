"""The correlation, across windows, of each channel's power with its place in the network."""

from collections.abc import Sequence
from typing import Literal

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.options import check_between, check_choice
from xneuro._analysis.outputs import Output, map_kernel
from xneuro._analysis.verdicts import add_significance
from xneuro._model.channels import coords_on
from xneuro._model.errors import InputError, listing
from xneuro._model.events import as_list
from xneuro._model.schema import coordinate
from xneuro._model.tasks import lazy
from xneuro._stats.accuracy import ratio
from xneuro._stats.corrections import fdr
from xneuro._stats.correlation import spearman

CorrelationNull = Literal["autocorrelated", "unbounded", "independent"]
FdrOver = Literal["channels", "all"]

MEASURES = ("coreness", "in_strength", "out_strength")
FEWEST_WINDOWS = 4


@analysis("graph.power_correlation")
def power_correlation(
    data: xr.Dataset,
    *,
    measures: Sequence[str] = MEASURES,
    null: CorrelationNull = "autocorrelated",
    fdr_over: FdrOver = "channels",
    alpha: float = 0.05,
) -> xr.Dataset:
    """Correlate each channel's power with its place in the network, across windows (Spearman).

    Parameters
    ----------
    data : xarray.Dataset
        The result of `netdi`, or `power` on (channel, band, window) merged with the measures.
    measures : list of str, default ("coreness", "in_strength", "out_strength")
        The variables on (channel, window) to correlate with `power`.
    null : {"autocorrelated", "unbounded", "independent"}, default "autocorrelated"
        "autocorrelated" allows for the likeness of neighbouring windows, which must be in order of time, and
        gives no p below the chance of a perfect match. "unbounded" lacks that bound, so its p is 0 if four
        windows happen to match. "independent" is the plain test of Yellapantula et al., whose p is too small
        when windows overlap.
    %(graph_fdr_over)s
    alpha : float, default 0.05
        The false discovery rate.

    Returns
    -------
    xarray.Dataset
        Lazy, on (subject, measure, channel, band): ``r``, ``p_uncorrected``, ``p`` and ``significant``, which are
        NaN for a measure that never changes. ``correlated`` (subject, measure, band) is the significant share of
        the channels that have power.

    References
    ----------
    Yellapantula et al. (2020), NetDI. Pyper and Peterman (1998), for the effective number of windows.

    Examples
    --------
    >>> trials = xn.simulate.naming(subjects=1, trials=20).prep.epoch(-0.6, 2.6)
    >>> trials.graph.netdi(permutations=0).graph.power_correlation()["correlated"].dims
    ('subject', 'measure', 'band')
    """
    return correlation_of(data, as_list(measures), null, fdr_over, alpha)


def correlation_of(
    data: xr.Dataset, measures: Sequence[str], null: CorrelationNull, fdr_over: FdrOver, alpha: float
) -> xr.Dataset:
    """The result of `power_correlation` for one subject."""
    check_choice("null", null, ["autocorrelated", "unbounded", "independent"])
    check_choice("fdr_over", fdr_over, ["channels", "all"])
    check_between("alpha", alpha, 0, 1)
    if not measures or len(set(measures)) < len(measures):
        raise InputError(f"measures={measures!r} cannot be used. Name one or more variables, each once.")
    power = _take_values(data, "power", ("channel", "band", "window"))
    nodes = da.stack([_take_values(data, name, ("channel", "window")) for name in measures])
    if data.sizes["window"] < FEWEST_WINDOWS:
        raise InputError(
            f"A correlation needs {FEWEST_WINDOWS} windows or more, and there are {data.sizes['window']}. "
            "Give more starts."
        )

    sizes = {"measure": len(measures), "channel": power.shape[0], "band": power.shape[1]}
    variables = map_kernel(
        _correlate,
        nodes,
        power,
        outputs=dict.fromkeys(["r", "p", "p_uncorrected"], Output(tuple(sizes)))
        | {"correlated": Output(("measure", "band"))},
        sizes=sizes,
        null=null,
        fdr_over=fdr_over,
        alpha=alpha,
    )
    coords = {**coords_on(data, "channel", "band"), "measure": coordinate("measure", "measure", measures)}
    return add_significance(xr.Dataset(variables, coords), correction="fdr", alpha=alpha)


def _take_values(data: xr.Dataset, name: str, dims: tuple[str, ...]) -> da.Array:
    held = data.data_vars if isinstance(data, xr.Dataset) else {}
    if name not in held or set(data[name].dims) != set(dims):
        raise InputError(
            f"This call needs a Dataset with {name!r} on ({listing(dims)}), and the variables are: "
            f"{listing(held)}. Pass the result of graph.netdi, or merge graph.power with the measures."
        )
    return lazy(data[name].variable.transpose(*dims).data)


def _correlate(
    nodes: np.ndarray, power: np.ndarray, null: CorrelationNull, fdr_over: FdrOver, alpha: float
) -> dict[str, np.ndarray]:
    """Outputs on (measure, channel, band), from (measure, channel, window) and (channel, band, window)."""
    options = {"independent": null == "independent", "bounded": null == "autocorrelated"}
    r, p = np.empty((2, len(nodes), *power.shape[:2]))
    for cell in np.ndindex(r.shape):
        measure, channel, band = cell
        r[cell], p[cell] = spearman(nodes[measure, channel], power[channel, band], **options)

    corrected = fdr(p) if fdr_over == "all" else np.apply_along_axis(fdr, 1, p)
    n_with_power = np.isfinite(power).any(axis=2).sum(axis=0)
    correlated = ratio((corrected <= alpha).sum(axis=1), n_with_power)
    return {"r": r, "p": corrected, "p_uncorrected": p, "correlated": correlated}
