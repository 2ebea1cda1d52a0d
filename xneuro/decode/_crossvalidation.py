"""The one cross-validation that every decoder runs, with slices and batches of permutations as tasks."""

import functools
from collections.abc import Sequence
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.outputs import take_output
from xneuro._analysis.screening import mostly_missing
from xneuro._kernels.threads import serial
from xneuro._model.errors import InputError
from xneuro._model.schema import text_array
from xneuro._model.tasks import batch_size, meta, object_task, one_task
from xneuro._stats.accuracy import accuracy_interval, balanced_accuracy, confusion
from xneuro.decode._folds import FoldPlan
from xneuro.decode._models import Fit, Model, decide
from xneuro.decode._samples import Samples, answers, class_names
from xneuro.decode._screening import describe_missing, drop_reasons, tables_of
from xneuro.decode.hierarchy import descend

_TASK_SECONDS = 1.0
_LARGEST_BATCH = 100

Table = tuple[int, np.ndarray, np.ndarray]
Splits = list[tuple[np.ndarray, list[np.ndarray]]]


class CrossValidation:
    """The lazy scores of models on one set of samples. All models get the same folds and permutations."""

    def __init__(self, samples: Samples, model: Model) -> None:
        """`model` is the costliest of those to come, and sets the size of the tasks."""
        slices, n, width = samples.values.shape
        cost = _seconds(model, samples)
        step = min(slices, batch_size(n * width * 8), max(1, int(_TASK_SECONDS / cost / 10)))
        self.samples = samples
        self._values = samples.values.rechunk((step, -1, -1))
        self._batch = int(np.clip(_TASK_SECONDS / (cost * step), 1, _LARGEST_BATCH))
        missing = mostly_missing(self._values, samples.design.prefix)
        self.reasons = one_task(drop_reasons, missing, shape=(n,), dtype=object, labels=samples.design.labels)

    def _over_slices(self, function: Any, out: str, *more: Any, dtype: Any, **options: Any) -> da.Array:
        positions = da.arange(len(self._values), chunks=self._values.chunks[:1])
        return da.blockwise(
            functools.partial(function, design=self.samples.design, sets=self.samples.tables, **options),
            out,
            *(self._values, "snf", positions, "s", self.reasons, "n", *more),
            adjust_chunks={"s": 1} if dtype is object else None,
            concatenate=True,
            align_arrays=False,
            token=function.__name__,
            meta=meta(len(out), dtype),
        )

    def null(self, model: Model, permutations: int, *, refit: bool = True) -> xr.Variable:
        """The accuracy with permuted labels: of the whole procedure, or else of the same predictions."""
        draws = da.arange(permutations, chunks=self._batch if refit else -1)
        null = self._over_slices(_null, "sp", draws, "p", dtype=float, model=model, refit=refit)
        along = self.samples.along
        return (
            xr.Variable(("permutation",), null[0])
            if along is None
            else xr.Variable((along, "permutation"), null)
        )

    def scores(self, model: Model) -> xr.Dataset:
        """All that is known of the model with the true labels. Callers keep what they report."""
        samples, design = self.samples, self.samples.design
        lead = () if samples.along is None else (samples.along,)
        sizes = {dim: len(labels) for dim, labels in samples.features.items()}
        sizes |= {
            **dict.fromkeys(lead, len(self._values)),
            **dict.fromkeys(["true", "predicted"], len(design.classes)),
            "fold": design.folds * design.repeats,
            "node": len(model.nodes),
            "trial": len(design.labels),
        }
        labels = {dim: np.asarray(samples.coords.get(dim, range(sizes[dim]))) for dim in lead}
        parts = self._over_slices(_observe, "s", dtype=object, model=model)
        box = object_task(
            _join, parts, self.reasons, design=design, model=model, labels=labels | samples.features
        )
        layout = {
            **dict.fromkeys(["accuracy", "accuracy_low", "accuracy_high"], ()),
            "confusion": ("true", "predicted"),
            "fold_accuracy": ("fold",),
            "selected": tuple(samples.features),
            **dict.fromkeys(["n_features", "table", "parameters"], ("fold", "node")),
            "prediction": ("trial",),
        }
        variables: dict[str, Any] = {"chance": ((), 1 / len(design.classes), {"units": "1"})}
        texts = ["parameters", *(["prediction"] if answers(design.classes).dtype == object else [])]
        for name, own in layout.items():
            dims, text = (*lead, *own), name in texts
            values = take_output(box, name, [sizes[dim] for dim in dims], object if text else float)
            variables[name] = (dims, values, {} if text else {"units": "1"})
        variables["missing"] = (("note",), take_output(box, "missing", (1,), object))
        folds = np.arange(sizes["fold"]) if samples.fold_names is None else text_array(samples.fold_names)
        # A user's column of channels may well be called "selected".
        taken = {*variables, "model", "null_accuracy", "p_uncorrected"}
        coords: dict[Any, Any] = {
            **{name: coord for name, coord in samples.coords.items() if name not in taken},
            **dict.fromkeys(["true", "predicted"], class_names(design.classes)),
            "fold": folds,
            "node": text_array([node.name for node in model.nodes]),
        }
        return xr.Dataset(variables, coords)


