"""Run a planned test on every cell of one subject's measure, and label the result."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.design import note_design
from xneuro._analysis.flat_trials import log_flat_trials
from xneuro._analysis.options import check_between, check_choice, check_level
from xneuro._analysis.outputs import Output, map_kernel
from xneuro._analysis.trial_models import RARE, Plan
from xneuro._analysis.verdicts import add_significance
from xneuro._model import drops
from xneuro._model.channels import coords_on
from xneuro._model.errors import InputError
from xneuro._model.recording import signal_of
from xneuro._model.schema import PAIR_DIMS, Data, text_array
from xneuro._model.subjects import subject_prefix
from xneuro._model.tasks import one_task
from xneuro._stats.families import ALTERNATIVES, Family, student_p
from xneuro._stats.linear import Difference, Estimate, Mean, Model, Slope
from xneuro._stats.permutation import max_statistic_p
from xneuro._stats.skew import allow_for_skew, measure_skew
from xneuro._stats.streams import stream
from xneuro.stats._measures import has_signal_variable, list_site_dims

_NOT_TESTED = "the patient lacks what the test compares"
_CORRECTED_BY = {
    "cluster": "P-values were corrected by the largest cluster mass of each of {} rearrangements of the trials.",
    "max": "P-values were corrected by the largest t of each of {} rearrangements of the trials.",
    "fdr": "P-values were corrected for the false discovery rate.",
    "none": "P-values were not corrected.",
}


@dataclass(frozen=True)
class Settings:
    """The options that all tests of `.stats` share."""

    alternative: str
    correction: str
    permutations: int
    alpha: float
    seed: int

    def __post_init__(self) -> None:
        check_choice("alternative", self.alternative, ALTERNATIVES)
        check_choice("correction", self.correction, ["auto", *_CORRECTED_BY])
        check_between("alpha", self.alpha, 0, 1)
        if self.correction not in ("fdr", "none"):
            check_level(self.permutations, self.alpha)


def run_tests(
    data: Data,
    measure: xr.Variable,
    plans: Sequence[Plan],
    settings: Settings,
    *,
    effect: str = "change",
    along: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Test `measure` by each of `plans`, and correct over all of them and all cells.

    `effect` names the estimate. `along` is the coordinate of the dimension on which the plans lie; without it
    there is one plan.
    """
    models = [plan.model for plan in plans]
    if min(model.df for model in models) < 2:
        raise InputError(
            f"The {measure.sizes['trial']} trials make too few independent units for this test. Pass more "
            "trials, or cut shorter ones if they overlap."
        )
    sites = list_site_dims(measure)
    neighbours = [str(dim) for dim in measure.dims[len(sites) + 1 :]]
    correction = _choose_correction(data, models, settings, bool(neighbours))

    [stacked] = along or ["model"]
    cells = (stacked, *neighbours)
    outputs = {effect: Output(cells, measure.attrs["units"])}
    outputs |= {name: Output(cells) for name in ("r", "t", "p_uncorrected") if name != "r" or along}
    outputs["n_trials"] = Output(cells, dtype=np.int32)
    shared: dict[str, Any] = {
        "over": sites,
        "sizes": {stacked: len(models), "permutation": settings.permutations},
        "vectorized": True,
        "n_site_dims": len(sites),
        "models": models,
    }
    # Two kernels, so that whoever takes only the estimates, as a test across patients does, pays for no draws.
    variables = map_kernel(
        _fit_models, measure, outputs=outputs, effect=effect, alternative=settings.alternative, **shared
    )
    if correction in ("cluster", "max"):
        family = Family(correction == "cluster", settings.alternative, max(model.df for model in models))
        outputs = {"score": Output(cells), "maxima": Output(("permutation",))}
        null = map_kernel(_draw_null, measure, outputs=outputs, family=family, settings=settings, **shared)
        score = null["score"]
        maxima = null["maxima"].data.max(axis=tuple(range(len(sites))))
        p = one_task(max_statistic_p, score.data, maxima, shape=score.shape, dtype=float)
        variables["p"] = xr.Variable(score.dims, p)

    for name, variable in variables.items():
        variables[name] = variable.transpose(stacked, ...) if along else variable.isel({stacked: 0})
    labels = coords_on(data, *sites, *neighbours)
    labels = {name: label for name, label in labels.items() if name not in (*variables, "test_design")}
    result = xr.Dataset(variables, labels | dict(along or {}))
    result = add_significance(result, correction=correction, alpha=settings.alpha)
    notes = dict.fromkeys(note for plan in plans for note in plan.notes)
    result = note_design(result, " ".join([*notes, _CORRECTED_BY[correction].format(settings.permutations)]))
    if isinstance(data, xr.Dataset) and has_signal_variable(data):
        result = log_flat_trials(result, data, signal_of(data), [np.arange(data.sizes["trial"])])
    return result


