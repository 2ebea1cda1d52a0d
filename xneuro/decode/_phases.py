"""The phase of the stimulus, from an LSTM on connections (Cometa et al.), against a control on sham events."""

from collections.abc import Mapping, Sequence
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.calls import each_subject, recorded
from xneuro._analysis.options import check_count, check_pair
from xneuro._analysis.outputs import take_output
from xneuro._analysis.spans import ROUNDING, Window, trial_times
from xneuro._analysis.verdicts import add_significance
from xneuro._model.errors import InputError, import_extra, listing
from xneuro._model.events import as_list
from xneuro._model.schema import text_array
from xneuro._model.subjects import subject_of, subject_prefix
from xneuro._model.tasks import object_task
from xneuro._model.timing import times_of
from xneuro._stats.accuracy import balanced_accuracy, confusion
from xneuro._stats.permutation import permutation_p
from xneuro._stats.streams import stream
from xneuro.decode._reporting import check_test, mark_leaky
from xneuro.decode._samples import (
    check_shared,
    flatten_features,
    over_subjects,
    trial_array,
    with_trial_drops,
)
from xneuro.decode._summaries import summaries_of

_LEAST_SHAM = 8


@recorded("decode.phases")
def phases(
    data: xr.DataArray,
    sham: xr.DataArray | None = None,
    *,
    windows: Mapping[str, Window] | None = None,
    memory: int = 20,
    hidden: int | Sequence[int] = 16,
    steps: int = 500,
    validation: int = 2,
    permutations: int = 1000,
    alpha: float = 0.05,
    leaky: bool = False,
    seed: int = 0,
) -> xr.Dataset:
    """Label each time of a trial with the stimulus's phase, by an LSTM, leaving one subject out.

    Takes trials of `erc.pdc`, which it reduces to `summaries` of all connections, or any array whose other
    dimensions the subjects share. Needs the extra `lstm`.

    An adaptive filter drifts, and drift tells the time. So half of each subject's `sham` trials give the mean
    and SD at each time, by which the real trials and the other half are standardised. Gives the balanced
    `accuracy` and `confusion`, the same network's `sham_accuracy` on that other half, and `chance`; and for
    each subject left out, `fold_accuracy`, `fold_sham_accuracy`, `hidden` and `fold_p`, from permuting which
    of its trials count as real. `p` is the least `fold_p` times the number of subjects.

    Parameters
    ----------
    sham
        The same array for sham events: take `decode.sham_events` through the same steps.
    windows
        Each phase's (start, stop), in seconds or as names of columns. By default "baseline" up to 0, "start"
        up to `phrase_onset`, "response" up to `phrase_offset`, and "ending" up to `duration`.
    memory
        The steps that the network sees. It labels the last, so a trial's first `memory` − 1 get no label.
    hidden, steps, validation
        The network's size, or several; the most steps of training; and how many trials of each training
        subject are set aside to choose the size and when to stop.
    leaky
        Leave the drift in, as the paper does. `sham` is then optional. For comparison only.
    """
    for package in ("jax", "equinox", "optax"):
        import_extra(package, "lstm")
    sizes = as_list(hidden) or [0]
    counts = {"memory": memory, "steps": steps, "validation": validation}
    for name, value in [*counts.items(), *(("hidden", size) for size in sizes)]:
        check_count(name, value)
    check_test(permutations, alpha)
    if not isinstance(sham, xr.DataArray | xr.Dataset) and not (leaky and sham is None):
        raise InputError(
            "A filter's drift alone can tell the phases apart, so this needs a control. Take "
            "study.decode.sham_events() through the same steps, and pass the result as sham=."
        )
    controls = {} if sham is None else each_subject(sham, _features)
    training = {"sizes": sizes, "steps": steps, "memory": memory, "validation": validation}

    def decode(parts: list[xr.DataArray]) -> xr.Dataset:
        check_shared(parts)
        if sham is not None and permutations and len(parts) / (1 + permutations) > alpha:
            raise InputError(
                f"With permutations={permutations}, no p can reach alpha={alpha:g} once it is corrected for "
                f"{len(parts)} subjects. Draw {int(np.ceil(len(parts) / alpha - 1))} or more."
            )
        spans = _phases(parts[0], windows)
        subjects = [_subject(part, controls, spans, memory, validation, leaky, seed) for part in parts]
        folds = [
            object_task(_fold, *subjects, held_out=i, classes=len(spans), seed=seed, **training)
            for i in range(len(parts))
        ]
        box = object_task(_score, *folds, permutations=permutations, seed=seed)
        result = _result(box, list(spans), parts, sham is not None, bool(permutations), alpha)
        reasons = [
            take_output(own, "reasons", p["trial"].shape, object)
            for own, p in zip(subjects, parts, strict=True)
        ]
        return with_trial_drops(result, parts, da.concatenate(reasons))

    result = over_subjects(data, "subject", decode, _features)
    return mark_leaky(result, "drift that is locked to the trial's start was left in") if leaky else result


