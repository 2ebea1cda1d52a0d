"""Mark interictal spikes and broadband bursts, in time and by channel."""

import functools
import json
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.options import check_between
from xneuro._kernels.artifacts import BURST, SPIKE, SPIKE_BAND, Detector, mark_artifacts
from xneuro._kernels.threads import serial
from xneuro._model import drops, marks
from xneuro._model.errors import InputError
from xneuro._model.history import is_amplitude
from xneuro._model.recording import signal_of, with_signal
from xneuro._model.schema import text_array
from xneuro._model.tasks import meta, one_task, with_halo
from xneuro._model.timing import segments_of, sfreq_of, times_of

_LOWEST_RATE = 2.5 * SPIKE_BAND[1]
_NAMES = dict(zip((SPIKE, BURST), marks.KINDS, strict=True))
# Marks that start within this many seconds after an event may be the response to it.
_RESPONSE_SECONDS = 0.5
_LOCKING_ALPHA = 0.01


@analysis("prep.find_artifacts")
def find_artifacts(
    data: xr.Dataset,
    *,
    spikes: float | None = 3.65,
    bursts: float | None = 5.0,
    margin: float = 0.15,
    max_spike_rate: float | None = None,
) -> xr.Dataset:
    """Find interictal spikes and broadband bursts, and make those samples of those channels NaN.

    Both have power in every band, and so pass for high gamma. Later steps skip NaN, so marked samples enter
    no mean, scale or test. Call this on the voltage, after filters and the reference, and before `high_gamma`.
    `xn.drop_log` lists each mark, and notes a channel whose marks follow the task's events.

    Parameters
    ----------
    %(recording)s
    spikes : float or None, default 3.65
        A spike's 10–60 Hz envelope exceeds this multiple of the mode plus the median of a log-normal fit to
        the surrounding 5 s. Lower finds more. None looks for no spikes.
    bursts : float or None, default 5
        A burst's 250–500 Hz amplitude exceeds this multiple of its usual level in the surrounding 11 s.
        Below 758 Hz, the highest band that fits is used, and the 10–60 Hz envelope must double too.
        None looks for no bursts.
    margin : float, default 0.15
        Seconds to mark on each side of a detection.
    max_spike_rate : float, optional
        Drop a whole channel that has more spikes a minute than this, such as 6.5.

    Returns
    -------
    xarray.Dataset
        Lazy, like `data`, with NaN in ``signal`` at the marks.

    References
    ----------
    Janča et al. (2015), Detection of interictal epileptiform discharges using signal envelope distribution
    modelling. Brain Topography 28, 172–183.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(1, 20_000))
    >>> x[0, 9_980:10_020] += 8 * np.hanning(40)
    >>> xn.drop_log(xn.from_array(x, 1000, channels=["A1"]).prep.find_artifacts())["reason"].tolist()
    ['interictal spike in A1']
    """
    signal = signal_of(data, "continuous")
    _check_options(data, spikes, bursts, margin, max_spike_rate)
    detector = Detector(sfreq_of(data), spikes, bursts, margin)
    wide, firsts, edges = with_halo(signal.rechunk({0: -1}), detector.reach)
    origin = round(times_of(data)[0] * detector.sfreq, 4)
    task = functools.partial(
        _mark_block, detector=detector, segments=segments_of(data), origin=origin, firsts=firsts, edges=edges
    )
    chunks = (wide.chunks[0], tuple(np.diff(edges).tolist()))
    marked = wide.map_blocks(task, chunks=chunks, meta=meta(2, np.int8), token="find-artifacts")
    signal = da.where(marked != 0, np.float32(np.nan), signal.rechunk(chunks))

    one_each = ((1,), (1,) * marked.numblocks[1])
    changes = marked.map_blocks(_list_changes, edges=edges, chunks=one_each, meta=meta(2, object))
    if max_spike_rate is not None:
        minutes = np.diff(segments_of(data)).sum() / detector.sfreq / 60
        options = {"n_channels": len(signal), "minutes": minutes, "limit": max_spike_rate}
        reasons = one_task(_judge_rates, changes, shape=(len(signal),), dtype=object, **options)
        data = drops.with_reasons(data, "channel", reasons)
        signal = da.where((reasons != "")[:, None], np.float32(np.nan), signal)
    return with_signal(_log_marks(data, changes), signal)


def _check_options(
    data: xr.Dataset, spikes: float | None, bursts: float | None, margin: float, max_spike_rate: float | None
) -> None:
    if is_amplitude(data):
        raise InputError(
            "The signal is an amplitude, and spikes show in the voltage. Call find_artifacts first."
        )
    if sfreq_of(data) < _LOWEST_RATE:
        raise InputError(
            f"Finding artefacts needs {_LOWEST_RATE:g} Hz or more, and the data is at {sfreq_of(data):g} Hz. "
            "Call find_artifacts before resampling."
        )
    if spikes is None and (bursts is None or max_spike_rate is not None):
        raise InputError("With spikes=None there is nothing to find or count. Give spikes= a threshold.")
    for name, value, least in (
        ("spikes", spikes, 1),
        ("bursts", bursts, 1),
        ("max_spike_rate", max_spike_rate, 0),
    ):
        if value is not None:
            check_between(name, value, least)
    if margin != 0:
        check_between("margin", margin)


