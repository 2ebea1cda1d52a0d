"""Choose channels or trials by their labels or their coordinates."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from xneuro._model.errors import InputError, listing
from xneuro._model.events import Where, as_list, is_among, matching
from xneuro._model.schema import Data, Labelled
from xneuro._model.subjects import split, subject_of


def choose_items(data: Data, dim: str, labels: Any, where: Where | None) -> np.ndarray:
    """Which items of one subject's `dim` are among `labels`, or meet `where`."""
    if isinstance(labels, Mapping):
        labels = labels.get(subject_of(data), [])
    chosen = is_among(data[dim].values, [] if labels is None else as_list(labels))
    return chosen | matching(data, where, dim) if where else chosen


def check_labels(data: Labelled, dim: str, labels: Any) -> None:
    """A label that no subject has is a typing error, and would otherwise exclude nothing quietly."""
    if labels is None:
        return
    if isinstance(labels, Mapping):
        parts = split(data)
        for subject, of_subject in labels.items():
            if subject not in parts:
                raise InputError(f"No subject is called {subject!r}. Choose from: {listing(parts)}.")
            check_labels(parts[subject], dim, of_subject)
        return
    if any(isinstance(label, bool | np.bool_) for label in as_list(labels)):
        raise InputError(f"True and False are no labels. For a mask, give data.{dim}[mask], or use where=.")
    present = dict.fromkeys(data[dim].values.ravel().tolist())
    unknown = [label for label in as_list(labels) if label not in present]
    if unknown:
        raise InputError(
            f"No {dim} is called {listing(map(repr, unknown))}. Choose from: {listing(present)}."
        )


def find_in_use(data: Data) -> np.ndarray:
    """Which of one subject's channels are in use, as far as is known without computing."""
    in_use = np.ones(data.sizes["channel"], dtype=bool)
    if "status" in data.coords:
        in_use &= data["status"].values != "bad"
    if "channel_drop" in data.coords and data["channel_drop"].chunks is None:
        in_use &= data["channel_drop"].values == ""
    return in_use


def warn_of_losses(prefix: str, call: str, in_use: np.ndarray, lost: np.ndarray) -> None:
    """Warn if a step loses most of the channels that were `in_use`."""
    before = np.count_nonzero(in_use)
    left = np.count_nonzero(in_use & ~lost)
    if left < before / 2:
        warnings.warn(
            f"{prefix}{call} leaves {left or 'none'} of {before} channels in use. xn.drop_log says why.",
            stacklevel=2,
        )
