"""The phase of the stimulus, from an LSTM on connections (Cometa et al.), against a control on sham events."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.calls import each_subject, recorded
from xneuro._analysis.design import find_overlap_blocks, note_design, trial_zeros
from xneuro._analysis.options import check_between, check_choice, check_count, check_pair
from xneuro._analysis.outputs import take_output
from xneuro._analysis.spans import ROUNDING, Window, trial_times
from xneuro._analysis.verdicts import add_significance
from xneuro._model.errors import InputError, import_extra, listing
from xneuro._model.events import as_list
from xneuro._model.schema import text_array
from xneuro._model.subjects import subject_of, subject_prefix
from xneuro._model.tasks import object_task
from xneuro._model.timing import times_of
from xneuro.decode._phase_tasks import Training, prepare_trials, score_folds, train_without
from xneuro.decode._reporting import check_test, mark_leaky
from xneuro.decode._safeguards import DESIGN_CHECKS, DesignCheck
from xneuro.decode._samples import (
    check_shared,
    flatten_features,
    over_subjects,
    trial_array,
    with_trial_drops,
)
from xneuro.decode._summaries import summarise_connections

_OVERLAP = "Trials overlapped, so real and sham trials traded places in blocks one trial long."


@recorded("decode.phases")
def phases(
    data: xr.DataArray,
    sham: xr.DataArray | None = None,
    *,
    windows: Mapping[str, Window] | None = None,
    memory: int = 20,
    hidden: int | Sequence[int] = 16,
    learning_rate: float | Sequence[float] = 0.01,
    steps: int = 500,
    validation: int = 2,
    score: str = "balanced",
    design: DesignCheck = "auto",
    permutations: int = 1000,
    alpha: float = 0.05,
    leaky: bool = False,
    seed: int = 0,
) -> xr.Dataset:
    """Label each time of a trial with the stimulus's phase, by an LSTM, leaving one subject out.

    An adaptive filter drifts, and drift tells the time. So half of each subject's `sham` trials give the mean
    and SD at each time, by which the real trials and the other half are standardised. That other half is the
    control. This needs the extra `lstm`.

    Parameters
    ----------
    data : xarray.DataArray
        Trials of `erc.pdc`, which are reduced to the `summaries` of all connections; or any array on `trial`
        and `time` whose other dimensions the subjects share.
    sham : xarray.DataArray
        The same array for sham events: take `decode.sham_events` through the same steps.
    windows : dict, optional
        Each phase's (start, stop), in seconds or as names of columns. By default "baseline" up to 0, "start"
        up to `phrase_onset`, "response" up to `phrase_offset`, and "ending" up to `duration`.
    memory : int, default 20
        The steps that the network sees. It labels the last, so a trial's first `memory` − 1 get no label.
    hidden : int or list of int, default 16
        The network's size, or several to choose among.
    learning_rate : float or list of float, default 0.01
        The step size of Adam, or several to choose among.
    steps : int, default 500
        The most steps of training.
    validation : int, default 2
        How many trials of each training subject are set aside, to choose the settings and when to stop.
    score : {"balanced", "plain"}, default "balanced"
        The accuracy that is given and tested: the mean recall of the phases, or, as in Cometa et al., each
        subject's share of right answers, averaged. Its `chance` is the longest phase's share.
    design : {"auto", "ignore"}, default "auto"
        "auto" tests trials that overlap or stand twice in blocks. "ignore" takes all trials as independent.
    permutations : int, default 1000
        How many times to permute which of a subject's trials count as real. With 0 there is no test.
    alpha : float, default 0.05
        The level of the test.
    leaky : bool, default False
        Leave the drift in, as Cometa et al. do. `sham` is then optional. For comparison only.
    %(seed)s

    Returns
    -------
    xarray.Dataset
        Lazy. For the study: ``accuracy``, ``confusion`` (true, predicted), ``chance``, and the same network's
        ``sham_accuracy`` and ``sham_confusion``. On (fold), for each subject left out: ``fold_accuracy``,
        ``fold_sham_accuracy``, the chosen ``hidden`` and ``learning_rate``, and ``fold_p``. ``p`` is the least
        ``fold_p`` times the number of subjects.

    References
    ----------
    Cometa et al., on event-related causality. Hochreiter and Schmidhuber (1997), Long short-term memory.

    Examples
    --------
    >>> study = xn.simulate.phrases(subjects=2, contacts=9, trials=20)
    >>> def measure(recording):
    ...     return recording.prep.epoch(-1.5, 3).erc.pdc(order=4, bands={"high": (150, 300)}, step=0.1)
    >>> measure(study).decode.phases(measure(study.decode.sham_events()), memory=8)["fold_accuracy"].dims
    ('fold',)
    """
    for package in ("jax", "equinox", "optax"):
        import_extra(package, "lstm")
    training = _check_training(memory, hidden, learning_rate, steps, validation, seed)
    check_choice("score", score, ["balanced", "plain"])
    check_choice("design", design, DESIGN_CHECKS)
    check_test(permutations, alpha)
    if not isinstance(sham, xr.DataArray | xr.Dataset) and not (leaky and sham is None):
        raise InputError(
            "A filter's drift alone can tell the phases apart, so this needs a control. Take "
            "study.decode.sham_events() through the same steps, and pass the result as sham=."
        )
    controls = {} if sham is None else each_subject(sham, _make_features)
    is_tested = sham is not None and permutations > 0

    def decode(parts: list[xr.DataArray]) -> xr.Dataset:
        check_shared(parts)
        if is_tested and len(parts) / (1 + permutations) > alpha:
            raise InputError(
                f"With permutations={permutations}, no p can reach alpha={alpha:g} once it is corrected for "
                f"{len(parts)} subjects. Draw {int(np.ceil(len(parts) / alpha - 1))} or more."
            )
        spans = _check_phases(parts[0], windows)
        overlaps = [design == "auto" and _find_blocks(part) is not None for part in parts]
        subjects = [
            _prepare_subject(part, controls, spans, training, in_blocks, leaky)
            for part, in_blocks in zip(parts, overlaps, strict=True)
        ]
        folds = [
            object_task(train_without, *subjects, held_out=number, n_phases=len(spans), training=training)
            for number in range(len(parts))
        ]
        box = object_task(score_folds, *folds, score=score, permutations=permutations, seed=seed)

        result = _label_result(box, list(spans), parts, sham is not None, is_tested)
        if is_tested:
            result = add_significance(result, correction="bonferroni", alpha=alpha)
            result = note_design(result, _OVERLAP) if any(overlaps) else result
        reasons = [
            take_output(subject, "reasons", part["trial"].shape, object)
            for subject, part in zip(subjects, parts, strict=True)
        ]
        return with_trial_drops(result, parts, da.concatenate(reasons))

    result = over_subjects(data, "subject", decode, _make_features)
    return mark_leaky(result, "drift that is locked to the trial's start was left in") if leaky else result


def _check_training(
    memory: int, hidden: Any, learning_rate: Any, steps: int, validation: int, seed: int
) -> Training:
    for name, count in {"memory": memory, "steps": steps, "validation": validation}.items():
        check_count(name, count)
    settings = list(itertools.product(as_list(hidden) or [0], as_list(learning_rate) or [0]))
    for size, rate in settings:
        check_count("hidden", size)
        check_between("learning_rate", rate)
    return Training(memory, settings, steps, validation, seed)


def _make_features(data: Any) -> xr.DataArray:
    if "source" not in data.dims:
        return trial_array(data)
    return summarise_connections(data, connections=None, baseline=None, window=None, any_origin=False)


def _check_phases(data: xr.DataArray, windows: Mapping[str, Window] | None) -> Mapping[str, Window]:
    if windows is None:
        return {
            "baseline": (float(times_of(data)[0]), 0.0),
            "start": (0.0, "phrase_onset"),
            "response": ("phrase_onset", "phrase_offset"),
            "ending": ("phrase_offset", "duration"),
        }
    if not isinstance(windows, Mapping) or len(windows) < 2:
        raise InputError(
            f"windows={windows!r} cannot be used. Give two phases or more, as "
            '{"baseline": (-1, 0), "sentence": (0, "duration")}.'
        )
    return windows


def _label_steps(data: xr.DataArray, spans: Mapping[str, Window], memory: int) -> np.ndarray:
    """(trial, time): the phase of each step; −1 outside all, and before a whole window has passed."""
    times = times_of(data) + ROUNDING
    has_past = np.arange(len(times)) >= memory - 1
    labels = np.full((data.sizes["trial"], len(times)), -1, np.int8)
    for number, (name, span) in enumerate(spans.items()):
        start, stop = (trial_times(data, end)[:, None] for end in check_pair(f"The phase {name!r}", span))
        inside = (times >= start) & (times < stop) & has_past
        if not inside.any() or (labels[inside] >= 0).any():
            fault = "overlaps another" if inside.any() else f"holds no time with {memory} steps behind it"
            raise InputError(
                f"{subject_prefix(data)}The phase {name!r} {fault}; the trials span {times[0]:.3g} to "
                f"{times[-1]:.3g} s. Change windows= or memory=, or cut longer epochs."
            )
        labels[inside] = number
    return labels


def _find_blocks(data: xr.DataArray) -> np.ndarray | None:
    """Number blocks, one trial long, of the trials that share samples; None if none do."""
    zeros = trial_zeros(data)
    duration = float(np.ptp(times_of(data)))
    return None if zeros is None else find_overlap_blocks(zeros, duration, longest=duration)


def _prepare_subject(
    real: xr.DataArray,
    controls: Mapping[str | None, xr.DataArray],
    spans: Mapping[str, Window],
    training: Training,
    in_blocks: bool,
    leaky: bool,
) -> da.Array:
    """The task that gives one subject's real and sham trials, ready for the network."""
    parts = [real, _match_sham(real, controls)] if controls else [real]
    blocks = []
    for part in parts:
        found = _find_blocks(part) if in_blocks else None
        blocks.append(np.arange(part.sizes["trial"]) if found is None else found)
    return object_task(
        prepare_trials,
        *(flatten_features([part], "time")[0] for part in parts),
        labels=[_label_steps(part, spans, training.memory) for part in parts],
        blocks=blocks,
        training=training,
        leaky=leaky,
        prefix=subject_prefix(real),
    )


