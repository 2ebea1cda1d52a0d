"""Connections as a table, with a row for each."""

import numpy as np
import pandas as pd
import xarray as xr

from xneuro._analysis.calls import each_subject
from xneuro._model.channels import distances
from xneuro._model.errors import InputError
from xneuro._model.schema import PAIR_DIMS

_VALUES = ["change", "statistic", "p", "significant", "latency"]
_LABELS = ["hemisphere", "lobe", "region"]


def conditions_of(edges: xr.Dataset) -> list[str]:
    """The dimension that `by=` added to a result of `erc.connections`, as a list of one name or none."""
    if (
        not isinstance(edges, xr.Dataset)
        or not {*_VALUES} <= {*edges.data_vars}
        or not {*PAIR_DIMS} <= {*edges.dims}
    ):
        raise InputError("This call takes what erc.connections gives, with its source and target dimensions.")
    return [str(dim) for dim in edges["p"].dims if dim not in ("subject", "band", *PAIR_DIMS)]


def table(edges: xr.Dataset, *, significant: bool = True) -> pd.DataFrame:
    """Compute the result of `erc.connections` and list its connections, the strongest of each subject first.

    Parameters
    ----------
    significant
        False lists every pair that was tested.

    Returns
    -------
    A row for each subject, condition, pair and band, with the result's values, `delay` (the latency from the
    window's start), `distance` in mm, `hemisphere` (L, R or both), and each end's hemisphere, lobe and region.
    """
    conditions_of(edges)
    tables = each_subject(edges.compute(), lambda own: _table(own, significant))
    return pd.concat(
        [rows.assign(subject=name or "")[["subject", *rows]] for name, rows in tables.items()],
        ignore_index=True,
    )


def _table(edges: xr.Dataset, significant: bool) -> pd.DataFrame:
    if "band" not in edges.dims:
        edges = edges.expand_dims("band")
    dims = [*conditions_of(edges), *PAIR_DIMS, "band"]
    # Masking with `where` leaves NaN, which would count as true.
    edges = edges.assign(significant=edges["significant"] == 1).transpose(*dims, ...)
    index = dict(
        zip(
            dims,
            np.nonzero((edges["significant"] if significant else edges["p"].notnull()).values),
            strict=True,
        )
    )
    rows = pd.DataFrame({dim: edges[dim].values[at] for dim, at in index.items()})
    for name in _VALUES:
        rows[name] = edges[name].values[tuple(index.values())]
    rows["delay"] = rows["latency"] - float(edges["window_start"])
    rows["distance"] = distances(edges)[index["source"], index["target"]]
    first, second = (edges[f"{end}_hemisphere"].values[index[end]] for end in PAIR_DIMS)
    rows["hemisphere"] = np.select([(first == "") | (second == ""), first == second], ["", first], "both")
    for end in PAIR_DIMS:
        for label in _LABELS:
            rows[f"{end}_{label}"] = edges[f"{end}_{label}"].values[index[end]]
    return rows.iloc[np.lexsort([-rows["statistic"].abs(), rows["p"]])]


def distinct(rows: pd.DataFrame, conditions: list[str]) -> pd.DataFrame:
    """One row for a connection that shows in several bands: that of its strongest."""
    return rows.drop_duplicates(["subject", *conditions, *PAIR_DIMS])
