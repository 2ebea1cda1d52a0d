"""The result of `group.test` as panels, and its courses, maps and matrices."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from xneuro._kernels.stretches import runs
from xneuro._model.errors import InputError, listing
from xneuro._model.events import as_list
from xneuro._model.history import history_of
from xneuro._model.schema import PAIR_DIMS, Data
from xneuro.viz._canvas import Ax, Sheet, dress, line_key, mark_times
from xneuro.viz._colours import BLUE, GREY, INK, ColourMap, Limits, Scale, categories
from xneuro.viz._images import draw_image, named, ruler_of
from xneuro.viz._lettering import room_for
from xneuro.viz._panels import Marks, find_marks
from xneuro.viz._wording import label_of, level, shown_units

_ANATOMY = ("region", "lobe", "hemisphere", "tissue")
_EFFECTS = ("mean", "low", "high", "patient_mean")
_MOST_PANELS = 96
_MOST_CURVES = 10


class Slice(NamedTuple):
    """One panel's part of a result. Panels of one `kind` differ only in their regions, and share a scale."""

    title: str
    kind: str
    data: xr.Dataset


def is_group_test(data: Data) -> bool:
    """Whether `data` is a result of `group.test`."""
    return isinstance(data, xr.Dataset) and {"mean", "low", "high", "n_subjects"} <= set(data.data_vars)


def find_region_dims(data: Data) -> list[str]:
    """The dimensions that hold groups of contacts, such as region, or source_lobe and target_lobe."""
    grouped_by = [
        name
        for step in history_of(data)
        if step["call"] in ("group.test", "group.mean")
        for name in as_list(step["arguments"].get("by"))
    ]
    labels = [*_ANATOMY, *grouped_by]
    names = {*labels, *(f"{end}_{label}" for end in PAIR_DIMS for label in labels)}
    return [str(dim) for dim in data.dims if dim in names]


def load_test(data: Any, variable: str | None, dims: Sequence[str]) -> tuple[xr.Dataset, str]:
    """A test's result in memory and in the units to draw, with `variable` as `value`; and its axis label."""
    name = variable or "mean"
    drawable = [key for key, own in data.data_vars.items() if set(own.dims) == set(data["mean"].dims)]
    if name not in drawable:
        raise InputError(f"{name!r} cannot be drawn in this figure. Choose from: {listing(drawable, 30)}.")
    if not set(dims) <= set(data["mean"].dims):
        raise InputError(
            f"This figure needs values on {listing(dims)}, and the test lies on "
            f"{listing(data['mean'].dims) or 'no dimension'}. Try viz.patients."
        )
    result = data.compute()
    units, _ = shown_units(result[name])
    label = label_of(result[name], units)
    _, factor = shown_units(result["mean"])
    result = result.assign({key: factor * result[key] for key in _EFFECTS if key in result})
    return result.assign(value=result[name].astype(float)), label


def slice_panels(result: xr.Dataset, dims: Sequence[str]) -> tuple[list[Slice], int | None]:
    """A panel for each label of the dimensions other than `dims`, and how many make a row.

    Regions in which nothing was tested get none, since a fine atlas has many of them.
    """
    regions = [dim for dim in find_region_dims(result) if dim not in dims]
    others = [str(dim) for dim in result["value"].dims if dim not in (*dims, *regions)]
    places = [place for place in _list_places(result, regions) if result["value"][place].notnull().any()]
    places = places or _list_places(result, regions)[:1]
    count = len(places) * math.prod(result.sizes[dim] for dim in others)
    if count > _MOST_PANELS:
        found = listing(f"{dim}: {result.sizes[dim]}" for dim in (*regions, *others))
        raise InputError(
            f"This would take {count} panels ({found}), and the most is {_MOST_PANELS}. Select with sel()."
        )

    panels = []
    for other, place in itertools.product(_list_places(result, others), places):
        part = result.isel(other | place)
        kind = ", ".join(level(part[dim]) for dim in others)
        title = ", ".join(filter(None, [name_place(part, regions), kind]))
        panels.append(Slice(title, kind, part))
    return panels, len(places) if 1 < len(places) < count else None