def _match_sham(real: xr.DataArray, controls: Mapping[str | None, xr.DataArray]) -> xr.DataArray:
    sham = controls.get(subject_of(real))
    if sham is None:
        raise InputError(f"sham has subjects {listing(controls)}, and lacks {subject_of(real)}. Add it.")
    shared_dims = [dim for dim in real.dims if dim != "trial"]
    if set(sham.dims) != set(real.dims) or not all(
        np.array_equal(sham[dim], real[dim]) for dim in shared_dims
    ):
        raise InputError(
            f"{subject_prefix(real)}sham and the data differ in times or features. Take the sham events "
            "through the same steps as the real ones."
        )
    return sham


def _label_result(
    box: da.Array, phase_names: list[str], parts: list[xr.DataArray], has_sham: bool, is_tested: bool
) -> xr.Dataset:
    coords = {"fold": text_array([subject_of(part) for part in parts])}
    coords |= dict.fromkeys(["true", "predicted"], text_array(phase_names))
    layout: dict[str, tuple[str, ...]] = {"hidden": ("fold",), "learning_rate": ("fold",)}
    for prefix in ("", "sham_") if has_sham else ("",):
        layout[f"{prefix}accuracy"] = ()
        layout[f"fold_{prefix}accuracy"] = ("fold",)
        layout[f"{prefix}confusion"] = ("true", "predicted")
    if is_tested:
        layout |= {"p": (), "fold_p": ("fold",)}
    layout["chance"] = ()

    variables = {
        name: (dims, take_output(box, name, [len(coords[dim]) for dim in dims]), {"units": "1"})
        for name, dims in layout.items()
    }
    return xr.Dataset(variables, coords)
