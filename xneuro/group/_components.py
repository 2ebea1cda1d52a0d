"""The types of response that patients share."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xneuro._analysis.calls import recorded
from xneuro._analysis.options import check_count
from xneuro._analysis.outputs import Output, map_kernel
from xneuro._kernels.factorization import Factors, Gains, factorize, measure_gains
from xneuro._model.channels import coords_on
from xneuro._model.errors import InputError, listing
from xneuro._model.schema import PAIR_DIMS, Data, coordinate
from xneuro._model.subjects import split, stack
from xneuro._stats.cohort import FEWEST_RANDOM
from xneuro._stats.families import student_p
from xneuro.group._effects import average_present, drop_time_marks, find_shared_labels
from xneuro.group._sites import load_like

# Shifted residuals understate chance in smooth noise, since a new course settles where the others leave most of it.
_TIMES_CHANCE = 2
# More components must gain this share of held-out patients' squares, and pass a t test at this level.
_LEAST_GAIN = 0.01
_GAIN_ALPHA = 0.05
# A contact has a type only if the components explain this share of its squares.
_LEAST_EXPLAINED = 0.5
_FEWEST_TIMES, _MOST_TIMES = 8, 5000


@recorded("group.components")
def components(data: Data, n: int | None = None, *, most: int = 8) -> xr.Dataset:
    """Find the types of response that contacts share, by non-negative matrix factorisation.

    Each contact's course is fitted as a sum of a few shared courses, and neither these nor the weights can be
    negative. Every patient counts equally, however many contacts and however large a signal they have.

    Without `n`, the number is chosen on patients who took no part in the fit. Each component scores what it
    explains of their courses, less twice what it explains of time-shifted residuals. The number is the smallest
    that the best does not beat by 1% and across patients (Student's t, one-sided, at 0.05), so a type that only
    one or two patients show cannot raise it.

    Parameters
    ----------
    data : xarray.DataArray or xarray.Dataset
        Courses on ``channel`` and ``time`` that are 0 at rest and rise, such as high gamma as z against its
        baseline; of a Dataset, its ``signal`` or ``change``. Trials are averaged. Further dimensions, such as
        ``condition``, are part of each course.
    n : int, optional
        The number of components. By default it is chosen, which needs three patients.
    most : int, default 8
        The largest number to consider.

    Returns
    -------
    xarray.Dataset
        Lazy if `data` is. ``course`` on (component, ..., time) peaks at 1, and the earliest peak comes first.
        ``weights`` on (subject, channel, component) is in the data's units. For each contact, ``explained`` is
        the share of its squares that the fit explains, and ``type`` the component that contributes most, or NaN
        if under half is explained. ``n_subjects`` and ``n_channels`` count who has each type. Without `n` there
        are `most` components, NaN beyond the number ``n_chosen``, and ``gain`` and ``chance_gain`` on
        (subject, n_components) are what each further one explained in a held-out patient, and in surrogates.

    Examples
    --------
    >>> trials = xn.simulate.cohort(subjects=4).prep.epoch(-0.2, 1)
    >>> trials.group.components(3)["weights"].dims
    ('subject', 'channel', 'component')
    """
    check_count("most", most)
    if n is not None:
        check_count("n", n)
    courses = _read_courses(data)
    parts = {
        name: part.drop_vars("subject", errors="ignore")
        for name, part in split(drop_time_marks(courses)).items()
    }
    if n is None and len(parts) < FEWEST_RANDOM:
        raise InputError(
            f"The number of components is chosen on held-out patients, which needs {FEWEST_RANDOM} or more, and "
            f"the data has {len(parts)}. Give the number, as in group.components(3)."
        )
    dims = [*(str(dim) for dim in courses.dims if dim not in ("subject", "trial", "channel", "time")), "time"]
    labels = find_shared_labels(parts, set(dims))
    found = _fit_lazily(parts, dims, n, most, courses.attrs.get("units", "1"))

    result = _spread_over_patients(found, parts)
    if "subject" not in data.dims and "subject" in data.coords:
        result = result.assign_coords(subject=data["subject"].variable)
    labels["component"] = coordinate("component", "component", 1 + np.arange(n or most))
    if n is None:
        labels["n_components"] = coordinate("n_components", "n_components", 1 + np.arange(most))
    shared = {
        name: variable for name, variable in found.items() if not {"site", "patient"} & {*variable.dims}
    }
    return load_like(data, result.assign(shared).assign_coords(labels))


def _read_courses(data: Data) -> xr.DataArray:
    if isinstance(data, xr.Dataset):
        name = next((name for name in ("signal", "change") if name in data.data_vars), None)
        if name is None:
            raise InputError(f"The data holds {listing(data.data_vars)}. Pick the courses, as in data[name].")
        data = data[name].assign_attrs(data.attrs)
    if not {"channel", "time"} <= set(data.dims) or set(PAIR_DIMS) & set(data.dims):
        raise InputError(
            f"group.components needs courses on channel and time, and the data lies on {listing(data.dims)}."
        )
    if data.sizes["time"] > _MOST_TIMES:
        raise InputError(
            f"The courses have {data.sizes['time']} samples, and the most is {_MOST_TIMES}. Cut trials with "
            "prep.epoch, or resample."
        )
    if data.dtype.kind not in "fiu" or data.attrs.get("units") == "rad":
        raise InputError("The values are verdicts, phases, complex or text. Pass courses of an amplitude.")
    return data


def _fit_lazily(
    parts: Mapping[Any, xr.DataArray], dims: Sequence[str], n: int | None, most: int, units: str
) -> dict[str, xr.Variable]:
    """The results, with all patients' contacts along `site`."""
    means = [
        average_present(p.variable, "trial") if "trial" in p.dims else p.variable for p in parts.values()
    ]
    sizes = {dim: means[0].sizes[dim] for dim in dims}
    sizes |= {"site": sum(mean.sizes["channel"] for mean in means), "patient": len(parts)}
    sizes |= {"component": n or most, "n_components": most}
    n_cells = math.prod(sizes[dim] for dim in dims)
    if n is None and sizes["time"] < _FEWEST_TIMES:
        raise InputError(f"{sizes['time']} times are too few to choose the number of components by. Give n.")
    if n is not None and n > min(sizes["site"], n_cells):
        raise InputError(
            f"{sizes['site']} contacts with {n_cells} values each cannot give n={n} components. Ask for fewer."
        )

    outputs = {
        "weights": Output(("site", "component"), units),
        "explained": Output(("site",)),
        "type": Output(("site",)),
        "course": Output(("component", *dims)),
        "n_subjects": Output(("component",), dtype=np.int64),
        "n_channels": Output(("component",), dtype=np.int64),
    }
    if n is None:
        outputs |= dict.fromkeys(["gain", "chance_gain"], Output(("patient", "n_components")))
        outputs["n_chosen"] = Output(dtype=np.int64)
    arrays = [mean.transpose("channel", *dims).data for mean in means]
    return map_kernel(_find_components, *arrays, outputs=outputs, sizes=sizes, n=n, most=most)


def _spread_over_patients(found: Mapping[str, xr.Variable], parts: Mapping[Any, xr.DataArray]) -> xr.Dataset:
    """What lies on `site` or `patient`, as a study with each patient's own channels."""
    patients = {}
    first = 0
    for position, (name, part) in enumerate(parts.items()):
        sites = slice(first, first + part.sizes["channel"])
        first = sites.stop
        variables: dict[Hashable, Any] = {
            key: (("channel", *variable.dims[1:]), variable.data[sites], variable.attrs)
            for key, variable in found.items()
            if "site" in variable.dims
        }
        variables |= {key: own.isel(patient=position) for key, own in found.items() if "patient" in own.dims}
        attrs = {"drop_log": part.attrs["drop_log"]} if "drop_log" in part.attrs else {}
        patients[name] = xr.Dataset(variables, coords_on(part, "channel"), attrs)
    return stack(patients) if len(patients) > 1 or None not in patients else patients[None]


def _find_components(*patients: np.ndarray, n: int | None, most: int) -> dict[str, Any]:
    """Each of `patients` is (channel, ..., time)."""
    shape = patients[0].shape[1:]
    values = np.concatenate(patients, dtype=float).reshape(-1, math.prod(shape))
    values[np.isinf(values)] = np.nan
    owners = np.repeat(np.arange(len(patients)), [len(patient) for patient in patients])
    squares = np.nansum(values**2, axis=1)
    usable = squares > 0
    if not (values > 0).any():
        raise InputError(
            "No course rises above 0, so there are no non-negative components. Pass rises from rest."
        )
    scales = np.sqrt(np.bincount(owners, squares))[owners[usable], None]
    scaled = values[usable] / scales

    found: dict[str, Any] = {}
    size = n or most
    if n is None:
        present, numbers = np.unique(owners[usable], return_inverse=True)
        if len(present) < FEWEST_RANDOM:
            raise InputError(
                f"Only {len(present)} patients have values, too few to choose the number by. Give n."
            )
        gains = measure_gains(scaled, numbers, most, shape[-1])
        found["gain"], found["chance_gain"] = np.full((2, len(patients), most), np.nan)
        found["gain"][present], found["chance_gain"][present] = gains
        n = found["n_chosen"] = _choose_number(gains)

    weights = np.full((len(values), size), np.nan)
    courses = np.full((size, values.shape[1]), np.nan)
    explained = np.full(len(values), np.nan)
    types = explained.copy()
    factors = _put_in_order(factorize(scaled, n), shape[-1])
    weights[usable, :n] = factors.weights * scales
    courses[:n] = np.where(np.isnan(scaled).all(axis=0), np.nan, factors.courses)
    explained[usable], types[usable] = _judge_contacts(scaled, factors)

    has_type = types == 1 + np.arange(size)[:, None]
    found["n_channels"] = has_type.sum(axis=1)
    found["n_subjects"] = [len(np.unique(owners[contacts])) for contacts in has_type]
    return found | {
        "weights": weights,
        "course": courses.reshape(size, *shape),
        "explained": explained,
        "type": types,
    }


def _choose_number(gains: Gains) -> int:
    """The smallest count that the best one does not beat across patients."""
    scores = np.cumsum(gains.found - _TIMES_CHANCE * gains.chance, axis=1)
    best = scores.mean(axis=0).argmax()
    shortfalls = scores[:, [best]] - scores
    mean = shortfalls.mean(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        t = mean / shortfalls.std(axis=0, ddof=1) * np.sqrt(len(scores))
    p = student_p(t, np.array(len(scores) - 1), "greater")
    is_beaten = (p <= _GAIN_ALPHA) & (mean >= _LEAST_GAIN)
    return int(np.argmin(is_beaten)) + 1


def _put_in_order(factors: Factors, n_times: int) -> Factors:
    """Courses that peak at 1, sorted by the time of that peak. One that came to nothing is last, and 0."""
    peaks = factors.courses.max(axis=1) * factors.weights.any(axis=0)
    order = np.lexsort([factors.courses.argmax(axis=1) % n_times, peaks == 0])
    courses = factors.courses / np.where(peaks > 0, peaks, np.inf)[:, None]
    return Factors((factors.weights * peaks)[:, order], courses[order])


def _judge_contacts(values: np.ndarray, factors: Factors) -> tuple[np.ndarray, np.ndarray]:
    """The share of each contact's squares that is explained, and its type, counted from 1."""
    explained = 1 - np.nansum((values - factors.fitted) ** 2, axis=1) / np.nansum(values**2, axis=1)
    contributions = factors.weights**2 * (~np.isnan(values) @ factors.courses.T**2)
    return explained, np.where(explained >= _LEAST_EXPLAINED, 1 + contributions.argmax(axis=1), np.nan)