def leave_untested(
    data: Data, measure: xr.Variable, *, effect: str = "change", along: Mapping[str, Any] | None = None
) -> xr.Dataset:
    """What `run_tests` would give, all missing, for a subject who lacks what the test needs."""
    labels = coords_on(data, *(str(dim) for dim in measure.dims if dim != "trial"))
    result = xr.Dataset(coords=labels | dict(along or {}))
    sizes = {dim: result.sizes[dim] for dim in along or {}} | dict(measure.isel(trial=0).sizes)
    blanks: dict[str, Any] = dict.fromkeys(
        [effect, *(["r"] if along else []), "t", "p", "p_uncorrected"], np.nan
    )
    blanks |= {"significant": False, "n_trials": np.int32(0)}
    shape = tuple(sizes.values())
    result = result.assign({name: (tuple(sizes), da.full(shape, blank)) for name, blank in blanks.items()})
    # The reasons tell a verdict's False from "not significant" once it is taken out of the Dataset.
    if "channel" in result.dims:
        return drops.with_reasons(result, "channel", np.full(sizes["channel"], _NOT_TESTED))
    ends = [end for end in PAIR_DIMS if end in result.dims]
    return result.assign_coords(
        {f"{end}_channel_drop": (end, text_array([_NOT_TESTED] * sizes[end])) for end in ends}
    )


def _choose_correction(data: Data, models: Sequence[Model], settings: Settings, has_neighbours: bool) -> str:
    if settings.correction in ("fdr", "none"):
        return settings.correction
    if max(model.least_p for model in models) > settings.alpha:
        warnings.warn(
            f"{subject_prefix(data)}There are so few independent trials that no rearrangement of them could "
            f"reach alpha={settings.alpha:g}. The t test with the false discovery rate is used instead.",
            stacklevel=2,
        )
        return "fdr"
    return "cluster" if has_neighbours and settings.correction != "max" else "max"


def _flatten(block: np.ndarray, n_site_dims: int) -> np.ndarray:
    """(trial, cell) in double precision, from (*sites, trial, *neighbours)."""
    values = np.moveaxis(block, n_site_dims, 0).astype(float, order="C").reshape(block.shape[n_site_dims], -1)
    values[np.isinf(values)] = np.nan
    return values


def _unflatten(rows: Sequence[np.ndarray], block: np.ndarray, n_site_dims: int) -> np.ndarray:
    """(*sites, model, *neighbours), from each model's values for the cells of `block`."""
    shape = block.shape[:n_site_dims] + block.shape[n_site_dims + 1 :]
    return np.stack([row.reshape(shape) for row in rows], axis=n_site_dims)


def _observe(model: Model, values: np.ndarray) -> tuple[Estimate, np.ndarray]:
    """The estimate from the data as it is, and which cells can be tested."""
    observed = model.estimate(values, model.unchanged())
    return observed, observed.is_testable[0] & model.has_enough(~np.isnan(values))


