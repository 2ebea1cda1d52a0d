"""Lazy arrays out of a task that gives several at once."""

from collections.abc import Mapping, Sequence
from typing import Any

import dask.array as da
import numpy as np
from numpy.typing import DTypeLike

from xneuro.model.tasks import one_task


def field(box: da.Array, name: str, shape: Sequence[int], dtype: DTypeLike = float) -> da.Array:
    """The array `name` of the dict that an `object_task` returns."""
    return one_task(_field, box, shape=shape, dtype=dtype, key=name, form=tuple(shape), kind=np.dtype(dtype))


def _field(content: Mapping[str, Any], key: str, form: tuple[int, ...], kind: np.dtype) -> np.ndarray:
    return np.asarray(content[key], dtype=kind).reshape(form)
