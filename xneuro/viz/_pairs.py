"""What the figures of pairs of channels share."""

import numpy as np
import xarray as xr

from xneuro._analysis.spans import WARPED
from xneuro._model.history import history_of
from xneuro._model.schema import PAIR_DIMS, Data
from xneuro.erc._table import is_connections

NEEDS_LOCKING = "a result of tfr.phase_locking"
DELAY = "Peak after window's start (s)"

_GOLDEN_RATIO = 0.618034


def significant_pairs(edges: xr.Dataset) -> list[tuple[str, str]]:
    """One subject's pairs that are significant in any band or condition."""
    found = edges["significant"] == 1
    found = found.any([dim for dim in found.dims if dim not in PAIR_DIMS])
    for dim in PAIR_DIMS:
        found = found if dim in found.dims else found.expand_dims(dim)
    rows, columns = np.nonzero(found.transpose(*PAIR_DIMS).values)
    return list(zip(found["source"].values[rows], found["target"].values[columns], strict=True))


def keep_strongest_band(edges: xr.Dataset) -> xr.Dataset:
    """A result of `erc.connections` with each pair at the band that `erc.table` lists first; other data as is."""
    if not is_connections(edges) or edges.sizes.get("band", 1) == 1:
        return edges
    edges = edges.compute()
    p = edges["p"].where(edges["significant"] == 1, edges["p"] + 1)
    strength = abs(edges["statistic"]).where(p == p.min("band"))
    strongest = strength.fillna(-1).argmax("band").variable
    return edges.drop_vars(["band", "l_freq", "h_freq"], errors="ignore").isel(band=strongest)


def locate_window(edges: xr.Dataset, courses: Data) -> tuple[float, float]:
    """One subject's tested window on the time axis of its `courses`, which may be warped to other times."""
    steps = [step for step in history_of(edges) if step.get("call") == "erc.connections"]
    ends = steps[-1]["arguments"]["window"] if steps else (None, None)
    start, stop = (
        float(courses.coords.get(f"{WARPED}{end}", edges[median]))
        for end, median in zip(ends, ("window_start", "window_stop"), strict=True)
    )
    return start, stop


def spread_dots(count: int) -> np.ndarray:
    """Offsets within ±0.25 that keep dots from hiding each other, without chance."""
    return 0.5 * ((np.arange(count) * _GOLDEN_RATIO + 0.5) % 1 - 0.5)
