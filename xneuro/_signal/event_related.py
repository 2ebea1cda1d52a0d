"""Event-locked means of an amplitude, and their tests: across trials, or against shifts of the events."""

import functools
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.design import find_overlap_blocks, note_design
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
from xneuro._signal.responses import ResponseSums, ResponseTest, count_sums, sum_epochs, summarise_responses
from xneuro._signal.sections import ROWS, Section, sections_of, sum_over_sections
from xneuro._stats.shifts import EventShifts
from xneuro._stats.streams import stream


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
    """The options of an event-related test. A `locked` source gives a signed wave, and no amplitude."""

    null: str
    permutations: int | None
    section: float | None
    correction: str
    alpha: float
    seed: int
    locked: bool = False


def choose_null(null: str | None, permutations: int | None) -> str:
    """The test that `null` asks for. By default it is across trials, unless a number of shifts is given."""
    if null == "trials" and permutations is not None:
        raise InputError('null="trials" draws no shifts. Leave permutations out, or use null="shifts".')
    return null or ("trials" if permutations is None else "shifts")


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
    rate = sfreq_of(data) / decim
    first, length = epoch_samples(*span, rate)
    times = np.arange(first, first + length) / rate
    baseline = (span[0], 0.0) if baseline is None else baseline
    baseline_samples = samples_in(times, "baseline", baseline)
    start, stop = ends_of(times, "baseline", baseline)
    if start < span[0] - 1 / rate or stop > span[1] + 1 / rate:
        raise InputError(
            f"baseline={baseline!r} reaches outside the epoch, which spans {span[0]:g} to {span[1]:g} s. "
            "Choose times within that range, or widen tmin and tmax."
        )

    chosen = data.isel(event=select(data, where))
    zeros = column_of(chosen, "onset", "event") + event_times(chosen, anchor, "event")
    origin = times_of(data)[0]
    rounded_zeros = origin + np.floor((zeros - origin) * rate + 0.5) / rate
    starts, reasons = locate(data, rounded_zeros, first * decim, (length - 1) * decim + 1)

    groups = groups_of(chosen, by, "event")
    usable_groups = [events[reasons[events] == ""] for events in groups.values()]
    return Epochs(
        starts=[np.sort(starts[events]) // decim for events in usable_groups],
        times=times,
        baseline=baseline_samples,
        by=by,
        coords=group_coord(by, groups) | {"time": ("time", times, {"units": "s"})},
        dropped=drops.reason_entries("event", chosen["event"].values, reasons),
    )


def test_responses(
    data: xr.Dataset, signal: da.Array, source: AmplitudeSource, epochs: Epochs, test: TestOptions, dim: str
) -> xr.Dataset:
    """The result of `event_related` on ([by,] channel, `dim`, time), without the labels of `dim`."""
    if test.permutations is not None:
        check_count("permutations", test.permutations, 2)
    response_test = ResponseTest(test.null, len(epochs.times), epochs.baseline, test.locked)
    sums = _sum_recording(data, signal, source, epochs, test, response_test)

    group = "group" if epochs.by is None else epochs.by
    cells = (group, dim, "time")
    variables = map_kernel(
        summarise_responses,
        xr.Variable(("channel", group, dim, "sum"), sums.rechunk({0: ROWS}, method="tasks")),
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
        test=response_test,
    )
    result = xr.Dataset(variables, coords_beside_z(data) | epochs.coords)
    result = result.squeeze(group) if epochs.by is None else result.transpose(group, ...)
    result = add_significance(result, correction=test.correction, alpha=test.alpha)
    if test.null == "trials" and _epochs_overlap(epochs):
        result = note_design(
            result,
            "Epochs overlapped, so they were summed in blocks one epoch long, and these were the test's units.",
        )

    reasons = one_task(_explain_untested, result["z"].data, shape=signal.shape[:1], dtype=object)
    return drops.with_reasons(drops.log(result, epochs.dropped), "channel", reasons)


def _epochs_overlap(epochs: Epochs) -> bool:
    steps = len(epochs.times) - 1
    return any(find_overlap_blocks(starts, steps) is not None for starts in epochs.starts if len(starts))


def _explain_untested(z: np.ndarray) -> np.ndarray:
    """The reason of each channel that has no value in z ([by,] channel, freq, time)."""
    untested = np.isnan(z).all(axis=(-2, -1)).reshape(-1, z.shape[-3]).all(axis=0)
    return text_array(np.where(untested, "flat, missing samples in every epoch, or too few epochs", ""))


def _sum_recording(
    data: xr.Dataset,
    signal: da.Array,
    source: AmplitudeSource,
    epochs: Epochs,
    options: TestOptions,
    test: ResponseTest,
) -> da.Array:
    """(channel, group, member, sum): the `ResponseSums` of all sections."""
    decim = source.decim
    n_samples = -(-signal.shape[1] // decim)
    sections = sections_of(n_samples, sfreq_of(data) / decim, options.section)
    if min(section.stop - section.start for section in sections) < 2 * test.length:
        raise InputError(
            "The recording, or a section of it, is shorter than two epochs, which is too little for a test. "
            "Shorten the epoch, raise section, or pass more of the recording."
        )

    tasks = {}
    for section in sections:
        inside = [starts[(starts >= section.start) & (starts < section.stop)] for starts in epochs.starts]
        if any(len(starts) for starts in inside):
            tasks[section] = functools.partial(
                _sum_section,
                source=source,
                section=section,
                groups=[starts - section.start for starts in inside],
                count=min(section.stop + test.length, n_samples) - section.start,
                test=test,
                permutations=options.permutations,
                seed=options.seed,
            )
    shape = (len(epochs.starts), source.size, count_sums(test.length))
    halo = source.reach + test.length * decim
    return sum_over_sections(signal, segments_of(data), tasks, decim, halo, shape, np.float32)


class _Plan(NamedTuple):
    """For channels that miss the same samples: each group's whole epochs, their blocks, and their shifts."""

    groups: list[np.ndarray]
    blocks: list[np.ndarray | None]
    shifts: EventShifts | None


@serial
def _sum_section(
    x: np.ndarray,
    *,
    segments: np.ndarray,
    origin: int,
    source: AmplitudeSource,
    section: Section,
    groups: Sequence[np.ndarray],
    count: int,
    test: ResponseTest,
    permutations: int | None,
    seed: int,
) -> np.ndarray:
    """(row, group, member, sum) of one section. `groups` hold the epochs' starts within it."""
    n_samples = section.stop - section.start
    rng = stream(seed, "event shifts", section.number)
    shifts = None if permutations is None else rng.random(permutations)
    sums = np.zeros((len(x), len(groups), source.size, count_sums(test.length)), np.float32)
    shift_variance = ResponseSums.view(sums).shift_variance

    plans: dict[bytes, _Plan | None] = {}
    amplitudes = source.amplitudes(x, segments, section.start * source.decim - origin, count)
    for member, amplitude in enumerate(amplitudes):
        finite = np.isfinite(amplitude)
        for key, rows in alike_rows(finite):
            present = finite[rows[0]]
            if key not in plans:
                plans[key] = _plan_epochs(present, groups, n_samples, test, shifts)
            plan = plans[key]
            if plan is None:
                continue

            values = amplitude if len(rows) == len(x) else amplitude[rows]
            for group, (starts, blocks) in enumerate(zip(plan.groups, plan.blocks, strict=True)):
                sums[rows, group, member] = sum_epochs(values, starts, blocks, test)
            if plan.shifts is not None:
                values = values[:, :n_samples]
                if not present.all():
                    values = values[:, present[:n_samples]]
                shift_variance[rows, :, member] = plan.shifts.variance(values).swapaxes(0, 1)
    return sums


def _plan_epochs(
    finite: np.ndarray,
    groups: Sequence[np.ndarray],
    n_samples: int,
    test: ResponseTest,
    shifts: np.ndarray | None,
) -> _Plan | None:
    """Find the epochs that miss no sample. They shift around the finite ones of the first `n_samples`."""
    length = test.length
    finite_before = np.cumulative_sum(finite, include_initial=True)
    whole = [starts[finite_before[starts + length] - finite_before[starts] == length] for starts in groups]
    n_finite = int(finite_before[n_samples])
    if n_finite < 2 * length or not any(len(starts) for starts in whole):
        return None

    blocks = [
        find_overlap_blocks(starts, length - 1, length - 1) if len(starts) and test.null == "trials" else None
        for starts in whole
    ]
    if test.null not in ("shifts", "trial_mean"):
        return _Plan(whole, blocks, None)
    baseline = test.baseline if test.null == "shifts" and not test.locked else None
    events = [finite_before[starts] for starts in whole]
    return _Plan(whole, blocks, EventShifts(events, n_finite, length, baseline, shifts))