@serial
def _mark_block(
    block: np.ndarray,
    block_id: Any = None,
    *,
    detector: Detector,
    segments: np.ndarray,
    origin: float,
    firsts: np.ndarray,
    edges: np.ndarray,
) -> np.ndarray:
    number = block_id[-1]
    first = firsts[number]
    marked = mark_artifacts(block, detector, segments - first, origin + first)
    return marked[:, edges[number] - first : edges[number + 1] - first]


def _list_changes(marked: np.ndarray, edges: np.ndarray, block_id: Any = None) -> np.ndarray:
    """One block's (change, 3), in an array of one object: the kind, row and sample at which a mark starts or ends."""
    changes = []
    for kind in _NAMES:
        rows, samples = np.nonzero(np.diff(marked == kind, prepend=False, append=False))
        changes.append(np.column_stack([np.full(len(rows), kind), rows, samples + edges[block_id[-1]]]))
    boxed = np.empty((1, 1), dtype=object)
    boxed[0, 0] = np.concatenate(changes)
    return boxed


def _join_marks(changes: np.ndarray) -> np.ndarray:
    """(mark, 4): the kind, row, start and stop of each mark, in order of time."""
    distinct, counts = np.unique(np.concatenate(list(changes[0])), axis=0, return_counts=True)
    # A mark that runs on into the next block ends and starts again at one sample.
    found = distinct[counts == 1].reshape(-1, 6)[:, [0, 1, 2, 5]]
    return found[np.argsort(found[:, 2], kind="stable")]


def _judge_rates(changes: np.ndarray, n_channels: int, minutes: float, limit: float) -> np.ndarray:
    kinds, rows, _, _ = _join_marks(changes).T
    rates = np.bincount(rows[kinds == SPIKE], minlength=n_channels) / minutes
    return text_array(
        [f"{rate:.1f} spikes a minute, above {limit:g}" if rate > limit else "" for rate in rates]
    )


def _log_marks(data: xr.Dataset, changes: da.Array) -> xr.Dataset:
    earlier = data["late_drops"].data if "late_drops" in data.coords else np.array("[]", dtype=object)
    times = times_of(data)
    onsets = data["onset"].values if "event" in data.dims else np.zeros(0)
    onsets = np.unique(onsets[(onsets >= times[0]) & (onsets <= times[-1])])
    options = {
        "names": data["channel"].values.tolist(),
        "span": (times[0], times[-1]),
        "sfreq": sfreq_of(data),
    }
    text = one_task(_append_marks, earlier, changes, onsets, shape=(), dtype=object, **options)
    return data.assign_coords(late_drops=((), text))


def _append_marks(
    earlier: np.ndarray,
    changes: np.ndarray,
    onsets: np.ndarray,
    names: list[str],
    span: tuple[float, float],
    sfreq: float,
) -> np.ndarray:
    found = _join_marks(changes)
    seconds = span[0] + found[:, 2:] / sfreq
    entries = json.loads(str(earlier) or "[]")
    for (kind, row), (start, stop) in zip(found[:, :2], seconds, strict=True):
        entries.append(marks.describe_mark(_NAMES[kind], names[row], start, stop))
    if onsets.size:
        entries += _note_locked_marks(found[:, 1], seconds.mean(axis=1), onsets, names, span)
    return np.array(json.dumps(entries), dtype=object)


def _note_locked_marks(
    rows: np.ndarray, middles: np.ndarray, onsets: np.ndarray, names: list[str], span: tuple[float, float]
) -> list[drops.Entry]:
    """A note for each channel whose marks follow events more often than chance would have it."""
    from scipy import stats

    latest = np.searchsorted(onsets, middles, side="right") - 1
    follows = (latest >= 0) & (middles - onsets[latest] < _RESPONSE_SECONDS)
    chance = np.minimum(np.diff(onsets, append=span[1]), _RESPONSE_SECONDS).sum() / (span[1] - span[0])
    totals = np.bincount(rows, minlength=len(names))
    locked = np.bincount(rows[follows], minlength=len(names))
    p = stats.binom.sf(locked - 1, totals, chance)
    return [
        drops.entry(
            "note",
            names[row],
            f"{locked[row]} of its {totals[row]} marks lie just after an event, and may be its response. "
            "Look at the trials, and raise spikes= or bursts= if so",
        )
        for row in np.flatnonzero(p < _LOCKING_ALPHA / len(names))
    ]
