"""Save a result or a study."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from xneuro._model.errors import InputError
from xneuro.io.store.fingerprints import Fingerprinter
from xneuro.io.store.forms import find_padding, take_apart
from xneuro.io.store.layout import Location, PathLike
from xneuro.io.store.requests import Request, make_part
from xneuro.io.store.writing import write_store


def save(
    data: xr.Dataset | xr.DataArray,
    path: PathLike,
    *,
    overwrite: bool = False,
    progress: bool = True,
    storage_options: Mapping[str, Any] | None = None,
) -> None:
    """Compute a result or a study and write it to a Zarr store. `open_result` reads it back.

    The same call can always be repeated. After an interruption, or if chunks were lost, it computes only what
    is missing. If the store is finished, it says so and returns. If some subjects fail, the others finish, and
    once those are mended or left out, the others are not computed again.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        What to save, lazy or in memory, with or without ``subject``.
    path : str or path
        A folder, or a URL such as ``s3://bucket/edges.zarr``.
    overwrite : bool, default False
        Replace an xneuro store that is there. It stays whole until the new one is complete, so `data` may
        come from it. Only files that xneuro wrote are removed, and a folder that is no store is refused.
    progress : bool, default True
        Show a progress bar, on standard error.
    storage_options : dict, optional
        Passed to fsspec for a URL.

    Returns
    -------
    None
        The result is in the store.

    Raises
    ------
    StoreError
        If the path holds another computation, or anything that is no store.
    XneuroError
        If subjects fail. It lists each with its cause.

    Examples
    --------
    >>> import tempfile
    >>> path = tempfile.mkdtemp()
    >>> study = xn.stack_subjects({"01": xn.from_array(np.ones((2, 100)), 100)})
    >>> xn.save(study["signal"].mean("time"), path, progress=False)
    >>> xn.open_result(path).values.tolist()
    [[1.0, 1.0]]
    """
    if not isinstance(data, xr.Dataset | xr.DataArray):
        raise InputError(
            f"save takes a Dataset or a DataArray, not {type(data).__name__}. For a table, use to_csv."
        )
    request = make_request(data, overwrite=overwrite, progress=progress)
    write_store(Location.of(path, storage_options), request)


def make_request(
    data: xr.Dataset | xr.DataArray, *, overwrite: bool = False, progress: bool = True
) -> Request:
    """Take `data` apart and fingerprint each subject. What cannot be stored is refused here."""
    form, whole, subjects = take_apart(data)
    padding = {
        name: find_padding(whole, position, subject) if form["stacked"] else []
        for position, (name, subject) in enumerate(subjects.items())
    }

    fingerprinter = Fingerprinter()
    parts = {name: make_part(subject, padding[name], fingerprinter) for name, subject in subjects.items()}
    if fingerprinter.reading_call:
        # The user's code reads files, so any path that it holds may be an input.
        fingerprinter = Fingerprinter(every_file=True)
        parts = {name: make_part(subject, padding[name], fingerprinter) for name, subject in subjects.items()}

    return Request(
        form,
        list(parts),
        parts,
        overwrite=overwrite,
        progress=progress,
        unknown=fingerprinter.unknown,
        reading_call=fingerprinter.reading_call,
        files=fingerprinter.files,
    )
