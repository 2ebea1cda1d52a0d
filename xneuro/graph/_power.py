"""Band power in the network's windows, z-scored on the baseline."""

import functools
from collections.abc import Sequence

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.bands import Bands, band_coords, checked_bands
from xneuro._analysis.calls import analysis
from xneuro._analysis.screening import without_flat
from xneuro._analysis.spans import sample_at
from xneuro._kernels import filters
from xneuro._model import drops
from xneuro._model.channels import coords_on
from xneuro._model.errors import InputError
from xneuro._model.events import Where
from xneuro._model.schema import Labelled, text_array
from xneuro._model.tasks import meta, one_task
from xneuro._model.timing import sfreq_of
from xneuro.graph._screening import name_windows
from xneuro.graph._windows import Starts, Windows, lay_out, log_missing_anchors

_BANDS = {"theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 60), "high_gamma": (60, 150)}
_ORDER = 6


@analysis("graph.power")
def power(
    data: xr.Dataset,
    *,
    starts: Starts | None = None,
    length: float = 0.256,
    baseline: tuple[float, float] | None = None,
    bands: Bands | None = None,
    where: Where | None = None,
) -> xr.DataArray:
    """Measure band power in the network's windows, as a z-score against the baseline.

    The filtered signal is squared and averaged over trials. z is that series' mean in the window less its
    mean in the baseline, over its standard deviation in the baseline.

    Parameters
    ----------
    %(trials)s
    %(graph_windows)s
    %(graph_baseline)s
    %(graph_bands)s
    %(where)s

    Returns
    -------
    xarray.DataArray
        Lazy, on (subject, channel, band, window).

    References
    ----------
    Yellapantula et al. (2020), NetDI.

    Examples
    --------
    >>> trials = xn.simulate.naming(subjects=1, trials=20).prep.epoch(-0.6, 2.6)
    >>> trials.graph.power(starts=[0, 0.2]).shape
    (1, 20, 5, 2)
    """
    windows = lay_out(data, starts, length, baseline, where)
    z = power_of(windows, bands)
    return log_lost_power(log_missing_anchors(z, windows), z)


def power_of(windows: Windows, bands: Bands | None) -> xr.DataArray:
    """The result of `power`, without its log."""
    data, sfreq = windows.data, sfreq_of(windows.data)
    bands = checked_bands(_BANDS if bands is None else bands, sfreq)
    edges = list(bands.values())
    span, count = int(windows.length * sfreq + 1e-6), len(windows.starts)
    if span < 3:
        raise InputError(f"length={windows.length:g} s holds fewer than three samples. Lengthen the windows.")
    for name, band in zip(bands, edges, strict=True):
        if band == (0, sfreq / 2):
            raise InputError(f"The band {name!r} holds every frequency. Give it an edge, such as 1 Hz.")
        needed = _design_filter(sfreq, *band).shortest
        if needed > data.sizes["time"]:
            raise InputError(
                f"The filter of the band {name!r} needs {needed / sfreq:.3g} s, and a trial lasts "
                f"{data.sizes['time'] / sfreq:.3g} s. Cut longer epochs, or leave it out of bands=."
            )
    totals = da.blockwise(
        functools.partial(_sum_power, sfreq=sfreq, edges=edges, span=span),
        "ncbwk",
        *(windows.signal, "nct"),
        *(windows.lazy_first(), "nv"),
        new_axes={"b": len(edges), "w": span + count - 1, "k": 2},
        adjust_chunks={"n": 1},
        concatenate=True,
        align_arrays=False,
        token="band-power",
        meta=meta(5, float),
    ).sum(axis=0)
    shape = (data.sizes["channel"], len(edges), count - 1)
    coords = coords_on(data, "channel") | windows.coords(skip=1)
    return xr.DataArray(
        one_task(_compute_z, totals, shape=shape, dtype=np.float32, span=span),
        coords | band_coords(bands),
        ("channel", "band", "window"),
        "power",
        {"units": "1"},
    )


def log_lost_power(result: Labelled, z: xr.DataArray) -> Labelled:
    """`result` with the channels logged whose power `z` is NaN for no known reason."""
    names, labels = z.indexes["channel"].to_numpy(), z.indexes["window"].tolist()
    known = drops.known_reasons(z, "channel")
    reasons = one_task(_describe_lost, z.data, known, shape=names.shape, dtype=object, labels=labels)
    return drops.with_late_drops(result, "channel", names, reasons)


def _design_filter(sfreq: float, low: float, high: float) -> filters.Taps:
    return filters.butterworth(sfreq, low, high if high < sfreq / 2 else None, _ORDER)


def _sum_power(
    block: np.ndarray, first: np.ndarray, sfreq: float, edges: Sequence[tuple[float, float]], span: int
) -> np.ndarray:
    """Sums and counts over trials, of each baseline sample's power and then of each window's mean power."""
    _, channels, n = block.shape
    totals = np.zeros((1, channels, len(edges), span + first.shape[1] - 1, 2))
    for trial, positions in zip(block, first, strict=True):
        trial = without_flat(trial)
        starts = np.minimum(sample_at(positions), n - span)
        for band, (low, high) in enumerate(edges):
            filtered = filters.convolve(trial, _design_filter(sfreq, low, high), np.array([[0, n]]), (0, n))
            stretches = np.lib.stride_tricks.sliding_window_view(filtered.astype(float) ** 2, span, axis=1)
            means = np.stack([stretches[:, start].mean(axis=1) for start in starts], axis=1)
            means[:, np.isnan(positions)] = np.nan
            baseline = np.where(np.isnan(means[:, :1]), np.nan, stretches[:, starts[0]])
            values = np.concatenate([baseline, means[:, 1:]], axis=1)
            totals[0, :, band] += np.stack([np.nan_to_num(values), ~np.isnan(values)], axis=-1)
    return totals


def _compute_z(totals: np.ndarray, span: int) -> np.ndarray:
    means = totals[..., 0] / np.where(totals[..., 1] > 0, totals[..., 1], np.nan)
    base = means[..., :span]
    spread = base.std(axis=-1, ddof=1, keepdims=True)
    z = (means[..., span:] - base.mean(axis=-1, keepdims=True)) / np.where(spread > 0, spread, np.nan)
    return z.astype(np.float32)


def _describe_lost(z: np.ndarray, known: np.ndarray, labels: list[str]) -> np.ndarray:
    lost = np.isnan(z).any(axis=1)
    reasons = [
        f"flat or NaN, so it has no power, in {name_windows(labels, windows)}" if windows.any() else ""
        for windows in lost
    ]
    return text_array(np.where(known == "", reasons, ""))
