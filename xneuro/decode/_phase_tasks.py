"""The tasks of `phases`: prepare each subject, train without one, and score the folds."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from xneuro._model.errors import InputError
from xneuro._model.schema import text_array
from xneuro._stats.accuracy import balanced_accuracy, confusion, plain_accuracy
from xneuro._stats.permutation import permutation_p
from xneuro._stats.streams import stream

_FEWEST_SHAM = 8


class Training(NamedTuple):
    """The options of the network. `settings` are the (size, learning rate) to choose among."""

    memory: int
    settings: list[tuple[int, float]]
    steps: int
    validation: int
    seed: int


class Trials(NamedTuple):
    """One subject's real or sham trials."""

    values: np.ndarray  # (trial, time, feature)
    labels: np.ndarray  # (trial, time): the phase, or −1
    blocks: np.ndarray  # (trial): those of one block are not independent

    def take(self, which: np.ndarray) -> "Trials":
        return Trials(self.values[which], self.labels[which], self.blocks[which])


def prepare_trials(
    *arrays: np.ndarray,
    labels: list[np.ndarray],
    blocks: list[np.ndarray],
    training: Training,
    leaky: bool,
    prefix: str,
) -> dict[str, Any]:
    """The usable `real` and `sham` trials of `arrays` (time, trial, feature), and the `reasons` of the real."""
    trials = {}
    for name, array, phases, block in zip(("real", "sham"), arrays, labels, blocks, strict=False):
        values = np.where(np.isfinite(array), array, np.nan).swapaxes(0, 1).astype(float)
        trials[name] = Trials(values, phases, block)
    if not leaky:
        trials = _remove_drift(trials["real"], trials["sham"], training.seed, prefix)

    prepared: dict[str, Any] = {}
    for name, every in trials.items():
        n_gaps = np.isnan(every.values).any(axis=2).cumsum(axis=1)
        n_gaps[:, training.memory :] -= n_gaps[:, : -training.memory].copy()
        phases = np.where(n_gaps == 0, every.labels, -1)
        is_usable = np.asarray((phases >= 0).any(axis=1))
        if is_usable.sum() <= training.validation:
            raise InputError(
                f"{prefix}{is_usable.sum()} {name} trials have {training.memory} steps in a row without NaN, and "
                f"{training.validation + 1} are needed. Select the times and features that the trials have."
            )
        prepared[name] = every._replace(labels=phases).take(is_usable)
        if name == "real":
            prepared["reasons"] = text_array(np.where(is_usable, "", "has no labelled window without NaN"))
    return prepared


def train_without(
    *subjects: dict[str, Any], held_out: int, n_phases: int, training: Training
) -> dict[str, Any]:
    """Train on all subjects but one, and give the confusion of each of its real and sham trials."""
    from xneuro._kernels import lstm

    others = [subject["real"] for number, subject in enumerate(subjects) if number != held_out]
    values = np.concatenate([trials.values for trials in others])
    labels = np.concatenate([trials.labels for trials in others])
    rng = stream(training.seed, "lstm", held_out)
    is_aside = np.concatenate(
        [rng.permutation(len(trials.labels)) < training.validation for trials in others]
    )
    labelled_steps = values[~is_aside][labels[~is_aside] >= 0]
    mean, sd = labelled_steps.mean(axis=0), labelled_steps.std(axis=0)

    def make_sequences(values: np.ndarray, labels: np.ndarray) -> lstm.Sequences:
        scaled = _standardise(values, mean, sd).astype(np.float32).reshape(-1, len(mean))
        ends = np.flatnonzero(labels >= 0)
        return lstm.Sequences(scaled, ends, labels.flat[ends].astype(int), training.memory)

    to_learn = make_sequences(values[~is_aside], labels[~is_aside])
    to_validate = make_sequences(values[is_aside], labels[is_aside])
    tried = [
        lstm.train(to_learn, to_validate, n_phases, size, training.steps, rng, rate)
        for size, rate in training.settings
    ]
    best = int(np.argmin([loss for _, loss in tried]))
    network, _ = tried[best]

    fold: dict[str, Any] = dict(zip(["hidden", "learning_rate"], training.settings[best], strict=True))
    for name in {"real", "sham"} & set(subjects[held_out]):
        trials = subjects[held_out][name]
        answers = np.full(trials.labels.shape, -1)
        logits = lstm.logits(network, make_sequences(trials.values, trials.labels))
        answers[trials.labels >= 0] = logits.argmax(axis=1)
        by_trial = zip(trials.labels.astype(int), answers, strict=True)
        fold[name] = np.array([confusion(truth, answer, n_phases) for truth, answer in by_trial])
        fold[f"{name} blocks"] = trials.blocks
    return fold