def _guard_skew(
    model: Model, observed: Estimate, values: np.ndarray, neighbours: tuple[int, ...]
) -> Estimate:
    """The estimate to judge by. A mean's allows for skew, if there are neighbours from which to measure that."""
    if isinstance(model, Mean) and neighbours:
        return allow_for_skew(observed, measure_skew(observed, values, model.units, neighbours[-1]))
    return observed


def _fit_models(
    block: np.ndarray, n_site_dims: int, models: Sequence[Model], effect: str, alternative: str
) -> dict[str, np.ndarray]:
    values = _flatten(block, n_site_dims)
    fits = []
    for model in models:
        observed, tested = _observe(model, values)
        t = np.where(tested, observed.t, np.nan)
        guarded = _guard_skew(model, observed, values, block.shape[n_site_dims + 1 :])
        fit = {
            effect: np.where(tested | observed.is_exact[0], observed.effect, np.nan),
            "t": t,
            "p_uncorrected": student_p(np.where(tested, guarded.t, np.nan), observed.df, alternative),
            "n_trials": np.count_nonzero(~np.isnan(values), axis=0),
        }
        if isinstance(model, Difference):
            fit["p_uncorrected"] = np.maximum(fit["p_uncorrected"], _guard_rare(model, values, alternative))
        if isinstance(model, Slope):
            fit["r"] = np.where(np.isnan(fit[effect]), np.nan, _correlate(model, values, observed))
        fits.append(fit)
    return {name: _unflatten([fit[name] for fit in fits], block, n_site_dims) for name in fits[0]}


def _guard_rare(model: Difference, values: np.ndarray, alternative: str) -> np.ndarray | float:
    """Student's p if one condition is rare and the other is not, else 0.

    In skewed data, a few trials that happen to lie low also lie close together, which Welch's t takes for
    certainty. Student's t errs only on the other side, so the larger p is safe on both.
    """
    fewer, more = sorted([model.in_first.sum(), (~model.in_first).sum()])
    if not fewer < RARE <= more or fewer > more / 2:
        return 0.0
    pooled = Slope(model.in_first.astype(float), np.empty((len(values), 0)))
    estimate = pooled.estimate(values, pooled.unchanged())
    return student_p(estimate.t, estimate.df, alternative)


def _correlate(model: Slope, values: np.ndarray, observed: Estimate) -> np.ndarray:
    """The partial correlation, which follows from the t of ordinary least squares."""
    if model.units is not None:
        ordinary = Slope(model.predictor, model.others)
        observed = ordinary.estimate(values, ordinary.unchanged())
    return observed.t / np.sqrt(observed.t**2 + observed.df)


def _draw_null(
    block: np.ndarray, n_site_dims: int, models: Sequence[Model], family: Family, settings: Settings
) -> dict[str, np.ndarray]:
    values = _flatten(block, n_site_dims)
    site_shape = block.shape[:n_site_dims]
    shape = (math.prod(site_shape), *block.shape[n_site_dims + 1 :])
    found = [_score_and_draw(model, values, shape, family, settings) for model in models]
    scores, maxima = zip(*found, strict=True)
    return {
        "score": _unflatten(scores, block, n_site_dims),
        "maxima": np.max(maxima, axis=0).reshape(*site_shape, -1),
    }


def _score_and_draw(
    model: Model, values: np.ndarray, shape: tuple[int, ...], family: Family, settings: Settings
) -> tuple[np.ndarray, np.ndarray]:
    observed, tested = _observe(model, values)
    tested = tested.reshape(shape)
    # Every task draws the same, so that all channels of a patient are rearranged alike.
    draws = model.draw(stream(settings.seed, "stats"), settings.permutations)

    def estimate(cells: slice, rows: slice) -> Estimate:
        return model.estimate(values[:, cells], draws[rows])

    score = family.score(_guard_skew(model, observed, values, shape[1:]), tested)
    return score, family.draw_maxima(estimate, tested, settings.permutations)
