"""What a call asks a store to hold: each subject, laid out and fingerprinted."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from xneuro.io.store.fingerprints import Fingerprinter
from xneuro.io.store.forms import Padding
from xneuro.io.store.groups import Group, prepare_array, prepare_group
from xneuro.io.store.layout import Entry, name_arrays


@dataclass(frozen=True)
class Part:
    """One subject of a request.

    Attributes
    ----------
    group
        The arrays to store, those of the padding included.
    computation
        The hash of how its variables are computed.
    fingerprint
        The hash of that, and of its labels and attributes.
    padding
        The variable and axis of each array of padding, by folder.
    inputs
        For an ingest, the hash of its files, tables and options, which no upgrade changes.
    origin
        For an ingest, "bids" or "files".
    is_stored_as
        For an ingest, whether a stored subject has the same samples and labels. This reads them all.
    is_relabelling_of
        For an ingest, whether a stored subject has the same options and first samples, and other labels.
    tables_changed
        For an ingest of a BIDS folder with its own tables, when the last of those changed, as a file's time.
    """

    group: Group
    computation: str
    fingerprint: str
    padding: dict[str, list[Any]] = field(default_factory=dict)
    inputs: str | None = None
    origin: str | None = None
    is_stored_as: Callable[[xr.Dataset], bool] | None = None
    is_relabelling_of: Callable[[xr.Dataset], bool] | None = None
    tables_changed: float | None = None

    def make_entry(self, subject: str | None, path: str) -> Entry:
        """The manifest's record of this subject, before anything is written."""
        entry = {
            "subject": subject,
            "path": path,
            "fingerprint": self.fingerprint,
            "computation": self.computation,
            "arrays": " ".join(self.group.arrays),
            "complete": False,
        }
        extras = {"padding": self.padding, "inputs": self.inputs, "origin": self.origin}
        return entry | {key: value for key, value in extras.items() if value}

    def list_wanted(self, entry: Entry) -> Group:
        """The group, without the padding that has turned out to hold no values."""
        blank = entry.get("blank", [])
        arrays = {folder: array for folder, array in self.group.arrays.items() if folder not in blank}
        return Group(self.group.attributes, arrays)


@dataclass(frozen=True)
class Request:
    """A call of `save` or `ingest`.

    Attributes
    ----------
    form
        What the manifest says about joining the subjects.
    subjects
        Their names, in order.
    parts
        Those that can be written, by name.
    failures
        The subjects that could not even be laid out, each with its error.
    unknown, reading_call, files
        As the `Fingerprinter` found them.
    """

    form: Mapping[str, Any]
    subjects: list[Any]
    parts: Mapping[Any, Part]
    failures: Mapping[Any, BaseException] = field(default_factory=dict)
    append: bool = False
    overwrite: bool = False
    progress: bool = True
    unknown: str | None = None
    reading_call: str | None = None
    files: Mapping[str, tuple[int, int]] = field(default_factory=dict)

    @property
    def is_ingest(self) -> bool:
        """Whether the subjects come from files, so that more can be appended."""
        return "dims" not in self.form


def make_part(
    data: xr.Dataset, padding: list[Padding], fingerprinter: Fingerprinter, computation: str | None = None
) -> Part:
    """Lay one subject out, and fingerprint it. Without a given `computation`, its tasks are hashed."""
    group = prepare_group(data)
    if computation is None:
        variables = [
            (folder, a.dims, a.values) for folder, a in sorted(group.arrays.items()) if not a.is_label
        ]
        computation = fingerprinter.hash(variables)

    stretches = {}
    for stretch in padding:
        values = stretch.values
        shape = "x".join(map(str, values.shape))
        mark = fingerprinter.hash(stretch.variable, None if hasattr(values, "dask") else values)[:8]
        name = f"padding_{stretch.axis}_{shape}_{mark}"
        folder = name_arrays([name])[name]
        dims = [f"{folder}_{axis}" for axis in range(values.ndim)]
        group.arrays[folder] = prepare_array(stretch.variable, xr.Variable(dims, values), dims)
        stretches[folder] = [stretch.variable, stretch.axis]

    described = [
        (
            folder,
            array.dims,
            array.chunks,
            _as_json(array.attributes),
            array.values if array.is_label else None,
        )
        for folder, array in sorted(group.arrays.items())
    ]
    fingerprint = fingerprinter.hash(computation, described, _as_json(group.attributes))
    return Part(group, computation, fingerprint, stretches)


def _as_json(attributes: Mapping[str, Any]) -> str:
    unordered = {name: value for name, value in attributes.items() if not name.startswith("xneuro_")}
    if "xneuro_coords" in attributes:
        unordered["coordinates"] = sorted(attributes["coordinates"].split())
    return json.dumps(unordered, sort_keys=True)
