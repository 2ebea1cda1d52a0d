"""One item of a report as figures, tables, a scene and methods."""

import base64
import io
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from xneuro._model.errors import InputError
from xneuro._model.history import history_of
from xneuro._model.schema import Data
from xneuro._report import scenes
from xneuro._report.cohort import cohort_tables, plan_cohort, plan_study
from xneuro._report.figures import Captioned, draw_planned, standard_figures
from xneuro._report.methods import Methods, design_notes, methods_of
from xneuro._report.quality import quality_tables
from xneuro._report.sources import Item, computed_subjects, is_recording, load_if_small
from xneuro._report.tables import Table, joined, result_tables

_DPI = 110
# A browser sorts this many rows at once. Subjects share them, and each has at least the second number.
_MOST_ROWS, _ROWS_A_SUBJECT = 5000, 300


class Picture(NamedTuple):
    """A figure as a PNG in base 64."""

    title: str
    caption: str
    png: str


@dataclass
class Section:
    """All that the page says of one item. `pictures` are by subject, whose name may be empty."""

    name: str
    pictures: dict[str, list[Picture]] = field(default_factory=dict)
    tables: list[Table] = field(default_factory=list)
    quality: list[Table] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    methods: Methods | None = None
    scene: dict[str, Any] | None = None
    unplaced: int = 0


def section_of(name: str, item: Item) -> Section:
    """Compute, draw and tabulate an item, a subject at a time."""
    if isinstance(item, Figure):
        return Section(name, pictures={"": [_picture(name, "", item)]})
    if isinstance(item, pd.DataFrame):
        labelled = any(item.index.names) or not pd.api.types.is_integer_dtype(item.index)
        rows = item.reset_index(drop=not labelled, allow_duplicates=True)
        return Section(name, tables=[Table(name, rows).cut(_MOST_ROWS)])
    section = Section(name, methods=methods_of(history_of(item), design_notes(item)))
    most = max(_MOST_ROWS // max(item.sizes.get("subject", 1), 1), _ROWS_A_SUBJECT)
    item = load_if_small(item)
    if pictures := _pictures(draw_planned(plan_study(item)), section, ""):
        section.pictures[""] = pictures
    item, shared_tables = _set_shared_apart(item)
    tables, quality, placed = {}, {}, {}
    for subject, part in computed_subjects(item):
        quality[subject] = [table.cut(most) for table in quality_tables(part)]
        tables[subject] = [] if is_recording(part) else list(result_tables(part, most))
        placed[subject] = scenes.placed(part)
        if pictures := _pictures(standard_figures(part), section, subject):
            section.pictures[subject] = pictures
    section.tables, section.quality = shared_tables + joined(tables), joined(quality)
    section.scene = scenes.scene(name, placed)
    section.unplaced = sum(own.unplaced for own in placed.values())
    return section


def cohort_section(name: str, data: Data) -> Section:
    """Who the patients of `data` are, and what their contacts cover."""
    section = Section(name)
    try:
        section.tables = cohort_tables(data)
    except InputError as error:
        section.notes.append(str(error))
        return section
    section.pictures[""] = _pictures(draw_planned(plan_cohort(data)), section, "")
    return section


def _set_shared_apart(data: Data) -> tuple[Data, list[Table]]:
    """Components without the variables that are about all patients, and the tables of those."""
    if not isinstance(data, xr.Dataset) or not {"course", "type"} <= set(data.data_vars):
        return data, []
    shared = [
        name for name, variable in data.data_vars.items() if not {"subject", "channel"} & {*variable.dims}
    ]
    counts = data[["n_subjects", "n_channels"]].compute()
    found = data["course"].notnull().any([dim for dim in data["course"].dims if dim != "component"]).values
    tables = list(result_tables(counts.isel(component=found), _MOST_ROWS))
    return data.drop_vars(shared).isel(component=found), tables


def _pictures(figures: Iterable[Captioned], section: Section, subject: str) -> list[Picture]:
    """A subject's figures, or a study's. One that the data cannot give is noted, and costs the others nothing."""
    pictures = []
    try:
        for title, caption, figure in figures:
            pictures.append(_picture(title, caption, figure))
    except InputError as error:
        section.notes.append(f"Figures are missing{f' for subject {subject}' if subject else ''}: {error}")
        warnings.warn(f"{section.name}: {section.notes[-1]}", stacklevel=4)
    return pictures


def _picture(title: str, caption: str, figure: Figure) -> Picture:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=_DPI, metadata={"Software": None})
    return Picture(title, caption, base64.b64encode(buffer.getvalue()).decode())
