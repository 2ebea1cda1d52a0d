"""Stream recordings into a store."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import dask
import fsspec
import xarray as xr
from dask.system import CPU_COUNT

from xneuro._model.drops import entries_of
from xneuro._model.errors import InputError, listing
from xneuro._model.events import as_list
from xneuro._model.history import record
from xneuro.io.ingest.assembly import assemble
from xneuro.io.ingest.bids import bids_root, bids_subjects
from xneuro.io.ingest.download import download, is_remote
from xneuro.io.ingest.identity import identify_subject, without_password
from xneuro.io.ingest.run_events import names_no_table
from xneuro.io.ingest.sources import Options, Source, Subject
from xneuro.io.readers.run import close_files
from xneuro.io.store.layout import Location, PathLike, check_target
from xneuro.io.store.requests import Part, Request
from xneuro.io.store.writing import write_store
from xneuro.io.tables.reading import Table

Labels = str | int | Sequence[str | int]

# Each thread holds a few copies of a block, and more than this many only wait for the disk.
_THREADS = 4


def ingest(
    source: PathLike | Sequence[PathLike],
    path: PathLike,
    *,
    subject: Labels | None = None,
    session: Labels | None = None,
    task: Labels | None = None,
    run: Labels | None = None,
    acquisition: Labels | None = None,
    events: Table | Sequence[Table] | None = None,
    channels: Table | None = None,
    electrodes: Table | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | Mapping[str, str] | None = None,
    tier: str | Sequence[str] | None = None,
    trigger_mask: int | None = None,
    pulses: str | Sequence[float] | None = None,
    sound: PathLike | None = None,
    sound_onset: float = 0.0,
    unit: str | float | Mapping[str, str | float] | None = None,
    onset_unit: str | float | None = None,
    time_units: Mapping[str, str | float] | None = None,
    time_clocks: Mapping[str, str] | None = None,
    position_unit: str | None = None,
    space: str | None = None,
    sfreq: float | None = None,
    encoding: str | None = None,
    find_bad: bool = True,
    reader_options: Mapping[str, Any] | None = None,
    append: bool = False,
    overwrite: bool = False,
    progress: bool = True,
    storage_options: Mapping[str, Any] | None = None,
    source_options: Mapping[str, Any] | None = None,
    downloads: PathLike | None = None,
) -> None:
    """Stream an iEEG-BIDS folder, or one subject's recordings, into a store that `open_study` opens.

    Doubts are warnings, and stay in the drop log. The same call can always be repeated: it resumes after an
    interruption, and writes nothing if the store is finished. If some subjects fail, the others finish.

    Parameters
    ----------
    source : str, path or list of them
        An iEEG-BIDS folder, a recording, or a list of recordings that are the runs of one subject.
    path : str or path
        The store: a folder, or a URL.
    subject : str or list of str, optional
        The name to give a recording's subject, "01" by default. In a BIDS folder, the subjects to take.
    session, task, run, acquisition : str, int or list of them, optional
        In a BIDS folder, those to take.
    events : path, pandas.DataFrame, str or list of them, optional
        A table with `onset` (TSV, CSV, XLSX or a DataFrame), a TextGrid, an ELAN or Audacity file or a task's
        log, or a list with one for each run; the name of a trigger channel; or "annotations". By default
        BIDS's table, else annotations and digital triggers.
    channels : path or pandas.DataFrame, optional
        A table with `name`, and any of `type`, `units`, `status` and columns of your own.
    electrodes : path or pandas.DataFrame, optional
        A table with `name`, and any of `x`, `y`, `z`, `region`, `tissue` and columns of your own.
    columns : dict, optional
        What your tables call the columns that xneuro acts on, such as
        ``{"onset": "text.started", "region": "Destrieux_label_text"}``.
    sheet : str or dict, optional
        The sheet to read of a workbook, or one for each table, as in ``{"events": "log"}``. By default the
        one that is named after the subject, else the only visible one with such a table.
    tier : str or list of str, optional
        The tiers of a TextGrid or an ELAN file whose entries become events. By default all.
    trigger_mask : int, optional
        The bits of a digital port that hold its codes, such as ``0xFF``. By default all.
    pulses : str or list of float, optional
        For events on the task's clock: the channel that recorded the task's pulses, or their times in the
        recording in seconds. The events are moved onto the recording's clock, as by `align_events`.
    sound : str or path, optional
        A WAV file, whose envelope becomes the aux channel AUDIO.
    sound_onset : float, default 0
        The time in the recording at which that sound starts, in seconds.
    unit : str, float or dict, optional
        What the file's numbers are really in: a name such as "uV", a number of volts, or a dict by channel.
    onset_unit : str or float, optional
        The unit of the onsets and durations in the events table: "s", "ms", "us", "minutes", "samples", or a
        number of seconds such as 1e-4.
    time_units : dict, optional
        The same for other columns of times, such as ``{"rt": "ms"}``. All are stored in seconds.
    time_clocks : dict, optional
        What a column of times counts from: the event's "onset", or the start of the "recording"; "none" keeps
        it as it is. By default this is inferred, and `xneuro info` says how.
    position_unit : str, optional
        The unit of the electrodes' positions: "m", "cm", "mm", "um" or "pixels".
    space : str, optional
        The name of the electrodes' coordinate system. In a BIDS folder, the one to take.
    sfreq : float, optional
        Resample to this rate, in Hz. A subject's runs at different rates need it.
    encoding : str, optional
        The code page of tables that are not Unicode, such as "cp1251".
    find_bad : bool, default True
        Mark flat, clipped, noisy and duplicated channels as bad. The store keeps their samples.
    reader_options : dict, optional
        Options of one format: `partial` for EDF, `password` for MEF3, `stores` for TDT, `series` and `tables`
        for NWB, and `variable`, `axes`, `sfreq` and `tmin` for MAT files.
    append : bool, default False
        Add the subjects to the store, if there is one.
    overwrite : bool, default False
        Replace the store; with `append`, replace only these subjects.
    progress : bool, default True
        Show a progress bar, on standard error.
    storage_options : dict, optional
        Passed to fsspec for a URL.
    source_options : dict, optional
        Passed to fsspec if `source` is a URL, such as ``{"anon": True}`` for a public bucket.
    downloads : str or path, optional
        The local folder for the files that are needed of such a URL. By default it lies beside the store,
        and ends in ".downloads". It can be deleted once the store is whole.

    Returns
    -------
    None
        The study is in the store, with ``signal`` in volts, times in seconds and positions in mm.

    Raises
    ------
    InputError
        If a subject cannot be read safely. It lists each such subject, with the option that settles it.
    StoreError
        If the path holds another study, or anything that is no store.

    Examples
    --------
    >>> import mne
    >>> volts = np.random.default_rng(0).normal(0, 5e-5, (2, 1000))
    >>> raw = mne.io.RawArray(volts, mne.create_info(["A1", "A2"], 100, "seeg"), verbose="error")
    >>> _ = raw.save("patient_raw.fif", verbose="error")
    >>> words = pd.DataFrame({"onset (ms)": [1500, 4200], "word": ["cat", "dog"]})
    >>> xn.ingest("patient_raw.fif", "study.zarr", subject="03", events=words, progress=False)
    >>> xn.open_study("study.zarr")["onset"].values.tolist()
    [1.5, 4.2]
    """
    options = Options(
        subject=subject,
        session=session,
        task=task,
        run=run,
        acquisition=acquisition,
        events=events,
        channels=channels,
        electrodes=electrodes,
        columns=columns,
        sheet=sheet,
        tier=tier,
        trigger_mask=trigger_mask,
        pulses=pulses,
        sound=sound,
        sound_onset=sound_onset,
        unit=unit,
        onset_unit=onset_unit,
        time_units=time_units,
        time_clocks=time_clocks,
        position_unit=position_unit,
        space=space,
        sfreq=sfreq,
        encoding=encoding,
        find_bad=find_bad,
        reader_options=reader_options,
    )
    location = Location.of(path, storage_options)
    check_target(location)
    if is_remote(source):
        folder = _choose_download_folder(path, downloads, str(source))
        source = download(
            str(source), folder, vars(options), source_options=source_options, progress=progress
        )
    try:
        subjects = subjects_in(source, options)
        parts, failures = {}, {}
        for found in subjects:
            try:
                parts[found.name] = _read_subject(found, options)
            except Warning:
                raise
            except Exception as error:  # Whatever stops one subject, the others go on.
                failures[found.name] = error

        names = [found.name for found in subjects]
        request = Request(
            {"stacked": True}, names, parts, failures, append=append, overwrite=overwrite, progress=progress
        )
        with dask.config.set(num_workers=dask.config.get("num_workers", None) or min(CPU_COUNT, _THREADS)):
            write_store(location, request)
    finally:
        close_files()


def _choose_download_folder(path: PathLike, downloads: PathLike | None, url: str) -> Path:
    if downloads is not None:
        return Path(downloads).expanduser()
    if is_remote(path):
        raise InputError(
            f"The files of {url} need a local folder on their way to {path}. Give it as downloads=."
        )
    _, local = fsspec.url_to_fs(os.fspath(path))
    return Path(local).with_suffix(".downloads")


def subjects_in(source: PathLike | Sequence[PathLike], options: Options) -> list[Subject]:
    """The subjects to read, each with its recordings and tables."""
    given = as_list(source)
    if not given or not all(isinstance(path, str | os.PathLike) for path in given):
        raise InputError(
            "source must be a path, or a list of paths. For data in memory, use from_array or from_mne."
        )
    # Links stay as they are: in a DataLad dataset they lead to files with no ending and no neighbours.
    paths = tuple(Path(os.path.abspath(os.path.expanduser(path))) for path in given)
    root = bids_root(paths[0]) if len(paths) == 1 else None
    if root is not None:
        subjects = bids_subjects(root, paths[0], options)
    elif chosen := options.bids_selections():
        raise InputError(f"{chosen[0]}= selects from a BIDS folder, and {paths[0]} is none. Leave it out.")
    else:
        subjects = [Subject("01", [Source(paths)])]
    if options.subject is not None and (root is None or paths[0].is_file()):
        names = [str(name) for name in as_list(options.subject)]
        if len(names) != 1 or not names[0].strip():
            raise InputError(
                f"subject={options.subject!r} cannot be used. Give the recording's subject one name."
            )
        subjects[0].name = names[0]
    _hand_out_tables(subjects, options)
    return subjects


def _hand_out_tables(subjects: list[Subject], options: Options) -> None:
    """The user's tables take the place of those found."""
    given = {n: t for n in ("events", "channels", "electrodes") if (t := getattr(options, n)) is not None}
    own = [name for name, table in (given | {"sound": options.sound}).items() if table is not None]
    own = [name for name in own if name != "events" or not names_no_table(options.events)]
    if own and len(subjects) > 1:
        raise InputError(
            f"{own[0]}= is one subject's, and the folder has {listing(s.name for s in subjects)}. "
            "Pick one with subject=, and add the others with append=True."
        )
    for subject in subjects:
        count, events = len(subject.sources), given.get("events")
        subject.sources = [replace(source, **given) for source in subject.sources]
        if count > 1 and "events" in own:
            if not isinstance(events, list | tuple) or len(events) != count:
                raise InputError(f"There are {count} runs. Give events= as a list, with one table for each.")
            subject.sources = [replace(s, events=e) for s, e in zip(subject.sources, events, strict=True)]


def _read_subject(subject: Subject, options: Options) -> Part:
    """Read a subject's headers and tables, and warn of every doubt."""
    try:
        data, runs = assemble(subject, options)
    except InputError as error:
        error.args = (f"subject {subject.name}: {error}",)
        raise
    record(
        data, "ingest", options.for_history() | {"reader_options": without_password(options.reader_options)}
    )
    for doubt in _doubts(data):
        warnings.warn(f"subject {subject.name}: {doubt}", stacklevel=3)
    return identify_subject(data, subject, runs, options)


def _doubts(part: xr.Dataset) -> list[str]:
    doubts = [entry["reason"] for entry in entries_of(part) if entry["kind"] == "note"]
    reasons = zip(part["channel"].values, part["channel_drop"].values, strict=True)
    found = [
        f"{name} ({why.partition(':')[0]})" for name, why in reasons if why and not why.startswith("marked")
    ]
    return doubts + ([f"Marked bad: {listing(found)}. find_bad=False keeps them in use."] if found else [])