def _seconds(model: Model, samples: Samples) -> float:
    """A rough cost of one cross-validation of one slice. It sizes tasks, and changes no result."""
    design, (_, n, width) = samples.design, samples.values.shape
    tables = 1 if samples.tables is None else int(samples.tables.max()) + 1
    counts = model.counts_for(width)
    fits = design.repeats * design.folds * (1 + design.inner_folds * model.is_tuned([width] * tables))
    ranking = 1e-10 * n * width * (30 + max([0, *(count for count in counts if count < width)]))
    one = 1e-5 + 1e-8 * n * n if isinstance(model.estimator, str) else 3e-3
    return fits * len(model.nodes) ** 0.5 * (ranking + one * tables * len(counts) * len(model.settings))


def _slices(
    block: np.ndarray, positions: np.ndarray, usable: np.ndarray, sets: np.ndarray | None
) -> list[tuple[list[Table], np.ndarray]]:
    """Each slice's tables, and which of its features were meant to be in one."""
    out = []
    for values, position in zip(block, positions, strict=True):
        own = np.zeros(block.shape[2], np.int8) if sets is None else sets[position % len(sets)]
        out.append((tables_of(values[usable], own), own >= 0))
    return out


def _splits(design: FoldPlan, labels: np.ndarray, nested: bool) -> Splits:
    return [design.splits(labels, repeat, nested) for repeat in range(design.repeats)]


def _is_nested(model: Model, tables: Sequence[Table]) -> bool:
    return model.is_tuned([len(columns) for _, columns, _ in tables]) and not model.leaky


def _predict(
    model: Model, tables: Sequence[Table], labels: np.ndarray, splits: Splits
) -> tuple[np.ndarray, list[list[dict[int, Fit]]]]:
    """Predictions (repeat, sample), and the fits by repeat, node and fold."""
    values, nested = [own for _, _, own in tables], _is_nested(model, tables)
    predictions, fits = [], []
    for outer, inner in splits:
        made = [
            decide(model, values, n.branches[labels], outer, inner if nested else []) for n in model.nodes
        ]
        predictions.append(descend(model.nodes, [decisions for decisions, _ in made]))
        fits.append([own for _, own in made])
    return np.array(predictions), fits


def _counts(labels: np.ndarray, predictions: np.ndarray, classes: int) -> np.ndarray:
    """The confusion of `predictions` (repeat, sample), as a mean over the repeats."""
    return confusion(np.tile(labels, len(predictions)), predictions.ravel(), classes) / len(predictions)


