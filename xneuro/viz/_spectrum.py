"""A recording's spectra."""

import math

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator
from scipy import signal as processing

from xneuro._analysis.spans import Span
from xneuro._model.errors import InputError
from xneuro._model.schema import Data
from xneuro._model.timing import sfreq_of
from xneuro.viz._canvas import Ax, Sheet, dress, line_key
from xneuro.viz._colours import BLUE, INK
from xneuro.viz._images import Ruler
from xneuro.viz._panels import show, variable_of
from xneuro.viz._recordings import NEEDS_SIGNAL, within

_SPECTRUM_SECONDS = 60.0


def spectrum(data: Data, *, window: Span | None = None, ax: Ax = None) -> Figure:
    """Draw each channel's power spectrum by Welch's method, and their median. This computes.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        A recording, or trials.
    window : (float, float), optional
        The start and stop in seconds. By default the first minute of a recording is read. Of trials, a
        minute's worth are read, spread evenly over all.
    ax : matplotlib.axes.Axes or sequence of them, optional
        Where to draw, with one for each subject. By default in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each subject.

    Examples
    --------
    >>> recording = xn.from_array(np.random.default_rng(0).normal(0, 5e-5, (3, 2000)), 200)
    >>> figure = recording.viz.spectrum()
    """
    name = variable_of(data, None, ("channel", "time"), NEEDS_SIGNAL)
    sfreq = sfreq_of(data)

    def take_sample(part: xr.Dataset) -> xr.Dataset:
        part = within(part, window, _SPECTRUM_SECONDS)
        if "trial" not in part.dims:
            return part.drop_vars("trial", errors="ignore").expand_dims("trial")
        wanted = math.ceil(_SPECTRUM_SECONDS * sfreq / part.sizes["time"])
        return part.isel(trial=slice(None, None, max(1, part.sizes["trial"] // wanted)))

    shown = show(data, name, ("channel", "trial", "time"), prepare=take_sample, most=12)
    sheet = Sheet(shown.titles, (5.6, 3.4) if len(shown.panels) == 1 else (4.0, 2.8), ax)
    for axes, panel in zip(sheet.axes, shown.panels, strict=True):
        freqs, power = _welch(panel.values, sfreq)
        if len(power):
            faint = float(np.clip(3 / math.sqrt(len(power)), 0.15, 0.6))
            axes.plot(freqs, power.T, color=BLUE, linewidth=0.5, alpha=faint)
            axes.plot(freqs, np.median(power, axis=0), color=INK, linewidth=1.2, gid="median")
            axes.set_yscale("log")
            axes.yaxis.set_minor_locator(NullLocator())
            if power.max() < 300 * power.min():
                axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
                axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        Ruler("", freqs, log=True).apply(axes, "x")
        axes.set_xlim(freqs[0], freqs[-1])
        dress(axes, "Frequency (Hz)", "Power (1/Hz)" if shown.units == "1" else f"Power ({shown.units}²/Hz)")
    sheet.share("y")
    sheet.legend({"each channel": line_key(BLUE, linewidth=0.8), "median": line_key(INK)})
    return sheet.figure


def _welch(values: np.ndarray, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies, and the power of each channel that has any, from its stretches of 1 s without NaN."""
    length = max(8, min(round(sfreq), values.shape[-1]))
    if values.shape[-1] < length:
        raise InputError(f"A spectrum needs {length} samples or more. Give a longer window.")
    rows = []
    for row in values:
        freqs, _, power = processing.spectrogram(row, sfreq, "hann", length, length // 2)
        rows.append(np.ma.masked_invalid(power).mean(axis=(0, 2)).filled(np.nan))
    power = np.array(rows)[:, 1:-1]
    return freqs[1:-1], power[(power > 0).all(axis=1)]