def _list_places(result: xr.Dataset, dims: Sequence[str]) -> list[dict[str, int]]:
    positions = itertools.product(*(range(result.sizes[dim]) for dim in dims))
    return [dict(zip(dims, position, strict=True)) for position in positions]


def name_place(part: Data, regions: Sequence[str]) -> str:
    """Such as "STG", "STG, L" or "STG → IFG"."""
    senders = [level(part[dim]) for dim in regions if not dim.startswith("target_")]
    receivers = [level(part[dim]) for dim in regions if dim.startswith("target_")]
    return " → ".join(", ".join(end) for end in (senders, receivers) if end)


def _count_patients(part: xr.Dataset) -> str:
    count = int(part["n_subjects"].max())
    return f"{count} patient{'s' * (count != 1)}"


def _title_panels(panels: Sequence[Slice]) -> list[str]:
    return [", ".join(filter(None, [panel.title, _count_patients(panel.data)])) for panel in panels]


def draw_courses(
    data: Data,
    variable: str | None,
    by: str | None,
    marks: Marks,
    columns: int | None,
    limits: Limits,
    ax: Ax,
) -> Figure:
    """Each region's mean course, its interval, and bars under its significant times."""
    result, label = load_test(data, variable, ["time"])
    choices = [dim for dim in result["value"].dims if dim != "time"]
    if by is not None and by not in choices:
        raise InputError(f"by={by!r} is no dimension of the test. Choose from: {listing(choices)}.")
    if by is not None and result.sizes[by] > _MOST_CURVES:
        raise InputError(
            f"This would draw {result.sizes[by]} lines over each other, and the most is {_MOST_CURVES}. "
            "Select some, or leave by= out."
        )
    has_interval = variable in (None, "mean")
    lines = find_marks(result, marks)
    panels, in_a_row = slice_panels(result, ["time"] if by is None else [by, "time"])
    titles = _title_panels(panels) if by is None else [panel.title for panel in panels]
    size = (5.2, 3.0) if len(panels) == 1 else (2.9, 2.1)
    sheet = Sheet(titles, size, ax, columns=columns or in_a_row)

    keys: dict[str, Any] = {}
    for axes, panel in zip(sheet.axes, panels, strict=True):
        alike = [other.data for other in panels if other.kind == panel.kind]
        span = Scale([], limits=limits).get_clim() if limits else _find_span(alike, has_interval)
        curves = [panel.data] if by is None else [panel.data.isel({by: k}) for k in range(result.sizes[by])]
        # Under the lines lies a lane for each one's significant times.
        lane = 0.05 * (span[1] - span[0])
        for k, (curve, colour) in enumerate(zip(curves, categories(len(curves)), strict=True)):
            _draw_curve(axes, curve, colour, has_interval, bar_height=span[0] - lane * (k + 1))
            if by is not None:
                keys[f"{level(curve[by])}, {_count_patients(result.sel({by: curve[by]}))}"] = line_key(colour)
        axes.axhline(0, color=GREY, linewidth=0.6, zorder=1)
        mark_times(axes, lines)
        ruler_of(panel.data, "time").apply(axes, "x")
        axes.set_ylim(span[0] - lane * (len(curves) + 1), span[1] + lane)
        dress(axes, "Time (s)", label)

    tone = BLUE if by is None else INK
    if has_interval:
        keys["95% interval"] = Patch(color=tone, alpha=0.22, linewidth=0)
    sheet.legend(keys | {"significant": line_key(tone, linewidth=3.5)})
    return sheet.figure