def score_folds(*folds: dict[str, Any], score: str, permutations: int, seed: int) -> dict[str, Any]:
    """The variables of the result."""
    scorer = balanced_accuracy if score == "balanced" else plain_accuracy
    result: dict[str, Any] = {name: [fold[name] for fold in folds] for name in ("hidden", "learning_rate")}
    for name, prefix in (("real", ""), ("sham", "sham_")):
        if name in folds[0]:
            counts = np.array([fold[name].sum(axis=0) for fold in folds])
            total, by_fold = counts.sum(axis=0), scorer(counts)
            result[f"{prefix}confusion"] = total
            result[f"{prefix}accuracy"] = scorer(total) if score == "balanced" else by_fold.mean()
            result[f"fold_{prefix}accuracy"] = by_fold

    n_steps = result["confusion"].sum(axis=1)
    result["chance"] = 1 / len(n_steps) if score == "balanced" else n_steps.max() / n_steps.sum()
    if "sham" in folds[0]:
        result["fold_p"] = [
            _test_fold(fold, scorer, permutations, stream(seed, "real or sham", number))
            for number, fold in enumerate(folds)
        ]
        result["p"] = min(1, len(folds) * min(result["fold_p"]))
    return result


def _remove_drift(real: Trials, sham: Trials, seed: int, prefix: str) -> dict[str, Trials]:
    """The real trials and half of the sham ones, standardised at each time by the other half."""
    # Each subject has its own halves: an error of the mean that all shared would itself tell the time.
    usable = np.flatnonzero(~np.isnan(sham.values).all(axis=(1, 2)))
    usable = stream(seed, "sham halves", prefix).permutation(usable)
    if len(usable) < _FEWEST_SHAM:
        raise InputError(f"{prefix}{len(usable)} sham trials are usable. Give {_FEWEST_SHAM} or more.")
    reference = np.ma.masked_invalid(sham.values[usable[::2]])
    mean = reference.mean(axis=0).filled(np.nan)
    sd = reference.std(axis=0).filled(np.nan)
    kept = {"real": real, "sham": sham.take(usable[1::2])}
    return {
        name: trials._replace(values=_standardise(trials.values, mean, sd)) for name, trials in kept.items()
    }


def _standardise(values: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    return (values - mean) / np.where(sd > 0, sd, np.inf)


def _test_fold(
    fold: dict[str, Any],
    scorer: Callable[[np.ndarray], np.ndarray],
    permutations: int,
    rng: np.random.Generator,
) -> float:
    """The network has seen none of these trials, so if events change nothing, real and sham can trade places."""
    real, sham = (_average_blocks(fold[name], fold[f"{name} blocks"]) for name in ("real", "sham"))
    counts = np.concatenate([real, sham])
    is_real = np.tile(np.arange(len(counts)) < len(real), (permutations + 1, 1))
    is_real[1:] = rng.permuted(is_real[1:], axis=1)
    of_real = np.tensordot(is_real, counts, 1)
    of_sham = np.tensordot(~is_real, counts, 1)
    gains = scorer(of_real) - scorer(of_sham)
    return float(permutation_p(gains[0], gains[1:]))


def _average_blocks(counts: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    return np.array([counts[blocks == block].mean(axis=0) for block in dict.fromkeys(blocks.tolist())])
