"""How many contacts, regions and pairs take part in each condition's network."""

import pandas as pd
import xarray as xr

from xneuro._analysis.options import check_choice
from xneuro._analysis.parameters import documented
from xneuro._model.schema import PAIR_DIMS, label_text
from xneuro.erc._table import PAIR, Dominant, conditions_of, table


@documented
def counts(edges: xr.Dataset, *, by: str = "region", dominant: Dominant = None) -> pd.DataFrame:
    """Count the contacts, regions and pairs that were probed, and those in each condition's network.

    A contact or a region is active if a significant connection starts or ends there (Cometa et al.). Contacts
    are those that were tested, so after `erc.mini_rois` they are the mini-ROIs. A region counts once in each
    hemisphere, however many patients have it.

    Parameters
    ----------
    %(erc_edges)s
    by : {"region", "lobe"}, default "region"
        The label that makes a region. Contacts without it are in none.
    %(erc_dominant)s

    Returns
    -------
    pandas.DataFrame
        A row for each ``item`` ("contacts", "regions" or "lobes", "pairs") and ``hemisphere``, with how many
        are ``probed`` and ``active``. With conditions, also how many are ``shared`` by two or more, and for each
        condition, such as NP, how many are ``in NP`` and ``only NP``.

    Examples
    --------
    >>> trials = xn.simulate.phrases(subjects=1, contacts=9, trials=12).prep.epoch(-1, 2.6)
    >>> edges = trials.erc.connections(baseline=(-0.9, 0), window=(1, 2), bands={"high": (150, 300)})
    >>> edges.erc.counts()[["item", "probed"]].values.tolist()
    [['contacts', 9], ['regions', 3], ['pairs', 72]]
    """
    check_choice("by", by, ["region", "lobe"])
    conditions = conditions_of(edges)
    cells = table(edges, significant=False, dominant=dominant)
    ends = list_ends(cells, conditions)
    items = {
        "contacts": (ends, ["subject", "channel"]),
        f"{by}s": (ends[ends[by] != ""], [by]),
        "pairs": (cells, PAIR),
    }
    tables = {item: _count(rows, keys, conditions) for item, (rows, keys) in items.items()}
    return pd.concat(tables, names=["item"]).fillna(0).astype(int).reset_index()


def list_ends(cells: pd.DataFrame, conditions: list[str]) -> pd.DataFrame:
    """The distinct ends of the rows of `table`, each with its `channel`, its labels and the verdict."""
    labels = ["hemisphere", "lobe", "region"]
    shared = ["subject", *conditions, "significant"]
    ends = []
    for end in PAIR_DIMS:
        columns = [*shared, end, *(f"{end}_{label}" for label in labels)]
        ends.append(cells[columns].drop_duplicates().set_axis([*shared, "channel", *labels], axis=1))
    return pd.concat(ends, ignore_index=True)


def _count(rows: pd.DataFrame, keys: list[str], conditions: list[str]) -> pd.DataFrame:
    """By hemisphere, the items that `keys` tell apart."""
    is_active = rows.groupby(["hemisphere", *keys, *conditions])["significant"].any()
    by_condition = is_active.unstack(conditions, fill_value=False) if conditions else is_active.to_frame()
    n_conditions = by_condition.sum(axis=1)
    flags = pd.DataFrame({"probed": True, "active": n_conditions > 0})
    if conditions:
        flags["shared"] = n_conditions > 1
        for level, in_level in by_condition.items():
            flags[f"in {label_text(level)}"] = in_level
            flags[f"only {label_text(level)}"] = in_level & (n_conditions == 1)
    return flags.groupby("hemisphere").sum()
