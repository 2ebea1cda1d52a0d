"""Bring a task's log onto the recording's clock, through the pulses that both hold."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from xneuro._analysis.options import check_between
from xneuro._kernels import clocks
from xneuro._kernels.stretches import runs
from xneuro._model.errors import InputError, listing
from xneuro._model.events import Where, as_list, is_among
from xneuro._model.titles import SECONDS
from xneuro.io.tables.kinds import EVENTS
from xneuro.io.tables.reading import Table, read_table

TOLERANCE = 0.02
_FEWEST_MATCHES = 5


@dataclass(frozen=True)
class Clock:
    """The task's clock against the recording's: recording's time = `offset` + `rate` × task's time."""

    offset: float
    rate: float
    residuals: np.ndarray  # for each time given, its pulse less its new time in seconds; NaN without a pulse
    n_events: int
    n_pulses: int
    n_matched: int
    coverage: float  # the share of the log's span that lies between its first and last match

    def to_recording(self, times: ArrayLike) -> np.ndarray:
        """Times of the task's clock, on the recording's."""
        return self.offset + self.rate * np.asarray(times, dtype=float)

    def summarize(self) -> dict[str, float]:
        """The figures to report. Times are seconds."""
        return {
            "offset": self.offset,
            "drift_ppm": 1e6 * (self.rate - 1),
            "n_events": self.n_events,
            "n_pulses": self.n_pulses,
            "n_matched": self.n_matched,
            "residual_rms": float(np.sqrt(np.nanmean(self.residuals**2))),
            "residual_max": float(np.nanmax(np.abs(self.residuals))),
        }

    def describe(self) -> str:
        """The same figures in a sentence."""
        figures = self.summarize()
        return (
            f"{self.n_matched} of {self.n_events} events were matched among {self.n_pulses} pulses. The "
            f"recording's clock drifts by {figures['drift_ppm']:+.1f} ppm against the task's, and the residuals "
            f"are {1e3 * figures['residual_rms']:.2f} ms RMS, {1e3 * figures['residual_max']:.2f} ms at most."
        )


def align_events(
    events: Table,
    pulses: ArrayLike,
    *,
    where: Where | None = None,
    times: Sequence[str] = (),
    tolerance: float = TOLERANCE,
) -> pd.DataFrame:
    """Move a task's log from its own clock to the recording's, through the pulses that the task sent.

    The two clocks start at different moments and run at slightly different rates. Events are matched to
    pulses by their intervals, so lost and stray pulses do no harm, and one line is fitted through the
    matches. A poor or an ambiguous match is refused.

    Parameters
    ----------
    events : path or pandas.DataFrame
        The log, with ``onset`` in seconds on the task's clock, or in the unit that its header states.
    pulses : array of float
        When the recording received each pulse, in seconds.
    where : dict, optional
        The rows that sent a pulse: for each column a value, a list of values, or a function of the column.
        By default all. Every row is moved.
    times : list of str, optional
        Other columns of seconds on the task's clock, which are moved too. Delays from the onset, such as
        reaction times, need no moving.
    tolerance : float, default 0.02
        How far a pulse may lie from its event's time on the fitted line, in seconds.

    Returns
    -------
    pandas.DataFrame
        The log on the recording's clock. ``pulse_residual`` is each row's pulse less its new onset, in
        seconds, and NaN without a pulse. ``attrs["clock"]`` holds ``offset``, ``drift_ppm``, ``n_events``,
        ``n_pulses``, ``n_matched``, ``residual_rms`` and ``residual_max``.

    Examples
    --------
    >>> log = pd.DataFrame({"onset": np.cumsum(np.random.default_rng(0).uniform(2, 3, 100))})
    >>> pulses = 12.5 + 1.00008 * log["onset"].to_numpy()[5:]
    >>> aligned = xn.align_events(log, pulses)
    >>> round(aligned.attrs["clock"]["drift_ppm"]), aligned.attrs["clock"]["n_matched"]
    (80, 95)
    """
    notes: list[str] = []
    table = _convert_to_seconds(read_table(events, EVENTS, notes))
    moved = list(dict.fromkeys(["onset", *as_list(times)]))
    for name in moved:
        if not pd.api.types.is_numeric_dtype(_column(table, name)):
            raise InputError(f"The column {name!r} holds text, not times. Name columns of seconds in times=.")

    onsets = table["onset"].to_numpy(dtype=float)
    clock = fit_clock(np.where(_choose_rows(table, where), onsets, np.nan), pulses, tolerance)
    notes += list_doubts(clock)
    left = [name for name in table if name not in moved and _follows_onsets(table[name], onsets)]
    if left:
        notes.append(
            f"{listing(left)} seems to hold times of the task's clock. To move it too, give times={left}."
        )
    for note in notes:
        warnings.warn(note, stacklevel=2)

    for name in moved:
        table[name] = clock.to_recording(table[name].to_numpy(dtype=float, na_value=np.nan))
    if "duration" in table:
        table["duration"] = table["duration"] * clock.rate
    table["pulse_residual"] = clock.residuals
    table.attrs = {"clock": clock.summarize()}
    return table


def _convert_to_seconds(table: pd.DataFrame) -> pd.DataFrame:
    for name, unit in table.attrs["units"].items():
        seconds = (SECONDS | {"clock": 1.0}).get(unit, unit)
        if isinstance(seconds, str):
            raise InputError(f"The events' {name} is in {unit}, which the task's clock lacks. Give seconds.")
        table[name] = table[name] * seconds
    return table


def _column(table: pd.DataFrame, name: str) -> pd.Series:
    if name not in table:
        raise InputError(
            f"No column of the log is called {name!r}. Choose from: {listing(table.columns, 30)}."
        )
    return table[name]


def _choose_rows(table: pd.DataFrame, where: Where | None) -> np.ndarray:
    chosen = np.ones(len(table), dtype=bool)
    for name, wanted in (where or {}).items():
        values = _column(table, name).to_numpy()
        chosen &= np.asarray(wanted(values), bool) if callable(wanted) else is_among(values, as_list(wanted))
    return chosen


def _follows_onsets(column: pd.Series, onsets: np.ndarray) -> bool:
    """Whether a column stays near the onsets as they rise, as another time of the same clock does."""
    if not pd.api.types.is_float_dtype(column):
        return False
    distances = np.abs(column.to_numpy(dtype=float, na_value=np.nan) - onsets)
    known = np.isfinite(distances)
    return bool(known.sum() >= _FEWEST_MATCHES and distances[known].max() < 0.2 * np.ptp(onsets[known]))


def fit_clock(task_times: ArrayLike, pulse_times: ArrayLike, tolerance: float = TOLERANCE) -> Clock:
    """The task's clock, from the seconds at which it sent pulses and those at which they were recorded.

    Both may be in any order, and hold NaN or repeats.
    """
    check_between("tolerance", tolerance)
    events = _sort_times("events", task_times)
    pulses = _sort_times("pulses", pulse_times)
    lines = clocks.find_lines(events, pulses, tolerance)
    line, rivals, scatter = _choose_line(lines, events, pulses, tolerance)

    matches = clocks.match_pulses(line(events), pulses, tolerance)
    _check_enough_match(line, events, pulses, matches, tolerance)
    _check_for_jump(line, events, pulses, matches, scatter)
    _check_rivals(line, rivals, events, pulses, scatter)

    is_matched = matches >= 0
    residuals = pd.Series(pulses[matches] - line(events), index=events)[is_matched]
    return Clock(
        line.offset,
        line.rate,
        residuals.reindex(np.asarray(task_times, dtype=float)).to_numpy(),
        n_events=len(events),
        n_pulses=len(pulses),
        n_matched=int(is_matched.sum()),
        coverage=float(np.ptp(events[is_matched]) / np.ptp(events)),
    )


def list_doubts(clock: Clock) -> list[str]:
    """What a user should be warned of."""
    if clock.coverage >= 0.5:
        return []
    return [
        f"The pulses cover only {clock.coverage:.0%} of the log's span. Events beyond them are placed by "
        "extending the line, which is less exact."
    ]


def _sort_times(name: str, times: ArrayLike) -> np.ndarray:
    try:
        seconds = np.asarray(times, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"The {name} are not numbers. Give their times in seconds.") from None
    if seconds.ndim != 1:
        raise InputError(f"The {name} have the shape {seconds.shape}. Give one list of times in seconds.")
    seconds = np.unique(seconds[np.isfinite(seconds)])
    if len(seconds) < _FEWEST_MATCHES:
        raise InputError(
            f"There are {len(seconds)} distinct times of {name}, and a match needs {_FEWEST_MATCHES}. "
            "With so few, add the offset to the onsets yourself."
        )
    return seconds


def _choose_line(
    lines: list[clocks.Line], events: np.ndarray, pulses: np.ndarray, tolerance: float
) -> tuple[clocks.Line, list[clocks.Line], float]:
    """The best line, its distinct rivals, and the distance at which they are compared.

    That distance is the scatter of the closest fit, so that even the jitter of a paced log tells lines apart.
    """
    counts = [clocks.count_matches(line, events, pulses, tolerance) for line in lines]
    contenders = [line for line, count in zip(lines, counts, strict=True) if count >= 0.8 * counts[0]]
    scatter = min(clocks.measure_scatter(line, events, pulses, tolerance) for line in contenders)
    best = max(contenders, key=lambda line: clocks.count_matches(line, events, pulses, scatter))
    rivals = [line for line in lines if np.abs(line(events) - best(events)).min() > 2 * tolerance]
    return best, rivals, scatter


def _check_enough_match(
    line: clocks.Line, events: np.ndarray, pulses: np.ndarray, matches: np.ndarray, tolerance: float
) -> None:
    n_matched = np.count_nonzero(matches >= 0)
    if n_matched < max(_FEWEST_MATCHES, min(len(events), len(pulses)) / 2):
        raise InputError(
            f"The log does not match the pulses: at best {n_matched} of {len(events)} events lie within "
            f"{1e3 * tolerance:g} ms of one of {len(pulses)} pulses. Events come every "
            f"{np.median(np.diff(events)):.3g} s and pulses every {np.median(np.diff(pulses)):.3g} s. Check that "
            "both are of the same run and in seconds, and that the recording was not paused."
        )
    if abs(line.rate - 1) > 0.999 * clocks.MOST_DRIFT:
        raise InputError(
            f"The clocks differ by {1e6 * clocks.MOST_DRIFT:g} ppm or more, which is no drift. "
            "Check the recording's sampling rate."
        )


def _check_for_jump(
    line: clocks.Line, events: np.ndarray, pulses: np.ndarray, matches: np.ndarray, scatter: float
) -> None:
    """Refuse a stretch of events without pulses that fits the unused pulses beside it at another offset."""
    for start, stop in runs(matches < 0):
        after = matches[start - 1] + 1 if start else 0
        before = matches[stop] if stop < len(events) else len(pulses)
        lost, unused = line(events[start:stop]), pulses[after:before]
        needed = max(_FEWEST_MATCHES - 1, 0.6 * len(lost))
        if min(len(lost), len(unused)) < needed:
            continue
        shift = clocks.refit_offset(lost, unused, scatter)
        if clocks.count_matches(shift, lost, unused, scatter) >= needed:
            raise InputError(
                f"No one line fits the whole log: the {len(lost)} events from {events[start]:.10g} s match "
                f"pulses only when moved by another {shift.offset:+.3f} s. One clock jumped, as when a "
                "recording is paused. Align the rows on each side apart, or raise tolerance= if that is small."
            )


def _check_rivals(
    line: clocks.Line, rivals: list[clocks.Line], events: np.ndarray, pulses: np.ndarray, scatter: float
) -> None:
    """Refuse `line` unless it explains clearly more than each rival."""

    matches = clocks.match_pulses(line(events), pulses, scatter)
    n_matched = np.count_nonzero(matches >= 0)
    if n_matched == len(events) == len(pulses):
        return
    for rival in rivals:
        others = clocks.match_pulses(rival(events), pulses, scatter)
        n_others = np.count_nonzero(others >= 0)
        # What only the rival explains. Either list may hold extras, so the smaller count is the evidence.
        lost_events = np.count_nonzero((others >= 0) & (matches < 0))
        lost = min(int(lost_events), len(np.setdiff1d(others[others >= 0], matches)))
        # Between equal lines, the difference has an SD of about √(2 lost).
        if n_matched - n_others < 3 + 3 * np.sqrt(2 * lost):
            raise InputError(
                f"The match is ambiguous: {n_matched} events meet a pulse at one offset, and "
                f"{n_others} at another, {abs(rival(events) - line(events)).mean():.3f} s away. The events "
                "are evenly paced, or the pulses are another run's. Give exactly one pulse for each event, or "
                "include events at uneven times, such as the start of each block."
            )
