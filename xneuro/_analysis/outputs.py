"""Run a kernel as lazy tasks, and get its outputs by name.

A kernel takes NumPy arrays and returns a dict of them. Its outputs travel through Dask as one array of
records, so the kernel runs once however many of them are used.
"""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr
from dask.tokenize import tokenize
from numpy.typing import DTypeLike

from xneuro._kernels.threads import serial
from xneuro._model.tasks import lazy, meta, name_tasks, one_task, unbox

Kernel = Callable[..., Mapping[str, Any]]

# A last axis of length 1. Without any axis, Dask would keep a whole record as its sample of the array.
_RECORD = "record axis"


class Output(NamedTuple):
    """One array that a kernel returns: the dimensions that the kernel gives it, its units and its type."""

    dims: tuple[str, ...] = ()
    units: str | None = "1"
    dtype: DTypeLike = float


def map_kernel(
    kernel: Kernel,
    *arrays: Any,
    outputs: Mapping[str, Output],
    over: Sequence[str] = (),
    sizes: Mapping[Any, int] | None = None,
    vectorized: bool = False,
    **options: Any,
) -> dict[str, xr.Variable]:
    """Call `kernel(*arrays, **options)` lazily for each item of the dimensions `over`, or once without any.

    Parameters
    ----------
    arrays
        An `xarray.Variable` is taken item by item along `over`, all of which it must have, and whole along
        its other dimensions. Each block along `over` is a task. Any other array is passed whole.
    outputs
        What the kernel returns.
    sizes
        The lengths of the outputs' dimensions that no variable of `arrays` has.
    vectorized
        Pass the kernel a whole block of items, with `over` as its first axes, and expect the same back.

    Returns
    -------
    Each output as a lazy variable on (*over, *its own dimensions).
    """
    over = tuple(over)
    lengths: dict[Any, int] = {}
    arguments: list[Any] = []
    is_mapped = [isinstance(array, xr.Variable) for array in arrays]
    for number, array in enumerate(arrays):
        mapped_axes: tuple[str, ...] = ()
        if is_mapped[number]:
            lengths |= array.sizes
            mapped_axes = over
            array = array.transpose(*over, ...).data
        whole_axes = [f"{number} {axis}" for axis in range(np.ndim(array) - len(mapped_axes))]
        arguments += [lazy(array), (*mapped_axes, *whole_axes)]
    lengths |= sizes or {}

    shapes = {name: tuple(lengths[dim] for dim in output.dims) for name, output in outputs.items()}
    record = np.dtype([(name, output.dtype, shapes[name]) for name, output in outputs.items()])
    task = functools.partial(
        _run_kernel,
        kernel=functools.partial(kernel, **options),
        record=record,
        is_mapped=is_mapped,
        n_mapped=len(over),
        vectorized=vectorized,
    )
    records = da.blockwise(
        task,
        (*over, _RECORD),
        *arguments,
        new_axes={_RECORD: 1},
        concatenate=True,
        align_arrays=bool(over) and sum(is_mapped) > 1,
        name=name_tasks(_name_of(kernel), tokenize(task), [array.name for array in arguments[::2]]),
        meta=meta(len(over) + 1, record),
    )
    return {name: _label_output(records, over, name, output) for name, output in outputs.items()}


def _name_of(kernel: Any) -> str:
    """What the dashboard calls a kernel's tasks: the name of the function inside any wrappers."""
    while isinstance(kernel, functools.partial):
        kernel = kernel.keywords.get("kernel", kernel.func)
    return kernel.__name__.strip("_")


@serial
def _run_kernel(
    *blocks: Any, kernel: Kernel, record: np.dtype, is_mapped: Sequence[bool], n_mapped: int, vectorized: bool
) -> np.ndarray:
    shape = blocks[is_mapped.index(True)].shape[:n_mapped] if n_mapped else ()
    records = np.empty(shape, record)
    inputs = [unbox(block) for block in blocks]
    items: Iterable[Any] = np.ndindex(shape) if n_mapped and not vectorized else [...]
    for item in items:
        found = kernel(
            *(block[item] if mapped else block for block, mapped in zip(inputs, is_mapped, strict=True))
        )
        for name in record.names or ():
            records[name][item] = found[name]
    return records[..., None]


def _label_output(records: da.Array, over: tuple[str, ...], name: str, output: Output) -> xr.Variable:
    dims = (*over, *output.dims)
    values = da.blockwise(
        functools.partial(_take_from_records, name=name),
        dims,
        records,
        (*over, _RECORD),
        concatenate=True,
        new_axes=dict(zip(output.dims, records.dtype[name].shape, strict=True)),
        align_arrays=False,
        name=name_tasks("output", records.name, name),
        meta=meta(len(dims), output.dtype),
    )
    return xr.Variable(dims, values, {} if output.units is None else {"units": output.units})


def _take_from_records(records: np.ndarray, name: str) -> np.ndarray:
    # A view would keep every other output in memory.
    return np.array(records[..., 0][name], order="C")


def take_output(box: da.Array, name: str, shape: Sequence[int], dtype: DTypeLike = float) -> da.Array:
    """The array `name` of the dict that an `object_task` returns."""
    return one_task(
        _take_from_dict, box, shape=shape, dtype=dtype, key=name, form=tuple(shape), kind=np.dtype(dtype)
    )


def _take_from_dict(
    content: Mapping[str, Any], key: str, form: tuple[int, ...], kind: np.dtype
) -> np.ndarray:
    return np.asarray(content[key], dtype=kind).reshape(form)
