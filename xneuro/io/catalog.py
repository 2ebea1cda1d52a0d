"""intake 2 catalogs, and the readers that their entries name.

Catalog files hold these classes' import paths, so the paths are as fixed as a store's format.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import intake
import xarray as xr
from intake.readers.entry import Catalog
from intake.readers.readers import BaseReader

import xneuro as xn
from xneuro._model.errors import InputError, StoreError
from xneuro._model.events import as_list
from xneuro.io.store.layout import Location, PathLike, read_manifest

_BUILT_IN = ("simulated", "recordings", "openneuro")
_OPENNEURO = "s3://openneuro.org"


def catalog(source: PathLike = "simulated", *, storage_options: Mapping[str, Any] | None = None) -> Catalog:
    """Open an intake catalog, a list of named studies: one that comes with xneuro, or one of a store.

    Parameters
    ----------
    source : str or path, default "simulated"
        "simulated" for the simulated studies; "openneuro" for public recordings; "recordings" for entries
        that take a BIDS root or a store as a parameter; or the path or URL of a store. A store's catalog has
        the entry "all" and one "sub-…" for each subject, and ``to_yaml_file`` writes it out to share.
    storage_options : dict, optional
        Passed to fsspec for a URL. They become part of the catalog, so keep secrets in the environment.

    Returns
    -------
    intake.Catalog
        Each entry has a ``description``, and its ``read`` gives a lazy study.

    Examples
    --------
    >>> list(xn.catalog("openneuro"))
    ['podcast', 'film', 'free_recall']
    >>> xn.catalog()["phrases"].read(subjects=2, contacts=9, trials=8)["signal"].dims
    ('subject', 'channel', 'time')
    """
    if source in _BUILT_IN:
        # A wheel holds the catalogs inside the package, and a clone beside it.
        package = Path(xn.__file__).parent
        folder = package / "catalogs" if (package / "catalogs").is_dir() else package.parent / "catalogs"
        return intake.from_yaml_file(str(folder / f"{source}.yaml"))
    location = Location.of(source, storage_options)
    manifest = read_manifest(location)
    if manifest is None:
        raise StoreError(
            f"{location} is not an xneuro store. Give a store, 'simulated', 'openneuro' or 'recordings'."
        )
    subjects = [group["subject"] for group in manifest["groups"] if group["subject"] is not None]
    entries: dict[str, tuple[str, dict[str, Any]]] = {"all": ("Every subject", {})}
    entries |= {f"sub-{name}": (f"Subject {name}", {"subjects": [_literal(name)]}) for name in subjects}
    options = {"storage_options": dict(storage_options)} if storage_options else {}
    out = Catalog(metadata={"description": f"The xneuro store {location.url.rsplit('/', 1)[-1]}"})
    for name, (what, selection) in entries.items():
        metadata = {"description": f"{what} of the store, as a lazy xarray object"}
        out[name] = Store(path=_literal(location.url), metadata=metadata, **selection, **options)
        out.aliases[name] = name
    return out


def _literal(text: str) -> str:
    """intake fills in whatever stands in braces."""
    return text.replace("{", "{{").replace("}", "}}")


class _Reader(BaseReader):
    imports = {"xneuro"}  # noqa: RUF012
    output_instance = "xarray:Dataset"

    @property
    def description(self) -> str:
        """What the entry holds."""
        return self.metadata.get("description", "")

    def _read(self, parameters: Mapping[str, Any] | None = None, **options: Any) -> Any:
        return self.open(**(dict(parameters or {}) | options))


class Simulation(_Reader):
    """A study of `xneuro.simulate`, by `name`. Other options go to its function."""

    func = "xneuro.simulate:phrases"

    def open(self, name: str, **options: Any) -> xr.Dataset:
        return getattr(xn.simulate, name)(**options)


class Store(_Reader):
    """The study or result at `path`. Other options go to `open_study` or `open_result`."""

    func = "xneuro:open_study"

    def open(self, path: PathLike | None = None, **options: Any) -> Any:
        if path is None:
            raise InputError('This entry needs the store to open. Give it as read(path="study.zarr").')
        manifest = read_manifest(Location.of(path, options.get("storage_options"))) or {}
        is_result = "dims" in manifest and ("signal" not in manifest["dims"] or "array" in manifest)
        return (xn.open_result if is_result else xn.open_study)(path, **options)


class Bids(_Reader):
    """The iEEG-BIDS folder `root`, by way of a store at `path`. Other options go to `ingest`."""

    func = "xneuro:ingest"

    def open(self, root: PathLike | None = None, path: PathLike | None = None, **options: Any) -> xr.Dataset:
        if root is None:
            raise InputError('This entry needs a BIDS folder. Give it as read(root="bids_root").')
        path = path or f"{Path(root).resolve().name}.zarr"
        xn.ingest(root, path, **options)
        return xn.open_study(path, storage_options=options.get("storage_options"))


class OpenNeuro(_Reader):
    """Some patients of a public dataset, by way of a local store at `path`. Other options go to `ingest`."""

    func = "xneuro:ingest"

    def open(
        self,
        dataset: str,
        subject: str | list[str] | None = None,
        path: PathLike | None = None,
        source_options: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> xr.Dataset:
        if subject is None:
            raise InputError(
                'A whole dataset can take many gigabytes. Name the patients to download, as in read(subject="01") '
                f"or read(subject=[...]). They are listed at https://openneuro.org/datasets/{dataset}."
            )
        path = path or f"{dataset}.zarr"
        names = [str(name).removeprefix("sub-") for name in as_list(subject)]
        access = {"anon": True, **(source_options or {})}
        options.setdefault("append", True)
        xn.ingest(f"{_OPENNEURO}/{dataset}", path, subject=names, source_options=access, **options)
        return xn.open_study(path, subjects=names, storage_options=options.get("storage_options"))