def _find_span(parts: Sequence[xr.Dataset], has_interval: bool) -> tuple[float, float]:
    """The range that holds the courses and zero. The wide interval of three patients may reach beyond it."""

    def find_ends(*names: str) -> tuple[float, float]:
        values = np.concatenate([part[name].values for part in parts for name in names], axis=None)
        values = values[np.isfinite(values)]
        return values.min(initial=0), values.max(initial=0)

    low, high = find_ends("value")
    if low == high:
        return -1.0, 1.0
    if not has_interval:
        return low, high
    lowest, highest = find_ends("low", "high")
    return max(lowest, low - (high - low)), min(highest, high + (high - low))


def _draw_curve(ax: Axes, curve: xr.Dataset, colour: str, has_interval: bool, bar_height: float) -> None:
    time = ruler_of(curve, "time")
    if has_interval:
        low, high = curve["low"].values, curve["high"].values
        ax.fill_between(time.centres, low, high, color=colour, alpha=0.22, linewidth=0, gid="interval")
    ax.plot(time.centres, curve["value"].values, color=colour, linewidth=1.4, gid="course")
    if "significant" in curve:
        for start, stop in runs(curve["significant"].values == 1):
            ends = time.edges[[start, stop]]
            ax.plot(
                ends, [bar_height] * 2, color=colour, linewidth=3.5, solid_capstyle="butt", gid="significant"
            )


def draw_maps(
    data: Data,
    variable: str | None,
    across: str,
    marks: Marks,
    columns: int | None,
    cmap: ColourMap,
    limits: Limits,
    ax: Ax,
) -> Figure:
    """Each region's mean over `across` and time, with what is significant outlined."""
    result, label = load_test(data, variable, [across, "time"])
    lines = find_marks(result, marks)
    panels, in_a_row = slice_panels(result, [across, "time"])
    scale = Scale([result["value"].values], cmap=cmap, limits=limits, signed=variable in (None, "mean", "t"))
    sheet = Sheet(_title_panels(panels), (3.0, 2.3), ax, columns=columns or in_a_row, margin=(0.9, 0))
    for axes, panel in zip(sheet.axes, panels, strict=True):
        part = panel.data.transpose(..., across, "time")
        x, y = ruler_of(part, "time"), ruler_of(part, across)
        draw_image(axes, part["value"].values, x, y, scale, _find_significant(part))
        mark_times(axes, lines)
        dress(axes, x.label, y.label, spines=False)
    sheet.colour_bar(scale, label)
    return sheet.figure


def draw_matrices(data: Data, variable: str | None, cmap: ColourMap, limits: Limits, ax: Ax) -> Figure:
    """The mean from each region to each other, with what is significant outlined."""
    regions = find_region_dims(data)
    ends = [next((dim for dim in regions if dim.startswith(end)), f"{end}_region") for end in PAIR_DIMS]
    result, label = load_test(data, variable, ends)
    if "time" in result["value"].dims:
        raise InputError("This test has a time axis. Draw it with viz.courses, or pick times with sel().")
    panels, in_a_row = slice_panels(result, ends)
    y, x = (named("", result[dim].values) for dim in ends)
    side = float(np.clip(0.2 * len(y.centres), 2.0, 6.0)) + room_for(y.names or [""]) + 0.5
    scale = Scale([result["value"].values], cmap=cmap, limits=limits, signed=variable in (None, "mean", "t"))
    sheet = Sheet([panel.title for panel in panels], (side, side), ax, columns=in_a_row, margin=(0.9, 0))
    for axes, panel in zip(sheet.axes, panels, strict=True):
        part = panel.data.transpose(..., *ends)
        draw_image(axes, part["value"].values, x, y, scale, _find_significant(part))
        dress(axes, "Target", "Source", spines=False)
        axes.invert_yaxis()
    sheet.colour_bar(scale, label)
    return sheet.figure


def _find_significant(part: xr.Dataset) -> np.ndarray | None:
    return part["significant"].values == 1 if "significant" in part else None
