"""All patients' contacts along one dimension."""

import json
import math
from typing import Any

import numpy as np
import xarray as xr

from xneuro._analysis.calls import recorded
from xneuro._model.errors import InputError
from xneuro._model.padding import is_padding
from xneuro._model.schema import PAIR_DIMS, Labelled
from xneuro._model.subjects import as_dataset, like
from xneuro._model.tasks import one_task
from xneuro.group._sites import find_contact_dims


@recorded("group.pool")
def pool(data: Labelled) -> Labelled:
    """Lay the real contacts of all patients along one dimension, without padding.

    Plain xarray then counts and groups contacts rightly. Do not test across them, though: contacts of one
    patient are alike, so `group.test` takes patients as the units.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        Anything on ``channel``, or on ``source`` and ``target``. If a Dataset has both, its channels are pooled.

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        Lazy if `data` is, on ``site`` (or ``pair``) in place of the subjects and contacts. ``subject``,
        ``channel``, ``region`` and the other labels are plain coordinates of it. Variables without contacts are
        left out.

    Examples
    --------
    >>> trials = xn.simulate.cohort(subjects=3).prep.epoch(-0.5, 1)
    >>> trials.stats.responsive()["change"].group.pool().groupby("region").mean().dims
    ('region',)
    """
    contact_dims: tuple[str, ...] = find_contact_dims(data)
    if not contact_dims:
        raise InputError(
            f"group.pool needs contacts, on channel or on source and target, and the data lies on {tuple(data.dims)}."
        )
    pooled_dim = "site" if contact_dims == ("channel",) else "pair"
    if pooled_dim in data.dims or pooled_dim in data.coords:
        raise InputError(
            f"The data has a label {pooled_dim!r} already. Call .rename({pooled_dim}=...) first."
        )

    study = as_dataset(data)
    if contact_dims == ("channel",):
        study = study.drop_dims(PAIR_DIMS, errors="ignore")
    if "late_drops" in study.coords and study["late_drops"].dims == ("subject",):
        study = study.assign_coords(late_drops=_pool_logs(study["late_drops"]))
    dims = [dim for dim in ("subject", *contact_dims) if dim in study.dims]
    positions = dict(zip(dims, np.nonzero(_find_real(study, dims)), strict=True))

    variables = {
        name: _gather(variable, positions, pooled_dim)
        for name, variable in study.variables.items()
        if name in study.coords or set(contact_dims) <= set(variable.dims)
    }
    values = {name: variables.pop(name) for name in study.data_vars if name in variables}
    used = {dim for variable in values.values() for dim in variable.dims}
    coords = {name: variable for name, variable in variables.items() if set(variable.dims) <= used}
    return like(data, xr.Dataset(values, coords, study.attrs))


def _pool_logs(logs: xr.DataArray) -> xr.Variable:
    """The subjects' logs of drops as one, whose entries name their subject."""
    names = logs["subject"].values.tolist()
    if logs.chunks is None:
        return xr.Variable((), _join_logs(logs.values, names))
    return xr.Variable((), one_task(_join_logs, logs.data, shape=(), dtype=object, names=names))


def _join_logs(logs: np.ndarray, names: list[str]) -> np.ndarray:
    subjects = zip(names, logs, strict=True)
    entries = [entry | {"subject": name} for name, log in subjects for entry in json.loads(log or "[]")]
    return np.array(json.dumps(entries) if entries else "", dtype=object)


def _find_real(study: xr.Dataset, dims: list[str]) -> np.ndarray:
    """Which cells of `dims` are not padding."""
    real = xr.Variable(dims, np.ones([study.sizes[dim] for dim in dims], dtype=bool))
    for dim in dims:
        if dim != "subject" and dim in study.coords:
            labels = study.variables[dim]
            real = real & xr.Variable(labels.dims, ~is_padding(labels.values))
    return real.transpose(*dims).values


def _gather(variable: xr.Variable, positions: dict[str, np.ndarray], pooled_dim: str) -> xr.Variable:
    """`variable` at each of `positions`, along `pooled_dim`."""
    dims = [dim for dim in positions if dim in variable.dims]
    if not dims:
        return variable
    ordered = variable.to_base_variable().transpose(*dims, ...)
    if dims[0] == "subject" and len(dims) > 1 and ordered.chunks is not None:
        # Subject by subject, so that no task reads more than one.
        subjects = positions["subject"]
        parts = [
            _take_rows(ordered.data[subject], [positions[dim][subjects == subject] for dim in dims[1:]])
            for subject in np.unique(subjects)
        ]
        values = np.concatenate(parts)
    else:
        values = _take_rows(ordered.data, [positions[dim] for dim in dims])
    return xr.Variable((pooled_dim, *ordered.dims[len(dims) :]), values, variable.attrs)


def _take_rows(array: Any, positions: list[np.ndarray]) -> Any:
    """`array` at `positions` along its first axes, which become one."""
    shape, rest = array.shape[: len(positions)], array.shape[len(positions) :]
    return array.reshape((math.prod(shape), *rest))[np.ravel_multi_index(positions, shape)]
