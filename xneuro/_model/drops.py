"""The drop log: what was left out, and why.

An item that stays in the data as NaN has its reason in `channel_drop` or `trial_drop`, which may be lazy.
Anything else (an event outside the recording, a trial that a result no longer shows) is an entry of the
attribute `drop_log`, or of the coordinate `late_drops` if it is only known once computed.
"""

import json
from collections.abc import Iterable
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._model.replacing import has_like, replace_values
from xneuro._model.schema import Data, Labelled, text_array
from xneuro._model.tasks import one_task

Entry = dict[str, str]

# The coordinates that hold reasons, for each kind of item. The first is the one to add to.
REASON_COORDS = {"channel": ("channel_drop", "source_channel_drop"), "trial": ("trial_drop",)}


def entry(kind: str, item: Any, reason: str) -> Entry:
    """One row of the log. `kind` is "channel", "trial", "event", "samples" or "note"."""
    return {"kind": kind, "item": str(item), "reason": reason}


def entries_of(data: Data) -> list[Entry]:
    """The entries of the attribute `drop_log`."""
    return json.loads(data.attrs.get("drop_log", "[]"))


def log(data: Labelled, entries: Iterable[Entry]) -> Labelled:
    """`data` with more entries in its log."""
    merged = {json.dumps(row, sort_keys=True): row for row in [*entries_of(data), *entries]}
    return data.assign_attrs(drop_log=json.dumps(list(merged.values()))) if merged else data


def with_reasons(data: Labelled, dim: str, reasons: Any) -> Labelled:
    """`data` with text `reasons` (NumPy or Dask; empty for kept items) noted on `channel` or `trial`.

    An item keeps the first reason that it was given.
    """
    name = REASON_COORDS[dim][0]
    if name in data.coords:
        reasons = first_reason(data.coords.variables[name].data, reasons)
    return _with_text(data, name, (dim,), reasons if isinstance(reasons, da.Array) else text_array(reasons))


def _with_text(data: Labelled, name: str, dims: tuple[str, ...], text: Any) -> Labelled:
    variable = xr.Variable(dims, text, fastpath=True)
    if has_like(data, name, variable):
        return replace_values(data, name, text)
    return data.assign_coords({name: variable})


def known_reasons(data: Data, dim: str) -> Any:
    """Each channel's or trial's reason so far (NumPy or Dask), which is empty for a kept one."""
    reasons = data.coords.variables.get(REASON_COORDS[dim][0])
    return text_array([""] * data.sizes[dim]) if reasons is None else reasons.data


def mark_bad(data: Labelled, reasons: np.ndarray) -> Labelled:
    """`data` with the status "bad" for each channel that has a reason."""
    status = data["status"].values if "status" in data.coords else "good"
    data = data.assign_coords(status=("channel", text_array(np.where(reasons != "", "bad", status))))
    return with_reasons(data, "channel", reasons)


def first_reason(earlier: Any, later: Any) -> Any:
    """For each item, its earlier reason if it has one, else its later one. Lazy if either is."""
    if isinstance(earlier, da.Array) or isinstance(later, da.Array):
        return one_task(first_reason, earlier, later, shape=earlier.shape, dtype=object)
    return text_array(np.where(earlier != "", earlier, later))


def with_late_drops(data: Labelled, kind: str, items: np.ndarray, reasons: Any) -> Labelled:
    """`data` with the non-empty `reasons` (NumPy or Dask) of `items` logged, on no dimension."""
    if not isinstance(reasons, da.Array):
        return log(data, reason_entries(kind, items, reasons))
    earlier = data["late_drops"].data if "late_drops" in data.coords else np.array("[]", dtype=object)
    text = one_task(_append_late, earlier, reasons, shape=(), dtype=object, kind=kind, items=items)
    return _with_text(data, "late_drops", (), text)


def carry_over(source: Data, result: Labelled) -> Labelled:
    """`result` with every drop of one subject's `source`, also those on dimensions that it has lost."""
    result = log(result, entries_of(source))
    if "late_drops" in source.coords and "late_drops" not in result.coords:
        result = result.assign_coords(late_drops=source["late_drops"].variable)
    for kind, names in REASON_COORDS.items():
        if any(name in result.coords for name in names):
            continue
        for name in names:
            if name in source.coords and source[name].ndim == 1:
                (dim,) = source[name].dims
                result = with_late_drops(result, kind, source[dim].values, source[name].data)
    return result


def reason_entries(kind: str, items: Iterable[Any], reasons: Iterable[str]) -> list[Entry]:
    """An entry for each item that has a reason."""
    return [entry(kind, item, reason) for item, reason in zip(items, reasons, strict=True) if reason]


def _append_late(earlier: np.ndarray, reasons: np.ndarray, kind: str, items: np.ndarray) -> np.ndarray:
    entries = json.loads(str(earlier) or "[]") + reason_entries(kind, items, reasons)
    return np.array(json.dumps(entries), dtype=object)
