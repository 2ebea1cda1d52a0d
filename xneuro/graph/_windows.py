"""Windows locked to the stimulus or to a time that differs by trial, on one `window` dimension."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.options import check_between, check_pair
from xneuro._analysis.spans import check_inside, trial_times
from xneuro._model import drops
from xneuro._model.errors import InputError, listing
from xneuro._model.events import Where, columns_of, select
from xneuro._model.recording import signal_of
from xneuro._model.schema import Labelled, coordinate, text_array
from xneuro._model.timing import sfreq_of, times_of

Starts = float | Sequence[float] | np.ndarray | Mapping[str, float | Sequence[float] | np.ndarray]

BASELINE = "baseline"

_USUAL_STEP = 0.032
_USUAL_ANCHOR = "articulation"
USUAL_REFERENCE = f"{_USUAL_ANCHOR}-0.256"


@dataclass(frozen=True)
class Windows:
    """One subject's chosen trials, and where the windows lie in each. The baseline, if any, comes first."""

    data: xr.Dataset
    signal: da.Array  # (trial, channel, time), whole along time
    length: float
    anchors: np.ndarray
    starts: np.ndarray
    first: np.ndarray  # (trial, window): fractional position along time; NaN where a trial lacks the anchor

    @property
    def labels(self) -> list[str]:
        """Such as "baseline", "onset+0.032" and "articulation-0.256"."""
        return [
            anchor if anchor == BASELINE else anchor + np.format_float_positional(start, sign=True, trim="-")
            for anchor, start in zip(self.anchors, self.starts, strict=True)
        ]

    def coords(self, skip: int = 0) -> dict[Hashable, Any]:
        """The coordinates of `window`, without the first `skip` windows."""
        columns: dict[str, Any] = {
            "window": self.labels,
            "window_anchor": self.anchors,
            "window_start": self.starts,
            "window_stop": np.round(self.starts + self.length, 9),
        }
        return {name: coordinate(name, "window", values[skip:]) for name, values in columns.items()}

    def lazy_first(self) -> da.Array:
        """`first`, in the signal's blocks of trials."""
        return da.from_array(self.first, chunks=(self.signal.chunks[0], -1))


def lay_out(
    data: xr.Dataset,
    starts: Starts | None,
    length: float,
    baseline: tuple[float, float] | None,
    where: Where | None,
    *,
    needs_baseline: bool = True,
) -> Windows:
    """Check the windows against one subject's trials."""
    signal = signal_of(data, "trials")
    if where is not None:
        data = data.isel(trial=select(data, where, "trial"))
        signal = signal_of(data)
    check_between("length", length)
    groups = _group_starts(data, starts)
    if needs_baseline or starts is None or baseline is not None:
        groups = [(BASELINE, 0.0, np.array([_find_baseline_start(data, baseline, length)])), *groups]
    seconds = []
    for anchor, when, of_anchor in groups:
        zeros = np.where(_find_known_drops(data), np.nan, trial_times(data, when))
        if np.isnan(zeros).all():
            raise InputError(f"No trial in use has a time for {anchor!r}. Check that column, and the drops.")
        seconds.append(zeros[:, None] + of_anchor)
        name = "The baseline" if anchor == BASELINE else f"The span of the windows locked to {anchor!r}"
        check_inside(data, name, np.stack([seconds[-1], seconds[-1] + length]))
    return Windows(
        data,
        signal.rechunk({2: -1}),
        float(length),
        text_array([anchor for anchor, _, of_anchor in groups for _ in of_anchor]),
        np.concatenate([of_anchor for _, _, of_anchor in groups]),
        (np.concatenate(seconds, axis=1) - times_of(data)[0]) * sfreq_of(data),
    )


def log_missing_anchors(result: Labelled, windows: Windows) -> Labelled:
    """`result` with the trials logged that have no time for some anchor."""
    missing = np.isnan(windows.first) & ~_find_known_drops(windows.data)[:, None]
    reasons = [
        f"has no time for {listing(dict.fromkeys(windows.anchors[lacks]))}" if lacks.any() else ""
        for lacks in missing
    ]
    return drops.log(result, drops.reason_entries("trial", windows.data["trial"].values, reasons))


def _find_known_drops(data: xr.Dataset) -> np.ndarray:
    """Trials already known to be NaN, whose times need not fit the epoch."""
    known = "trial_drop" in data.coords and data["trial_drop"].chunks is None
    return data["trial_drop"].values != "" if known else np.zeros(data.sizes["trial"], dtype=bool)


def _group_starts(data: xr.Dataset, starts: Starts | None) -> list[tuple[str, float | str, np.ndarray]]:
    """For each anchor: its name, its time as `trial_times` takes it, and its windows' starts."""
    zero = "zero" if "anchor_time" in data.coords and data["anchor_time"].values.any() else "onset"
    if starts is None:
        stimulus = (zero, 0.0, _check_starts(np.arange(11) * _USUAL_STEP))
        response = (_USUAL_ANCHOR, _USUAL_ANCHOR, _check_starts(np.arange(-15, 25) * _USUAL_STEP))
        return [stimulus, response] if _USUAL_ANCHOR in columns_of(data, "trial") else [stimulus]
    if not isinstance(starts, Mapping):
        return [(zero, 0.0, _check_starts(starts))]
    if not starts or not all(isinstance(name, str) and name != BASELINE for name in starts):
        raise InputError(
            f'starts has the keys {listing(map(repr, starts))}. Use "onset" and names of columns of times, '
            "and give the baseline as baseline=(start, stop)."
        )
    return [(name, name, _check_starts(seconds)) for name, seconds in starts.items()]


def _check_starts(starts: Any) -> np.ndarray:
    values = np.atleast_1d(np.asarray(starts))
    if values.dtype.kind not in "fiu" or values.ndim != 1 or not values.size or not np.isfinite(values).all():
        raise InputError(
            f"starts holds {starts!r}. Give a list of seconds, or one for each anchor, such as "
            '{"onset": [0, 0.1], "articulation": [-0.256]}.'
        )
    # Adding 0 turns -0 into 0.
    values = np.round(values.astype(float), 7) + 0.0
    if len(set(values)) < len(values):
        raise InputError(f"starts holds a time twice: {listing(values)}. Give each window once.")
    return values


def _find_baseline_start(data: xr.Dataset, baseline: tuple[float, float] | None, length: float) -> float:
    if baseline is None:
        return -float(length)
    start, stop = check_pair("baseline", baseline)
    for end in (start, stop):
        check_between("baseline", end, -np.inf)
    if abs(stop - start - length) > 1 / sfreq_of(data):
        raise InputError(
            f"baseline={baseline!r} lasts {stop - start:g} s, and the windows {length:g} s. They are "
            f"compared, so make them equal: baseline=({stop - length:g}, {stop:g})."
        )
    return float(start)
