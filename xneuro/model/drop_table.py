"""The drop log as a table."""

import json

import dask
import pandas as pd
import xarray as xr

from xneuro.model.drops import REASON_COORDS, entries_of, reason_entries
from xneuro.model.subjects import split


def drop_log(data: xr.Dataset | xr.DataArray) -> pd.DataFrame:
    """What was left out of a study or a result, and why: `subject`, `kind`, `item` and `reason`.

    Reasons that depend on values, such as a rejection by amplitude, are computed.
    """
    parts = split(data)  # type: ignore[type-var]
    names = [*(name for names in REASON_COORDS.values() for name in names), "late_drops"]
    (reasons,) = dask.compute([{n: p[n].data for n in names if n in p.coords} for p in parts.values()])
    rows = []
    for (subject, part), known in zip(parts.items(), reasons, strict=True):
        entries = entries_of(part) + json.loads(str(known.get("late_drops", "")) or "[]")
        for kind, coords in REASON_COORDS.items():
            for name in coords:
                if name in known and part[name].ndim == 1:
                    entries += reason_entries(kind, part[part[name].dims[0]].values, known[name])
        rows += [{"subject": subject or "", **entry} for entry in entries]
    return pd.DataFrame(rows, columns=["subject", "kind", "item", "reason"]).drop_duplicates(
        ignore_index=True
    )
