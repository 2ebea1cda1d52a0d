"""Put the sections into one page, and write it."""

import base64
import hashlib
import numbers
import os
import sys
import tempfile
from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from markupsafe import Markup

from xneuro._model.errors import InputError, StoreError, StoreExistsError
from xneuro._model.version import __version__
from xneuro._report.cohort import find_cohorts, identify_cohort
from xneuro._report.methods import references
from xneuro._report.scenes import brain
from xneuro._report.sections import Section, cohort_section, section_of
from xneuro._report.sources import Sources, load_if_small, named_items
from xneuro.io.store.layout import PathLike

# How a page is known for a report, which the next one may replace.
_MARK = b'<meta name="generator" content="xneuro '
_SCRIPTS = ("tables.js", "cortex.js", "brain.js")


def report(
    results: Sources,
    path: PathLike = "report.html",
    *,
    title: str = "xneuro report",
    overwrite: bool = False,
    progress: bool = True,
    storage_options: Mapping[str, Any] | None = None,
) -> Path:
    """Write one HTML page that works offline. This computes whatever is lazy.

    The page has each item's quality and drop log, its figures, tables that sort and export as CSV, and a
    methods paragraph from its history. Several patients get a section on their cohort, and contacts with
    positions in an MNI space a brain that turns.

    Parameters
    ----------
    results : Dataset, DataArray, path, DataFrame or Figure; or a list or dict of them
        Studies, trials, results or their stores. A dict's keys become the headings. A DataFrame or a Matplotlib
        figure is shown as it is.
    path : str or pathlib.Path, default "report.html"
        The file to write. An earlier report there is replaced.
    title : str, default "xneuro report"
        The page's heading.
    overwrite : bool, default False
        Also replace a file that is no report.
    progress : bool, default True
        Name each item on standard error as its turn comes.
    storage_options : dict, optional
        Passed to fsspec for stores that are URLs.

    Returns
    -------
    pathlib.Path
        The page.

    Examples
    --------
    >>> table = pd.DataFrame({"subject": ["01", "02"], "age": [24, 41]})
    >>> xn.report({"Patients": table}, "report.html", progress=False).name
    'report.html'
    """
    target = _target(path, overwrite)
    items = named_items(results, storage_options)
    sections = []
    cohorts = find_cohorts([item for _, item in items])
    has_several = len(cohorts) > 1
    for number, (name, item) in enumerate(items, 1):
        if progress:
            line = "".join(c if c.isprintable() else " " for c in name)
            print(f"Report, {number} of {len(items)}: {line}", file=sys.stderr, flush=True)
        if (cohort := cohorts.pop(identify_cohort(item), None)) is not None:
            if cohort is item:
                cohort = item = load_if_small(cohort)
            heading = f"Cohort of {cohort.sizes['subject']} patients" if has_several else "Cohort"
            sections.append(cohort_section(heading, cohort))
        sections.append(section_of(name, item))
    _write(target, _page(str(title), sections))
    return target


def _target(path: PathLike, overwrite: bool) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"The report's path is a {type(path).__name__}. Put several results in one list, as in "
            'report([a, b], "report.html").'
        )
    target = Path(path).expanduser()
    if "://" in os.fspath(path) or target.is_dir():
        raise InputError(f"{path} is a folder or a URL. Give a file of this machine, such as report.html.")
    if target.exists() and not overwrite:
        with target.open("rb") as file:
            start = file.read(1000)
        if start and _MARK not in start:
            raise StoreExistsError(
                f"{target} exists and is not an xneuro report. Choose another path, or pass overwrite=True."
            )
    return target


def _write(target: Path, text: str) -> None:
    """Replace the file in one step, so that a failure leaves the earlier report."""
    real = target.resolve()
    try:
        real.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=real.parent, prefix=".report-") as folder:
            draft = Path(folder, "draft")
            draft.write_bytes(text.encode(errors="replace"))
            draft.replace(real)
    except OSError as error:
        raise StoreError(
            f"{target} could not be written: {error.strerror or error}. Choose another path, or mend the access."
        ) from error


def _page(title: str, sections: Sequence[Section]) -> str:
    def asset(name: str) -> str:
        return (resources.files(__package__) / "assets" / name).read_text("utf-8")

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["cell"] = _cell
    scenes = [section.scene for section in sections if section.scene]
    cited = {key for section in sections if section.methods for key in section.methods.cited}
    script = "\n".join(map(asset, _SCRIPTS))
    return environment.from_string(asset("page.html")).render(
        title=title,
        version=__version__,
        sections=sections,
        brain=brain(scenes) if scenes else None,
        references=sorted((references()[key] for key in cited), key=lambda work: work["full"]),
        style=Markup(asset("page.css")),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _cell(value: Any) -> Markup:
    """A table's cell. A number is shown short, and keeps all its digits in `data-n` for sorting and CSV."""
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return Markup("<td></td>")
    if isinstance(value, bool | np.bool_) or not isinstance(value, numbers.Real):
        return Markup("<td>{}</td>").format(str(value))
    whole = isinstance(value, numbers.Integral) or 1e3 <= abs(float(value)) < 1e9
    shown = str(round(value)) if whole else f"{float(value):.4g}"
    exact = str(value if isinstance(value, numbers.Integral | np.floating) else float(value))
    return Markup('<td data-n="{}">{}</td>').format(exact.replace("inf", "Infinity"), shown)
