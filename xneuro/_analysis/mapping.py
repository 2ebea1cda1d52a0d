"""Map a kernel over one subject's channels, trials or pairs, and get a labelled, lazy Dataset."""

import functools
import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xneuro._analysis.flat_trials import log_flat_trials
from xneuro._analysis.groups import group_coord, groups_of
from xneuro._analysis.outputs import Kernel, Output, map_kernel
from xneuro._analysis.screening import without_flat
from xneuro._model.channels import coords_beside_z, coords_on, node_coords, pair_coords
from xneuro._model.recording import signal_of
from xneuro._model.schema import PAIR_DIMS
from xneuro._model.tasks import batch_size, lazy

Coords = Mapping[Hashable, Any]
# An output may be given by its units alone. It then lies on every dimension of `coords`, in their order.
Outputs = Mapping[str, str | Output]

_CHANNELS_A_TASK = 8


def map_channels(
    kernel: Kernel,
    data: xr.Dataset,
    *,
    outputs: Outputs,
    coords: Coords | None = None,
    by: str | None = None,
    used: np.ndarray | None = None,
    **options: Any,
) -> xr.Dataset:
    """Call `kernel(trials, **options)` on each channel's (trial, time), for a result on ([by,] channel, ...).

    A flat trial reaches the kernel as NaN. Flat and missing trials and channels enter the drop log.

    Parameters
    ----------
    coords
        Labels of the dimensions that the kernel makes.
    by
        A column of the trials. The kernel is called on each of its groups.
    used
        Positions of the trials that the kernel looks at, if not all, so that no other is logged.
    """
    signal = signal_of(data, "trials")
    n_trials, _, n_samples = signal.shape
    groups = groups_of(data, by, "trial")
    labels = xr.Coordinates({**group_coord(by, groups), **(coords or {})})
    declared = _declare_outputs(outputs, coords)
    if by is not None:
        declared = {name: output._replace(dims=(by, *output.dims)) for name, output in declared.items()}

    batch = min(batch_size(4 * n_trials * n_samples), _CHANNELS_A_TASK)
    by_channel = xr.Variable(("trial", "channel", "time"), signal.rechunk({1: batch}, method="tasks"))
    task = functools.partial(
        _run_on_channel,
        kernel=functools.partial(kernel, **options),
        groups=None if by is None else list(groups.values()),
    )
    variables = map_kernel(task, by_channel, over=["channel"], outputs=declared, sizes=labels.sizes)
    if by is not None:
        variables = {name: variable.transpose(by, ...) for name, variable in variables.items()}

    channels = coords_beside_z(data) if "z" in outputs else coords_on(data, "channel")
    result = xr.Dataset(variables, channels | dict(labels.variables))
    return log_flat_trials(result, data, signal, groups.values() if used is None else [used])


def _run_on_channel(trials: np.ndarray, kernel: Kernel, groups: list[np.ndarray] | None) -> Mapping[str, Any]:
    trials = without_flat(trials)
    with np.errstate(invalid="ignore", divide="ignore"):
        if groups is None:
            return kernel(trials)
        results = [kernel(trials[group]) for group in groups]
    return {name: np.stack([result[name] for result in results]) for name in results[0]}


def map_trials(
    kernel: Kernel,
    data: xr.Dataset,
    *,
    outputs: Outputs,
    coords: Coords | None = None,
    batch: int | None = None,
    **options: Any,
) -> xr.Dataset:
    """Call `kernel(trials, **options)` on batches of (trial, channel, time), for a result on (trial, ...).

    Outputs may lie on `channel`, or on `source` and `target`, which then get the channels' labels.
    `batch` is the number of trials in a task; by default the data's own blocks are kept.
    """
    signal = signal_of(data, "trials")
    if batch is not None:
        signal = signal.rechunk((batch, -1, -1), method="tasks")
    declared = _declare_outputs(outputs, coords)
    labels = xr.Coordinates(coords or {})
    sizes = dict.fromkeys(PAIR_DIMS, signal.shape[1]) | dict(labels.sizes)

    trials = xr.Variable(("trial", "channel", "time"), signal)
    variables = map_kernel(
        kernel, trials, over=["trial"], outputs=declared, sizes=sizes, vectorized=True, **options
    )

    dims = {dim for output in declared.values() for dim in output.dims}
    inherited = coords_on(data, "trial", *dims & {"channel"})
    if "source" in dims:
        inherited |= pair_coords(data)
    return xr.Dataset(variables, inherited | dict(labels.variables))


def map_pairs(
    kernel: Kernel,
    pairs: xr.DataArray,
    *,
    outputs: Outputs,
    coords: Coords | None = None,
    batch: int = 2**12,
    vectorized: bool = False,
    **options: Any,
) -> xr.Dataset:
    """Call `kernel(matrix, **options)` on each (source, target) matrix of `pairs`, in float64.

    The outputs keep the other dimensions of `pairs`. One on `channel` has it where `source` was, with the
    sources' labels. A task takes `batch` matrices at most; a `vectorized` kernel gets them all at once.
    """
    stacked_dims = [str(dim) for dim in pairs.dims if dim not in PAIR_DIMS]
    matrices = lazy(pairs.variable.transpose(..., *PAIR_DIMS).data).rechunk({-2: -1, -1: -1})
    if math.prod(matrices.chunksize[:-2]) > batch:
        limit = batch * math.prod(matrices.shape[-2:]) * matrices.itemsize
        matrices = matrices.rechunk(dict.fromkeys(range(len(stacked_dims)), "auto"), block_size_limit=limit)

    labels = xr.Coordinates(coords or {})
    variables = map_kernel(
        functools.partial(_run_on_matrix, kernel=functools.partial(kernel, **options)),
        xr.Variable((*stacked_dims, *PAIR_DIMS), matrices),
        over=stacked_dims,
        outputs=_declare_outputs(outputs, coords, float),
        sizes={"channel": pairs.sizes["source"], **labels.sizes},
        vectorized=vectorized,
    )

    inherited = coords_on(pairs, *stacked_dims)
    node_dims = ["channel" if dim == "source" else dim for dim in pairs.dims if dim != "target"]
    on_nodes = {
        name: found.transpose(*node_dims) for name, found in variables.items() if "channel" in found.dims
    }
    if on_nodes:
        inherited |= node_coords(pairs)
    return xr.Dataset(variables | on_nodes, inherited | dict(labels.variables))


def _run_on_matrix(matrix: np.ndarray, kernel: Kernel) -> Mapping[str, Any]:
    return kernel(np.ascontiguousarray(matrix, dtype=float))


def _declare_outputs(outputs: Outputs, coords: Coords | None, dtype: type = np.float32) -> dict[str, Output]:
    dims = tuple(str(dim) for dim in xr.Coordinates(coords or {}).sizes)
    declared = {}
    for name, output in outputs.items():
        # A p-value can be too small for float32.
        is_p = name in ("p", "p_uncorrected")
        declared[name] = (
            output if isinstance(output, Output) else Output(dims, output, float if is_p else dtype)
        )
    return declared