@serial
def _null(
    block: np.ndarray,
    positions: np.ndarray,
    reasons: np.ndarray,
    draws: np.ndarray,
    *,
    design: FoldPlan,
    sets: np.ndarray | None,
    model: Model,
    refit: bool,
) -> np.ndarray:
    usable = reasons == ""
    design = design.among(usable)
    slices = {i: own for i, (own, _) in enumerate(_slices(block, positions, usable, sets)) if own}
    nested = any(_is_nested(model, tables) for tables in slices.values())

    def predict_all(labels: np.ndarray) -> dict[int, np.ndarray]:
        splits = _splits(design, labels, nested)
        return {i: _predict(model, tables, labels, splits)[0] for i, tables in slices.items()}

    fixed = {} if refit else predict_all(design.labels)
    counts = np.zeros((len(block), len(draws), len(design.classes), len(design.classes)))
    for column, draw in enumerate(draws.tolist()):
        labels = design.permuted(draw)
        for i, predictions in (predict_all(labels) if refit else fixed).items():
            counts[i, column] = _counts(labels, predictions, len(design.classes))
    return balanced_accuracy(counts)


@serial
def _observe(
    block: np.ndarray,
    positions: np.ndarray,
    reasons: np.ndarray,
    *,
    design: FoldPlan,
    sets: np.ndarray | None,
    model: Model,
) -> np.ndarray:
    usable = reasons == ""
    design = design.among(usable)
    k, splits = len(design.classes), _splits(design, design.labels, nested=True)
    out = []
    for tables, meant in _slices(block, positions, usable, sets):
        counts = np.zeros((design.repeats, design.folds, k, k))
        choices = np.full((design.repeats, design.folds, len(model.nodes), 3), np.nan)
        selected, prediction = np.full(block.shape[2], np.nan), np.full(len(usable), -1)
        if tables:
            selected[np.concatenate([columns for _, columns, _ in tables])] = 0
            predictions, fits = _predict(model, tables, design.labels, splits)
            prediction[usable] = predictions[0]
            for repeat, (outer, _) in enumerate(splits):
                for fold in fits[repeat][0]:
                    inside = outer == fold
                    counts[repeat, fold] = confusion(design.labels[inside], predictions[repeat, inside], k)
                    own = [node[fold] for node in fits[repeat]]
                    choices[repeat, fold] = [(len(f.columns), tables[f.table][0], f.setting) for f in own]
                    selected[np.concatenate([tables[f.table][1][f.columns] for f in own])] += 1
            selected /= counts.any(axis=(2, 3)).sum()
        out.append((counts, choices, selected, prediction, np.isnan(selected) & meant))
    box = np.empty(1, dtype=object)
    box[0] = out
    return box


def _join(
    parts: np.ndarray, reasons: np.ndarray, design: FoldPlan, model: Model, labels: dict[str, np.ndarray]
) -> dict[str, Any]:
    design = design.among(reasons == "")
    slices = [own for part in parts for own in part]
    counts, choices, selected, prediction, missing = (np.array(own) for own in zip(*slices, strict=True))
    if not counts.any():
        raise InputError(
            f"{design.prefix}Every feature is NaN in one trial or more, so none is left to decode from. "
            "Select the times and channels that all trials have, or reject the incomplete trials."
        )
    total = counts.sum(axis=2).mean(axis=1)
    accuracy = balanced_accuracy(total)
    low, high = accuracy_interval(accuracy, design.sizes())
    settings = [", ".join(f"{name}={value!r}" for name, value in own.items()) for own in model.settings]
    return {
        "accuracy": accuracy,
        "accuracy_low": low,
        "accuracy_high": high,
        "confusion": np.where(np.isnan(accuracy)[:, None, None], np.nan, total),
        "fold_accuracy": balanced_accuracy(counts),
        "selected": selected,
        "n_features": choices[..., 0],
        "table": choices[..., 1],
        "parameters": text_array([*settings, ""])[np.nan_to_num(choices[..., 2], nan=-1).astype(int)],
        "prediction": answers(design.classes)[prediction],
        "missing": describe_missing(missing, labels),
    }
