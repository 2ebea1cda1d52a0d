"""When a response starts, peaks and ends."""

from typing import Literal

import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.options import check_between, check_choice
from xneuro._analysis.outputs import Output, map_kernel
from xneuro._analysis.spans import Span, samples_in
from xneuro._kernels.stretches import runs
from xneuro._model.channels import coords_with_position
from xneuro._model.errors import InputError
from xneuro._model.subjects import subject_prefix
from xneuro._model.timing import sfreq_of, times_of

_UNITS = {"onset": "s", "peak": "s", "offset": "s", "peak_percent": "%"}
_SIGNS = {"increase": (1,), "decrease": (-1,), "both": (1, -1)}


@analysis("tfr.latencies")
def latencies(
    data: xr.Dataset,
    *,
    window: Span | None = None,
    direction: Literal["increase", "decrease", "both"] = "increase",
    min_duration: float = 0.05,
    fraction: float | None = None,
) -> xr.Dataset:
    """Find when each response starts, peaks and ends.

    A response is the runs of significant samples that last long enough. Its onset is the first one's first
    sample, and its offset the last one's last.

    Parameters
    ----------
    data : xarray.Dataset
        A result of `event_related`, `contrast` or `theta.event_related`.
    window : (float, float), optional
        Where to look, in seconds; by default from 0 on. A response that outlasts it is cut at its ends.
    direction : {"increase", "decrease", "both"}, default "increase"
        Which changes count.
    min_duration : float, default 0.05
        The shortest run that counts, in seconds.
    fraction : float, optional
        Take onset and offset where the response crosses this share of its peak, such as 0.5, between
        samples. Unlike the first significant sample, that does not come earlier for a stronger response.

    Returns
    -------
    xarray.Dataset
        Lazy, on every dimension but time: ``onset``, ``peak`` and ``offset`` in seconds, and
        ``peak_percent``, which are NaN without a response.

    References
    ----------
    Canolty et al. (2007), Frontiers in Neuroscience 1, 185–196.

    Examples
    --------
    >>> maps = xn.simulate.verbs(contacts=8, trials=24).tfr.event_related(freqs=[110])
    >>> maps.tfr.latencies(fraction=0.5)["onset"].dims
    ('subject', 'channel', 'freq')
    """
    check_choice("direction", direction, _SIGNS)
    check_between("min_duration", min_duration, -np.inf)
    if fraction is not None:
        check_between("fraction", fraction, 0, 1)
    if not isinstance(data, xr.Dataset) or not {"percent", "significant"} <= set(data.data_vars):
        raise InputError(
            "Latencies need the whole result of event_related or contrast. Call one of them first."
        )
    times = times_of(data)
    kept = samples_in(times, "window", (0.0, None) if window is None else window)
    dims = [str(dim) for dim in data["percent"].dims if dim != "time"]
    percent, significant = (data.variables[name].isel(time=kept) for name in ("percent", "significant"))
    variables = map_kernel(
        _find_latencies,
        percent,
        significant,
        over=dims,
        outputs={name: Output(units=units) for name, units in _UNITS.items()},
        times=times[kept],
        signs=_SIGNS[direction],
        shortest=min_duration * sfreq_of(data) - 1e-6,
        fraction=fraction,
        prefix=subject_prefix(data),
    )
    return xr.Dataset(variables, coords_with_position(data, *dims))


def _find_latencies(
    percent: np.ndarray,
    significant: np.ndarray,
    times: np.ndarray,
    signs: tuple[int, ...],
    shortest: float,
    fraction: float | None,
    prefix: str,
) -> dict[str, float]:
    """The latencies of one course. A run of fewer than `shortest` significant samples does not count."""
    if ((significant > 0) & (significant != 1)).any():
        raise InputError(
            f"{prefix}significant holds fractions, as after a mean over channels, and a mean of tests is no "
            "test. Take each channel's latencies first, and average those."
        )
    # Masking with `where` leaves 1, 0 and NaN.
    significant = significant == 1
    percent = percent.astype(float)

    found = [run for sign in signs for run in runs(significant & (sign * percent > 0))]
    response = [sample for start, stop in found if stop - start >= shortest for sample in range(start, stop)]
    if not response:
        return dict.fromkeys(_UNITS, np.nan)

    peak = response[int(np.argmax(np.abs(percent[response])))]
    if fraction is None:
        onset, offset = times[min(response)], times[max(response)]
    else:
        share = percent / percent[peak]
        high = [sample for sample in response if share[sample] >= fraction]
        onset = _find_crossing(share, times, fraction, min(high), -1)
        offset = _find_crossing(share, times, fraction, max(high), 1)
    return {"onset": onset, "peak": times[peak], "offset": offset, "peak_percent": percent[peak]}


def _find_crossing(share: np.ndarray, times: np.ndarray, fraction: float, at: int, step: int) -> float:
    """The time at which `share` first falls below `fraction`, going from sample `at` by `step`."""
    while 0 <= at + step < len(share) and share[at + step] >= fraction:
        at += step
    if not 0 <= at + step < len(share) or np.isnan(share[at + step]):
        return times[at]
    return float(np.interp(fraction, share[[at + step, at]], times[[at + step, at]]))
