"""See through a selection of subjects, such as `drop_sel(subject="03")`, to the blocks that it hands on.

A subject then has the same tasks whoever else is in the study, so a save can keep what it computed for them.
"""

from collections.abc import Callable, Mapping
from typing import Any

import dask.array as da
import numpy as np
from dask.task_spec import Alias, DataNode, Task, TaskRef


def find_passed_block(task: Any, layers: Mapping[str, Any], find_task: Callable[[Any], Any]) -> Any:
    """The key of the block that `task` hands on unchanged, or None if it does anything else."""
    if isinstance(task, Alias):
        return task.target
    # This is how Dask takes a list of positions. Any task that looks different counts as a computation.
    is_take = isinstance(task, Task) and getattr(task.func, "__module__", "") == "dask.array._shuffle"
    if not is_take or task.func.__name__ != "_getitem" or not all(isinstance(a, TaskRef) for a in task.args):
        return None

    source, taker = task.args[0].key, find_task(task.args[1].key)
    if not isinstance(source, tuple) or not isinstance(taker, DataNode):
        return None
    chunks = (getattr(layers.get(source[0]), "collection_annotations", None) or {}).get("chunks")
    if chunks is None:
        return None
    for index, sizes, block in zip(taker.value[1], chunks, source[1:], strict=True):
        positions = np.arange(sizes[block])
        if not np.array_equal(positions[index], positions):
            return None
    return source


def trace_row(array: da.Array, row: int) -> tuple[Any, int] | None:
    """The graph's layer and the row in it that `array[row]` was selected from, where each row is a block."""
    layers = array.dask.layers
    if set(array.chunks[0]) != {1}:
        return None
    origins = set()
    for index in np.ndindex(*array.numblocks[1:]):
        key = (array.name, row, *index)
        while (layer := layers.get(key[0])) is not None and layer.is_materialized():
            passed = find_passed_block(layer.get(key), layers, layer.get)
            if not isinstance(passed, tuple):
                break
            key = passed
        if layer is None or key[2:] != index:
            return None
        origins.add(key[:2])

    (name, origin), *others = origins
    chunks = (layers[name].collection_annotations or {}).get("chunks", ())
    return None if others or chunks[1:] != array.chunks[1:] else (layers[name], origin)