def _features(data: Any) -> xr.DataArray:
    return summaries_of(data, None, None, None, False) if "source" in data.dims else trial_array(data)


def _phases(data: xr.DataArray, windows: Mapping[str, Window] | None) -> Mapping[str, Window]:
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


def _labels(data: xr.DataArray, spans: Mapping[str, Window], memory: int) -> np.ndarray:
    """(trial, time): the phase of each step; −1 outside all, and before a whole window has passed."""
    times = times_of(data) + ROUNDING
    labels = np.full((data.sizes["trial"], len(times)), -1, np.int8)
    for number, (name, span) in enumerate(spans.items()):
        start, stop = (trial_times(data, end)[:, None] for end in check_pair(f"The phase {name!r}", span))
        inside = (times >= start) & (times < stop) & (np.arange(len(times)) >= memory - 1)
        if not inside.any() or (labels[inside] >= 0).any():
            fault = "overlaps another" if inside.any() else f"holds no time with {memory} steps behind it"
            raise InputError(
                f"{subject_prefix(data)}The phase {name!r} {fault}; the trials span {times[0]:.3g} to "
                f"{times[-1]:.3g} s. Change windows= or memory=, or cut longer epochs."
            )
        labels[inside] = number
    return labels


def _subject(
    real: xr.DataArray,
    controls: Mapping[str | None, xr.DataArray],
    spans: Mapping[str, Window],
    memory: int,
    validation: int,
    leaky: bool,
    seed: int,
) -> da.Array:
    """One subject's `real` and `sham` trials, each as values (trial, time, feature) and labels."""
    parts = [real]
    if controls:
        sham = controls.get(subject_of(real))
        if sham is None:
            raise InputError(f"sham has subjects {listing(controls)}, and lacks {subject_of(real)}. Add it.")
        if set(sham.dims) != set(real.dims) or not all(
            np.array_equal(sham[dim].values, real[dim].values) for dim in real.dims if dim != "trial"
        ):
            raise InputError(
                f"{subject_prefix(real)}sham and the data differ in times or features. Take the sham events "
                "through the same steps as the real ones."
            )
        parts.append(sham)
    return object_task(
        _prepare,
        *(flatten_features([part], "time")[0] for part in parts),
        labels=[_labels(part, spans, memory) for part in parts],
        memory=memory,
        validation=validation,
        leaky=leaky,
        seed=seed,
        prefix=subject_prefix(real),
    )


def _prepare(
    *arrays: np.ndarray,
    labels: list[np.ndarray],
    memory: int,
    validation: int,
    leaky: bool,
    seed: int,
    prefix: str,
) -> dict[str, Any]:
    values = [np.where(np.isfinite(array), array, np.nan).swapaxes(0, 1).astype(float) for array in arrays]
    labels = list(labels)
    if not leaky:
        # Each subject has its own halves: an error of the mean that all shared would itself tell the time.
        usable = stream(seed, "sham halves", prefix).permutation(
            np.flatnonzero(~np.isnan(values[1]).all(axis=(1, 2)))
        )
        if len(usable) < _LEAST_SHAM:
            raise InputError(f"{prefix}{len(usable)} sham trials are usable. Give {_LEAST_SHAM} or more.")
        reference = np.ma.masked_invalid(values[1][usable[::2]])
        mean, sd = reference.mean(axis=0).filled(np.nan), reference.std(axis=0).filled(np.nan)
        values[1], labels[1] = values[1][usable[1::2]], labels[1][usable[1::2]]
        values = [(own - mean) / np.where(sd > 0, sd, np.inf) for own in values]
    out: dict[str, Any] = {}
    for name, own, phase in zip(("real", "sham"), values, labels, strict=False):
        gaps = np.isnan(own).any(axis=2).cumsum(axis=1)
        gaps[:, memory:] -= gaps[:, :-memory].copy()
        phase = np.where(gaps == 0, phase, -1)
        kept = (phase >= 0).any(axis=1)
        if kept.sum() <= validation:
            raise InputError(
                f"{prefix}{kept.sum()} {name} trials have {memory} steps in a row without NaN, and "
                f"{validation + 1} are needed. Select the times and features that the trials have."
            )
        out[name] = (own[kept], phase[kept])
        out.setdefault("reasons", text_array(np.where(kept, "", "has no labelled window without NaN")))
    return out


