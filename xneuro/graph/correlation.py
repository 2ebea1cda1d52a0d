"""The correlation, across windows, of each channel's power with its place in the network."""

from collections.abc import Sequence
from typing import Literal

import dask.array as da
import numpy as np
import xarray as xr

from xneuro.model.analysis import analysis
from xneuro.model.channels import coords_on
from xneuro.model.errors import InputError, check_between, check_choice, listing
from xneuro.model.events import as_list
from xneuro.model.schema import coordinate
from xneuro.model.tasks import lazy, one_task
from xneuro.stats.corrections import fdr
from xneuro.stats.correlation import spearman

Null = Literal["autocorrelated", "independent"]

MEASURES = ("coreness", "in_strength", "out_strength")
FEWEST_WINDOWS = 4


@analysis("graph.power_correlation")
def power_correlation(
    data: xr.Dataset,
    *,
    measures: Sequence[str] = MEASURES,
    null: Null = "autocorrelated",
    alpha: float = 0.05,
) -> xr.Dataset:
    """Spearman's correlation across windows of `power` with each node measure, in a Dataset that has both.

    Gives `r`, `p`, `p_uncorrected` and `significant` on (measure, channel, band), with the false discovery
    rate over all three. They are NaN for a measure that never changes.

    Parameters
    ----------
    measures
        The variables on (channel, window) to correlate with `power`.
    null
        "autocorrelated" allows for the likeness of neighbouring windows, which must be in order of time.
        "independent" is the paper's plain test, whose p is too small when windows overlap.
    alpha
        The false discovery rate.
    """
    return correlation_of(data, as_list(measures), null, alpha)


def correlation_of(data: xr.Dataset, measures: Sequence[str], null: Null, alpha: float) -> xr.Dataset:
    """The result of `power_correlation` for one subject."""
    check_choice("null", null, ["autocorrelated", "independent"])
    check_between("alpha", alpha, 0, 1)
    if not measures or len(set(measures)) < len(measures):
        raise InputError(f"measures={measures!r} cannot be used. Name one or more variables, each once.")
    power = _values(data, "power", ("channel", "band", "window"))
    nodes = da.stack([_values(data, name, ("channel", "window")) for name in measures])
    if data.sizes["window"] < FEWEST_WINDOWS:
        raise InputError(
            f"A correlation needs {FEWEST_WINDOWS} windows or more, and there are {data.sizes['window']}. "
            "Give more starts."
        )
    shape = (3, len(measures), *power.shape[:2])
    r, raw, p = one_task(
        _correlate, nodes, power, shape=shape, dtype=float, independent=null == "independent"
    )
    dims = ("measure", "channel", "band")
    variables = {
        "r": (dims, r, {"units": "1"}),
        "p": (dims, p, {"units": "1", "correction": "fdr", "alpha": alpha}),
        "p_uncorrected": (dims, raw, {"units": "1"}),
        "significant": (dims, p <= alpha),
    }
    labels = coordinate("measure", "measure", measures)
    return xr.Dataset(variables, {**coords_on(data, "channel", "band"), "measure": labels})


def _values(data: xr.Dataset, name: str, dims: tuple[str, ...]) -> da.Array:
    held = data.data_vars if isinstance(data, xr.Dataset) else {}
    if name not in held or set(data[name].dims) != set(dims):
        raise InputError(
            f"This call needs a Dataset with {name!r} on ({listing(dims)}), and the variables are: "
            f"{listing(held)}. Pass the result of graph.netdi, or merge graph.power with the measures."
        )
    return lazy(data[name].variable.transpose(*dims).data)


def _correlate(nodes: np.ndarray, power: np.ndarray, independent: bool) -> np.ndarray:
    out = np.empty((3, len(nodes), *power.shape[:2]))
    for m, c, b in np.ndindex(out.shape[1:]):
        out[:2, m, c, b] = spearman(nodes[m, c], power[c, b], independent=independent)
    out[2] = fdr(out[1])
    return out
