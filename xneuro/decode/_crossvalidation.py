"""The one cross-validation that every decoder runs, with slices and batches of permutations as tasks."""

import functools
from collections.abc import Callable
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.outputs import take_output
from xneuro._analysis.screening import mostly_missing
from xneuro._model.schema import text_array
from xneuro._model.tasks import batch_size, meta, object_task, one_task
from xneuro.decode._fold_tasks import join_outcomes, score_permutations, score_true_labels
from xneuro.decode._folds import FoldPlan
from xneuro.decode._models import Model
from xneuro.decode._samples import Samples, answers, class_names
from xneuro.decode._screening import drop_reasons

SKIPPED = "the subject was skipped: "

_TASK_SECONDS = 1.0
_LARGEST_BATCH = 100


class CrossValidation:
    """The lazy scores of models on one set of samples. All models get the same folds and permutations."""

    def __init__(self, samples: Samples, model: Model) -> None:
        """`model` is the costliest of those to come, and sets the size of the tasks."""
        n_slices, n_samples, n_features = samples.values.shape
        seconds = _guess_seconds(model, samples)
        slices_in_memory = batch_size(n_samples * n_features * 8)
        slices_in_time = max(1, int(_TASK_SECONDS / seconds / 10))
        slices_a_task = min(n_slices, slices_in_memory, slices_in_time)

        self.samples = samples
        self._values = samples.values.rechunk((slices_a_task, -1, -1))
        self._draws_a_task = int(np.clip(_TASK_SECONDS / (seconds * slices_a_task), 1, _LARGEST_BATCH))
        missing = mostly_missing(self._values, samples.plan.prefix)
        self.reasons = one_task(_find_reasons, missing, shape=(n_samples,), dtype=object, plan=samples.plan)

    def null(self, model: Model, permutations: int, null: str = "refit") -> xr.Variable:
        """The accuracy with permuted labels, on `permutation`."""
        n_draws = permutations * self.samples.plan.folds if null == "test_folds" else permutations
        draws = da.arange(n_draws, chunks=self._draws_a_task if null == "refit" else -1)
        accuracy = self._map_slices(score_permutations, "sp", draws, "p", dtype=float, model=model, null=null)
        if self.samples.along is None:
            return xr.Variable("permutation", accuracy[0])
        return xr.Variable((self.samples.along, "permutation"), accuracy)

    def scores(self, model: Model) -> xr.Dataset:
        """All that is known of the model with the true labels. Callers keep what they report."""
        samples, plan = self.samples, self.samples.plan
        slice_dims = () if samples.along is None else (samples.along,)
        n_slices = len(self._values)
        slice_labels = {dim: np.asarray(samples.coords.get(dim, range(n_slices))) for dim in slice_dims}
        labels = slice_labels | samples.features
        boxes = self._map_slices(score_true_labels, "s", dtype=object, model=model)
        box = object_task(join_outcomes, boxes, self.reasons, plan=plan, model=model, labels=labels)

        sizes = {dim: len(values) for dim, values in labels.items()}
        sizes |= dict.fromkeys(["true", "predicted"], len(plan.classes))
        sizes |= {"fold": plan.folds * plan.repeats, "node": len(model.nodes), "trial": len(plan.labels)}
        dims_in_slice = {
            **dict.fromkeys(["accuracy", "accuracy_low", "accuracy_high"], ()),
            "confusion": ("true", "predicted"),
            "fold_accuracy": ("fold",),
            "selected": tuple(samples.features),
            **dict.fromkeys(["n_features", "table", "parameters"], ("fold", "node")),
            "prediction": ("trial",),
        }
        is_text = {"parameters": True, "prediction": answers(plan.classes).dtype == object}

        chance = 1 / len(plan.classes) if model.score == "balanced" else take_output(box, "chance", ())
        variables: dict[str, Any] = {"chance": ((), chance, {"units": "1"})}
        for name, inner_dims in dims_in_slice.items():
            dims = (*slice_dims, *inner_dims)
            shape = [sizes[dim] for dim in dims]
            if is_text.get(name):
                variables[name] = (dims, take_output(box, name, shape, object))
            else:
                variables[name] = (dims, take_output(box, name, shape), {"units": "1"})
        variables["missing"] = ("note", take_output(box, "missing", (1,), object))
        variables["sizes"] = ("true", take_output(box, "sizes", (len(plan.classes),)))

        # A user's column of channels may well be called "selected".
        taken = {*variables, "model", "null_accuracy", "p_uncorrected", "gain"}
        coords: dict[Any, Any] = {name: coord for name, coord in samples.coords.items() if name not in taken}
        coords |= dict.fromkeys(["true", "predicted"], class_names(plan.classes))
        coords["fold"] = (
            np.arange(sizes["fold"]) if samples.fold_names is None else text_array(samples.fold_names)
        )
        coords["node"] = text_array([node.name for node in model.nodes])
        return xr.Dataset(variables, coords)

    def _map_slices(
        self, task: Callable[..., np.ndarray], axes: str, *more: Any, dtype: Any, **options: Any
    ) -> da.Array:
        """Run `task` on each block of slices, which is the axis "s". `more` are arrays with their axes."""
        positions = da.arange(len(self._values), chunks=self._values.chunks[:1])
        return da.blockwise(
            functools.partial(task, plan=self.samples.plan, sets=self.samples.tables, **options),
            axes,
            *(self._values, "snf"),
            *(positions, "s"),
            *(self.reasons, "n"),
            *more,
            adjust_chunks={"s": 1} if dtype is object else None,
            concatenate=True,
            align_arrays=False,
            token=task.__name__,
            meta=meta(len(axes), dtype),
        )


def _find_reasons(missing: np.ndarray, plan: FoldPlan) -> np.ndarray:
    """Why each sample is left out. In an optional plan that has too few others, so are those."""
    reasons = drop_reasons(missing, plan.labels)
    usable = reasons == ""
    if plan.optional and (fault := plan.find_fault(usable)):
        reasons[usable] = SKIPPED + fault
    return reasons


def _guess_seconds(model: Model, samples: Samples) -> float:
    """A rough cost of one cross-validation of one slice. It sizes tasks, and changes no result."""
    plan = samples.plan
    _, n_samples, n_features = samples.values.shape
    n_tables = 1 if samples.tables is None else int(samples.tables.max()) + 1
    counts = model.counts_for(n_features)
    n_inner = plan.inner_folds if model.is_tuned([n_features] * n_tables) else 0
    n_fits = plan.repeats * plan.folds * (1 + n_inner)
    n_candidates = n_tables * len(counts) * len(model.settings)

    depth = max([0, *(count for count in counts if count < n_features)])
    to_rank = 1e-10 * n_samples * n_features * (30 + depth * (20 if model.ranking == "information" else 1))
    to_train = 1e-5 + 1e-8 * n_samples**2 if isinstance(model.estimator, str) else 3e-3
    return n_fits * len(model.nodes) ** 0.5 * (to_rank + to_train * n_candidates)
