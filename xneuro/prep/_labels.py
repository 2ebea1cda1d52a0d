"""Choose channels or trials by their labels or their coordinates."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from xneuro._model.errors import InputError, listing
from xneuro._model.events import Where, as_list, is_among, matching
from xneuro._model.schema import Data
from xneuro._model.subjects import split, subject_of


def choose_items(data: Data, dim: str, labels: Any, where: Where | None) -> np.ndarray:
    if isinstance(labels, Mapping):
        labels = labels.get(subject_of(data), [])
    chosen = is_among(data[dim].values, [] if labels is None else as_list(labels))
    return chosen | matching(data, where, dim) if where else chosen


def check_labels(data: Data, dim: str, labels: Any) -> None:
    """A label that no subject has is a typing error, and would otherwise exclude nothing quietly."""
    if labels is None:
        return
    if isinstance(labels, Mapping):
        parts = split(data)
        for subject, own in labels.items():
            if subject not in parts:
                raise InputError(f"No subject is called {subject!r}. Choose from: {listing(parts)}.")
            check_labels(parts[subject], dim, own)
        return
    if any(isinstance(label, bool | np.bool_) for label in as_list(labels)):
        raise InputError(f"True and False are no labels. For a mask, give data.{dim}[mask], or use where=.")
    present = dict.fromkeys(data[dim].values.ravel().tolist())
    unknown = [label for label in as_list(labels) if label not in present]
    if unknown:
        raise InputError(
            f"No {dim} is called {listing(map(repr, unknown))}. Choose from: {listing(present)}."
        )
