"""What a report says across patients: who they are and what they cover, and the figures of a whole study."""

import json
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xneuro import viz
from xneuro._model.events import is_missing
from xneuro._model.history import history_of
from xneuro._model.schema import Data
from xneuro._model.subjects import split
from xneuro._report.figures import Plan, describe_test
from xneuro._report.sources import Item, is_recording
from xneuro._report.tables import Table
from xneuro._stats.cohort import FEWEST_RANDOM
from xneuro.group._coverage import UNLABELLED, count_contacts
from xneuro.group._sites import find_contact_dims
from xneuro.viz._cohort import find_region_dims
from xneuro.viz._panels import as_dataset

_MOST_CONDITIONS = 8
_MOST_PANELS = 8


def identify_cohort(item: Item) -> str | None:
    """A key that a study and its results share, or None if `item` has no contacts of several patients."""
    if not isinstance(item, Data) or item.sizes.get("subject", 0) < 2 or not find_contact_dims(item):
        return None
    return json.dumps([sorted(map(str, item["subject"].values)), history_of(item)[:1]])


def find_cohorts(items: Sequence[Item]) -> dict[str | None, Data]:
    """For each cohort's key, the item that tells most of it: its first recording, or else its first result."""
    studies = [item for item in items if isinstance(item, Data) and identify_cohort(item)]
    by_worth = sorted(studies, key=lambda study: not is_recording(study))
    return {identify_cohort(study): study for study in reversed(by_worth)}


def _has_regions(data: Data) -> bool:
    name = "region" if "channel" in data.dims else f"{find_contact_dims(data)[0]}_region"
    return name in data.coords and not is_missing(data[name].values).all()


def cohort_tables(data: Data) -> list[Table]:
    """A row for each patient, and the contacts of each in each region."""
    rows = pd.DataFrame([_describe_patient(name, part) for name, part in split(as_dataset(data)).items()])
    if not _has_regions(data):
        return [
            Table("Patients", rows, "No contact has a region, so the patients cannot be compared by one.")
        ]
    counts = count_contacts(data, "region")
    rows["usable contacts"] = counts.sum().to_numpy()
    rows["regions"] = (counts.drop(UNLABELLED, errors="ignore") > 0).sum().to_numpy()
    totals = pd.DataFrame({"patients": (counts > 0).sum(axis=1), "contacts": counts.sum(axis=1)})
    coverage = totals.join(counts.add_prefix("subject ")).reset_index()
    return [Table("Patients", rows), Table("Coverage", coverage, "Bad and dropped contacts do not count.")]


def _describe_patient(name: str | None, part: Data) -> dict[str, Any]:
    row: dict[str, Any] = {"subject": name, "contacts": part.sizes[find_contact_dims(part)[0]]}
    row |= {f"{dim}s": part.sizes[dim] for dim in ("event", "trial") if dim in part.dims}
    if "condition" in part.coords and part["condition"].dims in [("event",), ("trial",)]:
        labels = part["condition"].values
        counts = pd.Series(labels[~is_missing(labels)]).value_counts().sort_index()
        if len(counts) <= _MOST_CONDITIONS:
            row["conditions"] = ", ".join(f"{label} ({count})" for label, count in counts.items())
    return row


def plan_cohort(data: Data) -> Plan:
    """The figures of the patients themselves."""
    if _has_regions(data):
        caption = (
            "Each patient's usable contacts in each region. A test across patients needs three who have one."
        )
        yield "Coverage", caption, partial(viz.coverage, data)
    if "channel" in data.dims and "x" in data.coords and np.isfinite(data["x"]).any():
        caption = "The contacts of all patients, with a colour for each patient."
        yield "All patients", caption, partial(viz.electrodes, data, "subject")


def plan_study(data: Data) -> Plan:
    """The figures of a result that need all its patients at once."""
    whole = as_dataset(data)
    if {"course", "type"} <= set(whole.data_vars):
        caption = "The courses that the contacts share, and how many patients and contacts are of each type."
        yield "Types of response", caption, partial(viz.components, whole)
        caption = "Each contact's main type. It has none if the components explain under half of its course."
        yield "Types by contact", caption, partial(viz.electrodes, whole, "type")
        return
    if whole.sizes.get("subject", 0) < FEWEST_RANDOM:
        return
    if "significant" in whole.data_vars and "channel" in whole["significant"].dims:
        yield from _plan_shares(whole)
    elif "n_channels" in whole.coords and find_region_dims(whole):
        caption = (
            "Each patient's mean, over any time axis too, and the mean of patients with its 95% interval."
        )
        yield "Across patients", caption, partial(viz.patients, whole)


def _plan_shares(whole: xr.Dataset) -> Plan:
    swept = [dim for dim in ("time", "freq", "lag") if dim in whole["significant"].dims]
    verdicts = (whole["significant"] == 1).any(swept).to_dataset()
    if "p" in whole.data_vars and whole["p"].dims == whole["significant"].dims:
        verdicts["p"] = whole["p"].fillna(np.inf).min(swept).where(whole["p"].notnull().any(swept))
    n_panels = verdicts["significant"].size / (whole.sizes["subject"] * whole.sizes["channel"])
    if _has_regions(whole) and n_panels <= _MOST_PANELS:
        anywhere = f" at any {' or '.join(swept)}".replace("freq", "frequency") * bool(swept)
        caption = f"""The share of each patient's tested contacts that are significant{anywhere}
            ({describe_test(whole)}), and the mean of patients with its 95% interval."""
        yield "Across patients", caption, partial(viz.patients, verdicts, "significant")
