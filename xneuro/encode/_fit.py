"""Predict each contact from features of the stimulus, by banded ridge."""

import warnings
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.design import find_overlap_blocks, note_design, trial_zeros
from xneuro._analysis.options import check_between, check_count, check_level
from xneuro._analysis.outputs import Output, map_kernel
from xneuro._analysis.screening import varies
from xneuro._analysis.spans import lag_samples
from xneuro._analysis.verdicts import add_significance
from xneuro._kernels.banded_ridge import Search, draw_mixtures
from xneuro._kernels.ridge_solver import PENALTIES
from xneuro._model import drops
from xneuro._model.channels import coords_on
from xneuro._model.errors import InputError, listing
from xneuro._model.events import Where, as_list, select
from xneuro._model.recording import is_epoched, signal_of
from xneuro._model.schema import coordinate, text_array
from xneuro._model.subjects import subject_prefix
from xneuro._model.tasks import one_task
from xneuro._model.timing import segments_of, sfreq_of, times_of
from xneuro._stats.streams import stream
from xneuro.encode._features import Features, Spaces, build_features
from xneuro.encode._models import (
    EncodingPlan,
    Rows,
    correct_by_largest,
    cut_pieces,
    fit_recording,
    fit_trials,
)

_USUAL_LAGS = (0.0, 0.5)
# Each fold keeps a square matrix of this side, and 5000 make 1.2 GB in all.
_MOST_COLUMNS = 5000
# Columns × targets, and samples × targets, of one task. Both keep it within a few hundred MB.
_MOST_WEIGHTS, _MOST_VALUES = 2_600_000, 25_000_000


@analysis("encode.fit")
def fit(
    data: xr.Dataset,
    features: Spaces,
    *,
    lags: tuple[float, float] | None = None,
    folds: int = 5,
    penalties: float | Sequence[float] | None = None,
    mixtures: int = 10,
    where: Where | None = None,
    permutations: int = 1000,
    alpha: float = 0.05,
    seed: int = 0,
) -> xr.Dataset:
    """Measure how well features of the stimulus predict each channel, on data that the model has not seen.

    A continuous recording is predicted from the features' recent past, which gives temporal response
    functions. Trials are predicted at each time from one row of features a trial. The model is ridge
    regression with a penalty for each channel and feature space (banded ridge, Nunez-Elizalde et al. 2019),
    chosen inside the training folds.

    Parameters
    ----------
    %(recording_or_trials)s
    features : dict
        The feature spaces by name. Each is the name of an aux channel (a sound gives its envelope); one or
        more columns of the events; or a DataArray on ([subject,] time, event or trial[, feature]), such as
        embeddings or the result of `encode.spectrogram`. In a recording, an event is an impulse at its
        onset: of height 1 for the column "onset", of its value for numbers, and in its own feature for each
        category of a column of text.
    lags : (float, float), optional
        For a recording: the shortest and the longest delay, in seconds, from a feature to the response. By
        default 0 to 0.5. Trials take none.
    folds : int, default 5
        The number of contiguous blocks, 3 or more. Each is predicted from the others.
    penalties : float or sequence of float, optional
        The penalties to choose from, relative to a feature's variance. By default the powers of ten from
        0.001 to 10,000.
    mixtures : int, default 10
        How many random ratios between the spaces' penalties to try, besides equal ones. Time grows with it.
    %(where)s
    permutations : int, default 1000
        Draws of the test, which flips the sign of the signal in long pieces. 0 leaves the test out.
    alpha : float, default 0.05
        The chance of any false finding, over all channels and times of a patient.
    %(seed)s

    Returns
    -------
    xarray.Dataset
        Lazy. On (subject, channel[, time]): the held-out correlation ``r``, averaged over folds; the held-out
        share of variance ``r2``; ``p_uncorrected``, ``p`` and ``significant``. On (subject, space, channel[,
        time]): ``unique``, the ``r2`` that is lost when the model is fitted again without that space, and
        ``penalty``. On (subject, channel, feature, lag or time): ``weights``, fitted to all the data, in the
        signal's unit for one unit of the feature; times ``feature_sd``, on (subject, feature), they can be
        compared between features. The space of the channels' positions is ``channel_space``.

    Examples
    --------
    >>> story = xn.simulate.story(subjects=1, seconds=60)
    >>> model = story.encode.fit({"sound": "AUDIO", "words": ["onset", "surprisal"]}, lags=(0, 0.5))
    >>> model["unique"].dims
    ('subject', 'space', 'channel')
    """
    check_count("folds", folds, 3)
    check_count("mixtures", mixtures, 0)
    check_count("permutations", permutations, 0)
    if permutations:
        check_level(permutations, alpha)
    signal_of(data)
    if is_epoched(data) and lags is not None:
        raise InputError("Trials are predicted at each of their times, without lags. Leave lags out.")
    if is_epoched(data) and where is not None:
        data = data.isel(trial=select(data, where, "trial"))

    built = build_features(data, features, where)
    spaces = list(dict.fromkeys(built.spaces))
    search = Search(
        _check_penalties(penalties),
        draw_mixtures(len(spaces), mixtures, stream(seed, "mixtures")),
        np.array([spaces.index(space) for space in built.spaces]),
    )
    plan = EncodingPlan(search, folds, 0.0, permutations, seed, subject_prefix(data))
    if is_epoched(data):
        result = _map_trials(data, built, plan)
    else:
        result = _map_recording(data, built, plan, _USUAL_LAGS if lags is None else lags)

    result = result.transpose("space", ...).assign_coords(_label_result(data, built, spaces))
    result = result.assign(
        map_kernel(
            _measure_features, built.values, outputs={"feature_sd": Output(("feature",))}, sizes=result.sizes
        )
    )
    result = _log_losses(result, built, "trials" if is_epoched(data) else "samples", plan.prefix)
    if not permutations:
        return result.drop_vars(["statistic", "p_uncorrected", "largest"])
    statistic, largest = result.variables["statistic"], result.variables["largest"]
    dims = tuple(map(str, statistic.dims))
    result = result.assign(map_kernel(correct_by_largest, statistic, largest, outputs={"p": Output(dims)}))
    return add_significance(result.drop_vars(["statistic", "largest"]), correction="max", alpha=alpha)


