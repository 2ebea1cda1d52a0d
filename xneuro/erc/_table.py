"""Connections as a table, with a row for each."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from xneuro._analysis.calls import each_subject
from xneuro._analysis.options import check_choice
from xneuro._analysis.parameters import documented
from xneuro._model.channels import distances
from xneuro._model.errors import InputError, listing
from xneuro._model.schema import PAIR_DIMS, Data

Dominant = str | Mapping[str, str] | None

PAIR = ["subject", *PAIR_DIMS]

_VALUES = ["change", "statistic", "p", "significant", "latency"]
_LABELS = ["hemisphere", "lobe", "region"]


@documented
def table(edges: xr.Dataset, *, significant: bool = True, dominant: Dominant = None) -> pd.DataFrame:
    """List the connections that `erc.connections` found, the strongest of each subject first.

    This is Table S1 of Cometa et al.

    Parameters
    ----------
    %(erc_edges)s
    significant : bool, default True
        False lists every pair that was tested.
    %(erc_dominant)s

    Returns
    -------
    pandas.DataFrame
        A row for each subject, condition, pair and band, with the result's values, ``delay`` (the latency in
        seconds from the window's start), ``distance`` in mm, ``hemisphere`` ("both" if the ends differ), and
        each end's hemisphere, lobe and region.

    Examples
    --------
    >>> trials = xn.simulate.phrases(subjects=1, contacts=9, trials=12).prep.epoch(-1, 2.6)
    >>> edges = trials.erc.connections(baseline=(-0.9, 0), window=(1, 2), bands={"high": (150, 300)})
    >>> len(edges.erc.table(significant=False))
    72
    """
    return tabulate(edges, significant, dominant)


def is_connections(data: Data) -> bool:
    """Whether `data` is a result of `erc.connections` that still has its pairs."""
    return isinstance(data, xr.Dataset) and {*_VALUES} <= {*data.data_vars} and {*PAIR_DIMS} <= {*data.dims}


def conditions_of(edges: xr.Dataset) -> list[str]:
    """The dimension that `by=` added to a result of `erc.connections`, as a list of one name or none."""
    if not is_connections(edges):
        raise InputError("This call takes what erc.connections gives, with its source and target dimensions.")
    return [str(dim) for dim in edges["p"].dims if dim not in ("band", *PAIR)]


def name_sides(dominant: Dominant) -> tuple[str, str]:
    """What the two hemispheres are called in a table."""
    return ("L", "R") if dominant is None else ("dominant", "non-dominant")


def tabulate(
    edges: xr.Dataset, significant: bool, dominant: Dominant, also: Sequence[str] = ()
) -> pd.DataFrame:
    """`table`, and `also` a column for these variables or coordinates."""
    conditions_of(edges)
    tables = []
    for subject, part in each_subject(edges.compute(), lambda part: part).items():
        rows = _tabulate_subject(part, significant, _rename_sides(dominant, subject), also)
        rows.insert(0, "subject", subject or "")
        tables.append(rows)
    return pd.concat(tables, ignore_index=True)


def merge_bands(rows: pd.DataFrame, conditions: list[str]) -> pd.DataFrame:
    """One row for a connection that shows in several bands: that of its strongest."""
    return rows.drop_duplicates([*PAIR, *conditions])


def _rename_sides(dominant: Dominant, subject: str | None) -> dict[str, str]:
    """The new names of one subject's hemispheres."""
    if dominant is None:
        return {}
    if isinstance(dominant, Mapping | pd.Series):
        if subject not in dominant:
            raise InputError(
                f"dominant has no side for subject {subject!r}, only for {listing(map(repr, dominant.keys()))}. "
                "Give 'L' or 'R' for each subject, by its name as text."
            )
        dominant = dominant[str(subject)]
    check_choice("dominant", dominant, ["L", "R"])
    return dict(zip("LR" if dominant == "L" else "RL", name_sides(dominant), strict=True))


def _tabulate_subject(
    edges: xr.Dataset, significant: bool, sides: dict[str, str], also: Sequence[str]
) -> pd.DataFrame:
    if "band" not in edges.dims:
        edges = edges.expand_dims("band")
    dims = [*conditions_of(edges), *PAIR_DIMS, "band"]
    # Masking with `where` leaves NaN, which would count as true.
    edges = edges.assign(significant=edges["significant"] == 1).transpose(*dims, ...)
    is_listed = edges["significant"] if significant else edges["p"].notnull()
    index = dict(zip(dims, np.nonzero(is_listed.values), strict=True))

    def take(name: str) -> np.ndarray:
        return edges[name].values[tuple(index[str(dim)] for dim in edges[name].dims)]

    rows = pd.DataFrame({name: take(name) for name in [*dims, *_VALUES]})
    rows["delay"] = rows["latency"] - float(edges["window_start"])
    rows["distance"] = distances(edges)[index["source"], index["target"]]
    first, second = take("source_hemisphere"), take("target_hemisphere")
    rows["hemisphere"] = np.select([(first == "") | (second == ""), first == second], ["", first], "both")
    for name in [*(f"{end}_{label}" for end in PAIR_DIMS for label in _LABELS), *also]:
        if name not in rows and name != "subject":
            rows[name] = take(name)
    for name in ("hemisphere", "source_hemisphere", "target_hemisphere"):
        rows[name] = rows[name].replace(sides)
    return rows.iloc[np.lexsort([-rows["statistic"].abs(), rows["p"]])]