def _fold(
    *subjects: dict[str, Any],
    held_out: int,
    classes: int,
    sizes: list[int],
    steps: int,
    memory: int,
    validation: int,
    seed: int,
) -> dict[str, Any]:
    """Train without one subject, and give the confusion of each of its real and sham trials."""
    from xneuro._kernels import lstm

    others = [own["real"] for i, own in enumerate(subjects) if i != held_out]
    values, labels = (np.concatenate(own) for own in zip(*others, strict=True))
    rng = stream(seed, "lstm", held_out)
    aside = np.concatenate([rng.permutation(len(own)) < validation for _, own in others])
    known = values[~aside][labels[~aside] >= 0]
    mean, sd = known.mean(axis=0), known.std(axis=0)

    def sequences(values: np.ndarray, labels: np.ndarray) -> lstm.Sequences:
        scaled = ((values - mean) / np.where(sd > 0, sd, np.inf)).astype(np.float32)
        ends = np.flatnonzero(labels >= 0)
        return lstm.Sequences(scaled.reshape(-1, len(mean)), ends, labels.flat[ends].astype(int), memory)

    split = [sequences(values[part], labels[part]) for part in (~aside, aside)]
    tried = [lstm.train(split[0], split[1], classes, size, steps, rng) for size in sizes]
    best = int(np.argmin([loss for _, loss in tried]))
    out: dict[str, Any] = {"hidden": sizes[best]}
    for name in {"real", "sham"} & set(subjects[held_out]):
        own, phase = subjects[held_out][name]
        answers = np.full(phase.shape, -1)
        answers[phase >= 0] = lstm.logits(tried[best][0], sequences(own, phase)).argmax(axis=1)
        out[name] = np.array(
            [confusion(a, b, classes) for a, b in zip(phase.astype(int), answers, strict=True)]
        )
    return out


def _score(*folds: dict[str, Any], permutations: int, seed: int) -> dict[str, Any]:
    out: dict[str, Any] = {"hidden": [fold["hidden"] for fold in folds]}
    for name, prefix in (("real", ""), ("sham", "sham_")):
        if name in folds[0]:
            counts = np.array([fold[name].sum(axis=0) for fold in folds])
            out[f"{prefix}confusion"] = counts.sum(axis=0)
            out[f"{prefix}accuracy"] = balanced_accuracy(counts.sum(axis=0))
            out[f"fold_{prefix}accuracy"] = balanced_accuracy(counts)
    if "sham_accuracy" in out:
        out["fold_p"] = [_fold_p(f["real"], f["sham"], permutations, seed, i) for i, f in enumerate(folds)]
        out["p"] = min(1, len(folds) * min(out["fold_p"]))
    return out


def _fold_p(real: np.ndarray, sham: np.ndarray, permutations: int, seed: int, fold: int) -> float:
    """The network has seen none of these trials, so if events change nothing, real and sham can trade places."""
    trials = np.concatenate([real, sham]).astype(float)
    is_real = np.tile(np.arange(len(trials)) < len(real), (permutations + 1, 1))
    is_real[1:] = stream(seed, "real or sham", fold).permuted(is_real[1:], axis=1)
    counts = np.tensordot(is_real, trials, 1)
    gains = balanced_accuracy(counts) - balanced_accuracy(trials.sum(axis=0) - counts)
    return float(permutation_p(gains[0], gains[1:]))


def _result(
    box: da.Array, names: list[str], parts: list[xr.DataArray], has_sham: bool, tested: bool, alpha: float
) -> xr.Dataset:
    coords = {"fold": text_array([subject_of(part) for part in parts])}
    coords |= dict.fromkeys(["true", "predicted"], text_array(names))
    layout: dict[str, tuple[str, ...]] = {"hidden": ("fold",)}
    for prefix in ("", "sham_") if has_sham else ("",):
        layout |= {f"{prefix}accuracy": (), f"fold_{prefix}accuracy": ("fold",)}
        layout[f"{prefix}confusion"] = ("true", "predicted")
    if has_sham and tested:
        layout |= {"p": (), "fold_p": ("fold",)}
    variables: dict[str, Any] = {
        name: (dims, take_output(box, name, [len(coords[dim]) for dim in dims]), {"units": "1"})
        for name, dims in layout.items()
    }
    result = xr.Dataset(variables | {"chance": ((), 1 / len(names), {"units": "1"})}, coords)
    return add_significance(result, correction="bonferroni", alpha=alpha) if "p" in result else result
