"""Each patient's mean in each region."""

import functools
import operator
from collections.abc import Hashable

import xarray as xr

from xneuro._analysis.calls import per_subject, recorded
from xneuro._model import drops
from xneuro._model.errors import InputError
from xneuro._model.schema import PAIR_DIMS, Labelled
from xneuro._model.subjects import as_dataset, like, split
from xneuro.group._regions import (
    By,
    Grouping,
    average_contacts,
    list_unlabelled,
    mask_untested,
    plan_grouping,
)
from xneuro.group._sites import find_contact_dims, load_like

# A mean of p-values is no p-value.
_NOT_AVERAGED = ("p", "p_uncorrected")


@recorded("group.mean")
def mean(data: Labelled, by: By = "region") -> Labelled:
    """Average each patient's contacts within each region, or pair of regions.

    Padding, missing values and a contact's pair with itself do not count. The mean of a verdict such as
    ``significant`` is the share of the tested contacts, and that of a phase is circular.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        Values or verdicts on ``channel``, or on ``source`` and ``target``. In a Dataset, ``p`` tells which cells
        were tested. A verdict alone shows only which contacts and conditions were left out.
    by : str or sequence of str or None, default "region"
        Labels of the contacts; each becomes a dimension. On pairs, "region" gives ``source_region`` and
        ``target_region``. None takes all of a patient's contacts together. Contacts without the label are left
        out, and logged.

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        Lazy if `data` is, on (subject, region, ...), and NaN where a patient has no value. The coordinate
        ``n_channels`` counts the contacts, or pairs, behind each mean. P-values and text are left out.

    Examples
    --------
    >>> trials = xn.simulate.cohort(subjects=3).prep.epoch(-0.5, 1)
    >>> trials.stats.responsive()["significant"].group.mean(by="region").dims
    ('subject', 'region')
    """
    if not find_contact_dims(data):
        raise InputError(
            f"group.mean needs contacts, on channel or on source and target, and the data lies on {tuple(data.dims)}."
        )
    grouping = plan_grouping(split(data), by)

    @per_subject
    def average(part: Labelled) -> Labelled:
        averaged = like(part, _average_variables(as_dataset(part), grouping))
        return drops.log(averaged, list_unlabelled(part, grouping))

    result = average(data)
    if isinstance(result, xr.DataArray):
        result.attrs.setdefault("units", "1")
    return load_like(data, result)


def _average_variables(part: xr.Dataset, grouping: Grouping) -> xr.Dataset:
    means: dict[Hashable, xr.Variable] = {}
    counts = []
    for name in part.data_vars:
        values = part.variables[name]
        has_contacts = set(grouping.contact_dims) <= set(values.dims)
        if not has_contacts or name in _NOT_AVERAGED or values.dtype.kind not in "fciub":
            continue
        attrs = {"units": "1"} | values.attrs
        if values.dtype.kind != "f" and values.dtype.kind != "c":
            values = mask_untested(values, part)
        means[name], count = average_contacts(values, part, grouping)
        means[name].attrs = attrs
        counts.append(count)
    if not means:
        raise InputError("Nothing here can be averaged over contacts. Pass numbers or verdicts.")

    used = {dim for variable in means.values() for dim in variable.dims} - {*grouping.levels, *PAIR_DIMS}
    coords = {name: label for name, label in part.coords.variables.items() if set(label.dims) <= used}
    coords |= grouping.coords
    return xr.Dataset(means, coords | {"n_channels": _merge_counts(counts)}, part.attrs)


def _merge_counts(counts: list[xr.Variable]) -> xr.Variable:
    """The largest count of any variable, on the dimensions that all of them have."""
    if len(counts) == 1:
        return counts[0]
    shared = functools.reduce(operator.and_, (set(count.dims) for count in counts))
    reduced = [count.max([dim for dim in count.dims if dim not in shared]) for count in counts]
    aligned = [count.transpose(*reduced[0].dims) for count in reduced]
    return xr.Variable.concat(aligned, "variable").max("variable", keep_attrs=True)