def _check_penalties(penalties: Any) -> np.ndarray:
    if penalties is None:
        return PENALTIES
    values = as_list(penalties)
    for penalty in values or [penalties]:
        check_between("penalties", penalty)
    return np.unique(np.array(values, dtype=float))


def _map_recording(data: xr.Dataset, features: Features, plan: EncodingPlan, lags: Any) -> xr.Dataset:
    signal, sfreq = signal_of(data), sfreq_of(data)
    first_lag, n_lags = lag_samples(lags, sfreq)
    n_columns, n_samples = len(features.names) * n_lags, signal.shape[1]
    if n_columns > _MOST_COLUMNS:
        raise InputError(
            f"{len(features.names)} features at {n_lags} lags make {n_columns} weights a channel, and the most "
            f"is {_MOST_COLUMNS}. Lower the rate with prep.high_gamma or prep.resample, shorten lags, or cut "
            "trials with prep.epoch, which take any number of features."
        )
    gap = max(first_lag + n_lags - 1, 0) - min(first_lag, 0)
    plan = plan._replace(gap=gap, search=plan.search._replace(spaces=np.tile(plan.search.spaces, n_lags)))
    shortest = plan.n_folds * (plan.pieces_a_fold + 1) * max(gap, 2)
    if n_samples < shortest:
        raise InputError(
            f"The recording lasts {n_samples / sfreq:.3g} s, and {plan.n_folds} folds with these lags need "
            f"{shortest / sfreq:.3g} s. Shorten the lags, or pass more of the recording."
        )

    batch = _count_channels_a_task(1, n_columns, n_samples)
    variables = map_kernel(
        fit_recording,
        xr.Variable(("channel", "time"), signal.rechunk((batch, -1), method="tasks")),
        features.values,
        over=["channel"],
        outputs=_declare_outputs(data, (), "lag"),
        sizes=_size_outputs(features, plan) | {"lag": n_lags},
        vectorized=True,
        segments=segments_of(data),
        first_lag=first_lag,
        n_lags=n_lags,
        plan=plan,
    )
    return xr.Dataset(variables, {"lag": coordinate("lag", "lag", (first_lag + np.arange(n_lags)) / sfreq)})


def _map_trials(data: xr.Dataset, features: Features, plan: EncodingPlan) -> xr.Dataset:
    signal, times = signal_of(data), times_of(data)
    n_trials, _, n_times = signal.shape
    zeros = trial_zeros(data)
    if zeros is None:
        zeros = np.arange(n_trials, dtype=float)
    else:
        plan = plan._replace(gap=float(np.ptp(times)))
    order = np.argsort(zeros, kind="stable")[: np.count_nonzero(np.isfinite(zeros))]
    every = np.ones(len(order), dtype=bool)
    if cut_pieces(Rows(zeros[order], every, every), plan) is None:
        raise InputError(
            f"{len(order)} trials are too few for {plan.n_folds} folds that share no sample: each needs "
            f"{2 * plan.pieces_a_fold} or more. Pass more trials, or test the features with stats.regress."
        )

    batch = _count_channels_a_task(n_times, len(features.names), n_trials)
    by_channel = xr.Variable(("trial", "channel", "time"), signal.rechunk((-1, batch, -1), method="tasks"))
    variables = map_kernel(
        fit_trials,
        by_channel.transpose("channel", "time", "trial"),
        features.values,
        order,
        zeros[order],
        over=["channel"],
        outputs=_declare_outputs(data, ("time",), "time"),
        sizes=_size_outputs(features, plan),
        vectorized=True,
        plan=plan,
    )
    result = xr.Dataset(variables, {"time": data["time"].variable})
    if find_overlap_blocks(zeros, plan.gap) is None:
        return result
    return note_design(
        result,
        "Trials overlapped in time, so those that reached into the next fold were left out of the scores.",
    )


