"""Event-locked means of an amplitude, and their test against shifts of the events."""

import functools
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import dask.array as da
import numpy as np
import xarray as xr
from scipy import special

from xneuro._analysis.groups import group_coord, groups_of
from xneuro._analysis.options import check_count
from xneuro._analysis.outputs import Output, map_kernel
from xneuro._analysis.spans import Span, ends_of, epoch_samples, event_times, samples_in
from xneuro._analysis.verdicts import add_significance
from xneuro._kernels.stretches import alike_rows
from xneuro._kernels.threads import serial
from xneuro._model import drops
from xneuro._model.channels import coords_beside_z
from xneuro._model.errors import InputError
from xneuro._model.events import Where, column_of, select
from xneuro._model.schema import text_array
from xneuro._model.tasks import one_task
from xneuro._model.timing import segments_of, sfreq_of, times_of
from xneuro._signal.cutting import locate
from xneuro._signal.sections import ROWS, Section, sections_of, sum_over_sections
from xneuro._stats.permutation import two_sided_p
from xneuro._stats.shifts import EventShifts
from xneuro._stats.streams import stream

# A section adds up trials and baseline means, then for each time changes, their squares and the null's variance.
_ONCE, _EACH_TIME = 2, 3
# An SD below this share of the amplitude is rounding.
_FLAT = 1e-6
_EPOCHS_AT_ONCE = 16


class AmplitudeSource(Protocol):
    """Makes `size` decimated amplitudes of each row, as `kernels.gabor.Bank` does."""

    @property
    def size(self) -> int: ...
    @property
    def decim(self) -> int: ...
    @property
    def reach(self) -> int: ...
    def amplitudes(self, x: np.ndarray, segments: np.ndarray, first: int, count: int) -> Iterator[np.ndarray]:
        """Each amplitude (row, count) in turn, at the samples of x from `first` on."""


class Epochs(NamedTuple):
    """Epochs on the decimated time axis: each group's first samples, and what labels them."""

    starts: list[np.ndarray]
    times: np.ndarray
    baseline: slice
    by: str | None
    coords: dict[Hashable, Any]
    dropped: list[drops.Entry]


class TestOptions(NamedTuple):
    """The options of an event-related test."""

    null: str
    permutations: int | None
    section: float | None
    correction: str
    alpha: float
    seed: int


