"""The words on a figure: names of quantities with their units, and users' labels kept as text."""

from typing import Any

import matplotlib
import numpy as np
import xarray as xr

_QUANTITIES = {
    "accuracy": "Balanced accuracy",
    "amplitude": "Amplitude",
    "beta": "Slope",
    "change": "Change from baseline",
    "correlated": "Share of contacts that follow power",
    "correlation": "Correlation with power",
    "density": "Connection density",
    "di": "Directed information",
    "ersp": "Power against baseline",
    "freq": "Frequency",
    "imcoh": "Imaginary coherence",
    "in_strength": "In-strength",
    "itc": "Inter-trial coherence",
    "latency": "Peak latency",
    "mean_r": "Held-out correlation r",
    "network": "Edge weight",
    "out_strength": "Out-strength",
    "p": "p",
    "pac": "Phase–amplitude coupling",
    "pdc": "Partial directed coherence",
    "peak_percent": "Peak change",
    "percent": "Amplitude change",
    "plv": "Phase-locking value",
    "power": "Band power",
    "ppc": "Pairwise phase consistency",
    "r": "Correlation r",
    "roc_distance": "Distance from perfect in ROC space",
    "signal": "Voltage",
    "t": "t",
    "weights": "Weight",
    "wpli": "Weighted phase-lag index",
    "z": "z-score",
}
_SHOWN_UNITS = {"V": ("µV", 1e6), "V^2": ("µV²", 1e12), "1/V": ("1/µV", 1e-6)}


def shortened(label: Any, most: int = 26) -> str:
    """A label on one line of at most `most` characters. Its end stays, since that tells contacts apart."""
    text = "".join(c if c.isprintable() else " " for c in str(label))
    if len(text) <= most:
        return text
    tail = max(most - 1, 0) // 2
    return text[: max(most - 1 - tail, 0)] + "…" + text[len(text) - tail :]


def literal(text: str) -> str:
    """`text` as Matplotlib must get it to draw it unchanged, and not as a formula."""
    return text.replace("$", r"\$") if matplotlib.rcParams["text.parse_math"] else text


def shown_units(variable: xr.DataArray) -> tuple[str, float]:
    """The units to draw a variable in, and the factor that brings it there."""
    units = str(variable.attrs.get("units", "1"))
    return _SHOWN_UNITS.get(units, (units, 1.0))


def quantity(name: str, units: str = "1", long_name: str = "") -> str:
    """An axis label such as "Latency (s)". A variable's own `long_name` goes before its `name`."""
    if long_name.isidentifier():
        name, long_name = long_name, ""
    words = _QUANTITIES.get(name, shortened(name[:1].upper() + name[1:].replace("_", " ")))
    if name == "signal" and units in ("z", "%", "dB"):
        words = "Normalised signal"
    if long_name:
        words = shortened(long_name, 30)
    return words if units in ("1", "") else f"{words} ({shortened(units, 12)})"


def label_of(variable: xr.DataArray, units: str) -> str:
    """The axis label of a variable that is drawn in `units`."""
    return quantity(str(variable.name), units, str(variable.attrs.get("long_name", "")))


def number(value: float, digits: int = 4) -> str:
    """A short number with a true minus sign."""
    return np.format_float_positional(round(value, 10) + 0.0, digits, fractional=False, trim="-").replace(
        "-", "−"
    )


def level(coord: xr.DataArray) -> str:
    """One label of a dimension in a title: "6 Hz", "subject 03", "NP"."""
    value, units = coord.values[()], coord.attrs.get("units", "1")
    if isinstance(value, np.floating) and units != "1":
        return f"{number(float(value))} {units}"
    if isinstance(value, str) and coord.name != "subject":
        return shortened(value, 56 if coord.name == "pair" else 26)
    return f"{shortened(coord.name)} {shortened(number(float(value)) if isinstance(value, float) else value)}"