def _count_channels_a_task(targets_a_channel: int, n_columns: int, n_rows: int) -> int:
    """As many as memory allows, since every task repeats the decompositions."""
    n_targets = min(_MOST_WEIGHTS // n_columns, _MOST_VALUES // n_rows, 2**13)
    return max(1, n_targets // targets_a_channel)


def _declare_outputs(data: xr.Dataset, cell: tuple[str, ...], delay: str) -> dict[str, Output]:
    return {
        "r": Output(cell),
        "r2": Output(cell),
        "p_uncorrected": Output(cell),
        "unique": Output(("space", *cell)),
        "penalty": Output(("space", *cell)),
        "weights": Output(("feature", delay), data["signal"].attrs.get("units", "1"), np.float32),
        "statistic": Output(cell),
        "largest": Output(("permutation",), dtype=np.float32),
        "at_edge": Output(cell, None, bool),
        "n_used": Output(cell),
    }


def _size_outputs(features: Features, plan: EncodingPlan) -> dict[str, int]:
    return {
        "space": len(set(features.spaces)),
        "feature": len(features.names),
        "permutation": plan.permutations,
    }


def _label_result(data: xr.Dataset, features: Features, spaces: list[str]) -> dict[Hashable, Any]:
    coords: dict[Hashable, Any] = dict(coords_on(data, "channel"))
    if "space" in coords:
        coords["channel_space"] = coords.pop("space")
    coords["space"] = coordinate("space", "space", spaces)
    coords["feature"] = coordinate("feature", "feature", features.names)
    coords["feature_space"] = coordinate("feature_space", "feature", features.spaces)
    return coords


def _measure_features(values: np.ndarray) -> dict[str, np.ndarray]:
    return {"feature_sd": np.ma.masked_invalid(values).std(axis=1, dtype=float).filled(np.nan)}


def _log_losses(result: xr.Dataset, features: Features, rows: str, prefix: str) -> xr.Dataset:
    """`result` with what the fit left out in its log, and without the outputs that only serve the log."""
    channels, n_used, at_edge = result["channel"].values, result["n_used"].data, result["at_edge"].data
    result = drops.log(result.drop_vars(["n_used", "at_edge"]), features.dropped)

    unfitted = one_task(_explain_unfitted, n_used, shape=channels.shape, dtype=object)
    result = drops.with_reasons(result, "channel", unfitted)
    notes = one_task(
        _note_channels,
        n_used,
        at_edge,
        shape=channels.shape,
        dtype=object,
        names=channels,
        rows=rows,
        prefix=prefix,
    )
    result = drops.with_late_drops(result, "note", channels, notes)
    reasons = one_task(
        _explain_features, features.values, shape=(len(features.names),), dtype=object, rows=rows
    )
    return drops.with_late_drops(result, "feature", text_array(features.names), reasons)


def _explain_unfitted(n_used: np.ndarray) -> np.ndarray:
    fitted = n_used.reshape(len(n_used), -1).any(axis=1)
    return text_array(np.where(fitted, "", "flat, or missing too much for the folds"))


def _note_channels(
    n_used: np.ndarray, at_edge: np.ndarray, names: np.ndarray, rows: str, prefix: str
) -> np.ndarray:
    at_edge = at_edge.reshape(len(names), -1).sum(axis=1) > 0
    if at_edge.any():
        warnings.warn(
            f"{prefix}the best penalty of {listing(names[at_edge])} lies at an end of the grid. Widen penalties=.",
            stacklevel=1,
        )
    by_channel = n_used.reshape(len(names), -1)
    notes = []
    for counts, is_at_edge in zip(by_channel, at_edge, strict=True):
        n_missing = by_channel.max() - counts.min() if counts.any() else 0
        missing = f"fitted without up to {n_missing:.0f} {rows} that it misses" if n_missing else ""
        edge = "its best penalty lies at an end of the grid" if is_at_edge else ""
        notes.append("; ".join(filter(None, [missing, edge])))
    return text_array(notes)


def _explain_features(values: np.ndarray, rows: str) -> np.ndarray:
    lost = "as are those that lag them" if rows == "samples" else "for every feature"
    reasons = []
    for feature in values:
        n_missing = np.count_nonzero(~np.isfinite(feature))
        missing = f"NaN in {n_missing} {rows}, which are left out, {lost}" if n_missing else ""
        reasons.append(missing if varies(feature) else "constant, so its weights are 0")
    return text_array(reasons)