def locate_epochs(
    data: xr.Dataset,
    decim: int,
    span: tuple[float, float],
    baseline: Span | None,
    where: Where | None,
    by: str | None,
    anchor: str,
) -> Epochs:
    """The usable epochs of the chosen events, whose times are rounded to the decimated samples."""
    rate, origin = sfreq_of(data) / decim, times_of(data)[0]
    first, length = epoch_samples(*span, rate)
    times = np.arange(first, first + length) / rate
    baseline = (span[0], 0.0) if baseline is None else baseline
    rest = samples_in(times, "baseline", baseline)
    start, stop = ends_of(times, "baseline", baseline)
    if start < span[0] - 1 / rate or stop > span[1] + 1 / rate:
        raise InputError(
            f"baseline={baseline!r} reaches outside the epoch, which spans {span[0]:g} to {span[1]:g} s. "
            "Choose times within that range, or widen tmin and tmax."
        )
    chosen = data.isel(event=select(data, where))
    zeros = column_of(chosen, "onset", "event") + event_times(chosen, anchor, "event")
    zeros = origin + np.floor((zeros - origin) * rate + 0.5) / rate
    starts, reasons = locate(data, zeros, first * decim, (length - 1) * decim + 1)
    groups = groups_of(chosen, by, "event")
    return Epochs(
        [starts[own[reasons[own] == ""]] // decim for own in groups.values()],
        times,
        rest,
        by,
        group_coord(by, groups) | {"time": ("time", times, {"units": "s"})},
        drops.reason_entries("event", chosen["event"].values, reasons),
    )


def test_responses(
    data: xr.Dataset, signal: da.Array, source: AmplitudeSource, epochs: Epochs, test: TestOptions, dim: str
) -> xr.Dataset:
    """The result of `event_related` on ([by,] channel, `dim`, time), without the labels of `dim`."""
    if test.permutations is not None:
        check_count("permutations", test.permutations, 2)
    sums = _sums(data, signal, source, epochs, test).rechunk({0: ROWS}, method="tasks")

    group = "group" if epochs.by is None else epochs.by
    cells = (group, dim, "time")
    variables = map_kernel(
        _summarise_responses,
        xr.Variable(("channel", group, dim, "sum"), sums),
        over=["channel"],
        outputs={
            "z": Output(cells, dtype=np.float32),
            "p_uncorrected": Output(cells),
            "percent": Output(cells, "%", np.float32),
            "percent_se": Output(cells, "%", np.float32),
            "n_trials": Output((group, dim), dtype=np.float32),
        },
        sizes={"time": len(epochs.times)},
        vectorized=True,
        null=test.null,
        baseline=epochs.baseline,
    )
    result = xr.Dataset(variables, coords_beside_z(data) | epochs.coords)
    result = result.squeeze(group) if epochs.by is None else result.transpose(group, ...)
    result = add_significance(result, correction=test.correction, alpha=test.alpha)

    reasons = one_task(_untested, result["z"].data, shape=signal.shape[:1], dtype=object)
    return drops.with_reasons(drops.log(result, epochs.dropped), "channel", reasons)


def _untested(z: np.ndarray) -> np.ndarray:
    """The reason of each channel that has no value in z ([by,] channel, freq, time)."""
    lost = np.isnan(z).all(axis=(-2, -1)).reshape(-1, z.shape[-3]).all(axis=0)
    return text_array(np.where(lost, "flat, or missing samples in every epoch", ""))


def _sums(
    data: xr.Dataset, signal: da.Array, source: AmplitudeSource, epochs: Epochs, test: TestOptions
) -> da.Array:
    decim, length = source.decim, len(epochs.times)
    n = -(-signal.shape[1] // decim)
    sections = sections_of(n, sfreq_of(data) / decim, test.section)
    if min(section.stop - section.start for section in sections) < 2 * length:
        raise InputError(
            "The recording, or a section of it, is shorter than two epochs, which leaves events no room to "
            "shift. Shorten the epoch, raise section, or pass more of the recording."
        )
    tasks = {}
    for section in sections:
        starts = [own[(own >= section.start) & (own < section.stop)] for own in epochs.starts]
        if any(len(own) for own in starts):
            tasks[section] = functools.partial(
                _section_sums,
                source=source,
                section=section,
                starts=starts,
                count=min(section.stop + length, n) - section.start,
                length=length,
                baseline=epochs.baseline,
                test=test._replace(correction="", alpha=0),
            )
    shape = (len(epochs.starts), source.size, _ONCE + _EACH_TIME * length)
    halo = source.reach + length * decim
    return sum_over_sections(signal, segments_of(data), tasks, decim, halo, shape, np.float32)


@serial
def _section_sums(
    x: np.ndarray,
    *,
    segments: np.ndarray,
    origin: int,
    source: AmplitudeSource,
    section: Section,
    starts: Sequence[np.ndarray],
    count: int,
    length: int,
    baseline: slice,
    test: TestOptions,
) -> np.ndarray:
    n, starts = section.stop - section.start, [own - section.start for own in starts]
    rng = stream(test.seed, "event shifts", section.number)
    shifts = None if test.permutations is None else rng.random(test.permutations)
    out = np.zeros((len(x), len(starts), source.size, _ONCE + _EACH_TIME * length), np.float32)
    plans: dict[bytes, tuple[list[np.ndarray], EventShifts | None]] = {}
    series = source.amplitudes(x, segments, section.start * source.decim - origin, count)
    for member, amplitude in enumerate(series):
        finite = np.isfinite(amplitude)
        for key, rows in alike_rows(finite):
            mask = finite[rows[0]]
            if key not in plans:
                plans[key] = _plan(
                    mask, starts, n, length, baseline if test.null == "shifts" else None, shifts
                )
            whole, null = plans[key]
            if null is None:
                continue
            values = amplitude if len(rows) == len(x) else amplitude[rows]
            for group, own in enumerate(whole):
                out[rows, group, member, :-length] = _epoch_sums(values, own, length, baseline)
            if test.null != "baseline":
                values = values[:, :n] if mask.all() else values[:, :n][:, mask[:n]]
                out[rows, :, member, -length:] = null.variance(values).swapaxes(0, 1)
    return out


def _plan(
    finite: np.ndarray,
    starts: Sequence[np.ndarray],
    n: int,
    length: int,
    baseline: slice | None,
    shifts: np.ndarray | None,
) -> tuple[list[np.ndarray], EventShifts | None]:
    """The epochs that miss no sample, and their shifts around the finite samples among the first `n`."""
    before = np.cumulative_sum(finite, include_initial=True)
    whole = [own[before[own + length] - before[own] == length] for own in starts]
    if before[n] < 2 * length or not any(len(own) for own in whole):
        return whole, None
    return whole, EventShifts([before[own] for own in whole], int(before[n]), length, baseline, shifts)


def _epoch_sums(values: np.ndarray, starts: np.ndarray, length: int, baseline: slice) -> np.ndarray:
    windows = np.lib.stride_tricks.sliding_window_view(values, length, axis=1)
    sums = np.zeros((len(values), _ONCE + 2 * length))
    sums[:, 0] = len(starts)
    for batch in np.split(starts, range(_EPOCHS_AT_ONCE, len(starts), _EPOCHS_AT_ONCE)):
        epochs = windows[:, batch]
        rest = epochs[..., baseline].mean(axis=2, keepdims=True)
        epochs -= rest
        sums[:, 1:_ONCE] += rest.sum(axis=1)
        sums[:, _ONCE:-length] += epochs.sum(axis=1)
        sums[:, -length:] += np.einsum("ret,ret->rt", epochs, epochs)
    return sums


def _summarise_responses(sums: np.ndarray, null: str, baseline: slice) -> dict[str, np.ndarray]:
    """The outputs on (channel, group, member, time), from the sums over all sections."""
    sums = sums.astype(float)
    trials, rest = np.split(sums[..., :_ONCE], _ONCE, axis=-1)
    change, squares, variance = np.split(sums[..., _ONCE:], _EACH_TIME, axis=-1)
    with np.errstate(invalid="ignore", divide="ignore"):
        if null == "baseline":
            variance = change[..., baseline].var(axis=-1, ddof=1, keepdims=True)
        z = np.where(variance > (_FLAT * rest) ** 2, change / np.sqrt(variance), np.nan)
        spread = np.sqrt(np.maximum(squares - change**2 / trials, 0) * trials / (trials - 1))
        p = two_sided_p(z)
        if null == "shifts":
            # A burst in one or two trials gives a z far out in the normal tail, but never a large t.
            p = np.maximum(p, 2 * special.stdtr(trials - 1, -np.abs(change / spread)))
        return {
            "z": z,
            "p_uncorrected": p,
            "percent": 100 * change / rest,
            "percent_se": 100 * spread / rest,
            "n_trials": trials[..., 0],
        }
