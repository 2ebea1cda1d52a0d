"""The windows at which a network's density peaks."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.options import check_count
from xneuro._model.errors import InputError
from xneuro._model.schema import coordinate, text_array
from xneuro._model.tasks import one_task

_TIE_BREAK = 1e-12


@analysis("graph.peaks")
def peaks(data: xr.Dataset, *, n: int = 3) -> xr.Dataset:
    """Take each subject's network at the windows where its density peaks.

    A peak is a window that is denser than those on either side, among the windows of one anchor. The most
    prominent peaks are kept, that is those that stand highest above the dips around them, so a ripple on a
    broad peak does not count twice. This describes the network, and tests nothing.

    Parameters
    ----------
    data : xarray.Dataset
        The result of `netdi`, or any Dataset with `density` on `window`, in order of time.
    n : int, default 3
        How many peaks to keep.

    Returns
    -------
    xarray.Dataset
        Lazy: every variable of `data` that lies on `window`, whose labels are now "peak 1", "peak 2" and so on,
        in order of time. ``peak_window`` holds each one's former label. Peaks that a subject lacks are NaN.

    References
    ----------
    Yellapantula et al. (2020), NetDI, Figure 5.

    Examples
    --------
    >>> import xarray as xr
    >>> course = xr.Dataset({"density": ("window", [0.0, 0.2, 0.1, 0.3, 0.1])}, {"window": list("abcde")})
    >>> course.graph.peaks(n=2)["peak_window"].values.tolist()
    ['b', 'd']
    """
    check_count("n", n)
    if not isinstance(data, xr.Dataset) or "density" not in data or data["density"].dims != ("window",):
        raise InputError("Peaks need a Dataset with density on window alone. Pass the result of graph.netdi.")
    n_windows = data.sizes["window"]
    anchors = data["window_anchor"].values if "window_anchor" in data.coords else np.zeros(n_windows)
    positions = one_task(_find_peaks, data["density"].data, shape=(n,), dtype=int, anchors=anchors, n=n)

    by_window = {name: data[name].variable for name in data.data_vars if "window" in data[name].dims}
    by_window["peak_window"] = xr.Variable("window", text_array(data["window"].values))
    variables: dict[Hashable, xr.Variable] = {}
    for name, variable in by_window.items():
        axis = variable.get_axis_num("window")
        shape = tuple((variable.sizes | {"window": n}).values())
        dtype = float if variable.dtype.kind in "iu" else variable.dtype
        values = one_task(_take_windows, variable.data, positions, shape=shape, dtype=dtype, axis=axis)
        variables[name] = xr.Variable(variable.dims, values, variable.attrs)

    dims = {dim for variable in variables.values() for dim in variable.dims} - {"window"}
    coords = {name: coord for name, coord in data.coords.variables.items() if set(coord.dims) <= dims}
    labels = [f"peak {number + 1}" for number in range(n)]
    return xr.Dataset(variables, {**coords, "window": coordinate("window", "window", labels)})


def _find_peaks(density: np.ndarray, anchors: np.ndarray, n: int) -> np.ndarray:
    """The positions of the `n` most prominent peaks, rising, then −1 for each that is lacking."""
    from scipy.signal import find_peaks, peak_prominences

    stretches = np.split(np.arange(len(density)), np.flatnonzero(anchors[1:] != anchors[:-1]) + 1)
    positions, prominences = [], []
    for stretch in stretches:
        # With no edges before and after, the first and the last window can be peaks too.
        course = np.pad(np.nan_to_num(density[stretch]).astype(float), 1)
        found, _ = find_peaks(course)
        # Densities often tie, and of two equal peaks only one may stand above the other's dip.
        course[found] += _TIE_BREAK * np.arange(len(found), 0, -1)
        positions += stretch[found - 1].tolist()
        prominences += peak_prominences(course, found)[0].tolist()
    strongest = np.argsort(-np.array(prominences), kind="stable")[:n]
    kept = np.sort(np.array(positions, dtype=int)[strongest])
    return np.pad(kept, (0, n - len(kept)), constant_values=-1)


def _take_windows(values: np.ndarray, positions: np.ndarray, axis: int) -> np.ndarray:
    taken = np.take(values, positions, axis)
    taken = taken.astype(float) if taken.dtype.kind in "iu" else taken
    np.moveaxis(taken, axis, 0)[positions < 0] = {"b": False, "O": ""}.get(taken.dtype.kind, np.nan)
    return taken
