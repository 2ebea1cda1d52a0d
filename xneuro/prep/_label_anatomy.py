"""Name each contact's region, lobe, hemisphere and tissue from an atlas."""

import os
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from xneuro._analysis.calls import per_subject
from xneuro._analysis.options import check_between
from xneuro._analysis.parameters import documented
from xneuro._model import drops, spaces
from xneuro._model.errors import InputError, listing
from xneuro._model.history import history_of, record
from xneuro._model.schema import Labelled, coordinate
from xneuro._model.subjects import split, subject_of, subject_prefix
from xneuro.prep._atlases import Atlas, Surface, is_fetched, read_atlas

_COLUMNS = ("region", "lobe", "hemisphere", "tissue")
_OWN_MRI = (spaces.SCANNER, spaces.SURFACE)
_FREESURFER_ATLAS = re.compile(r"aparc(\.a2009s|\.DKTatlas)?(\+aseg)?|wmparc|aseg")


@documented
def label_anatomy(
    data: Labelled,
    atlas: Any,
    labels: Any = None,
    space: str | None = None,
    *,
    max_distance: float = 5.0,
) -> Labelled:
    """Name each contact's region, lobe, hemisphere and tissue, from its position and an atlas.

    A contact takes the region of the nearest gray matter, passing over white matter and fluid. Its tissue is
    that of the place where it lies. Positions and atlas must share a space; MNI152 and MNI305 (fsaverage) are
    converted into each other. This reads the atlas, and none of the signal.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        Anything on ``channel`` with the positions ``x``, ``y`` and ``z`` in mm, and their ``space``.
    atlas : path, image or dict
        A volume of labels (NIfTI or MGZ, as a path or a NiBabel image); FreeSurfer's ``lh.*.annot``, with the
        other hemisphere beside it and the pial surfaces in ``../surf``; or what nilearn fetched. For
        patients' own scans, a dict of them by subject.
    labels : path, pandas.DataFrame, dict or list, optional
        The names of a volume's numbers: a table with ``index`` and ``name``, and perhaps ``lobe`` and
        ``hemisphere``; a FreeSurfer or FSL table; a dict; or a list from 0. FreeSurfer's files need none.
    space : str, optional
        The space of the atlas, such as "MNI152". It is not needed if the file declares it, or for a
        patient's own scan with positions in "ScanRAS" or "tkrRAS".
    max_distance : float, default 5
        How far to look for gray matter, in mm. A contact with none that near gets no region.

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        `data` with new ``region``, ``lobe``, ``hemisphere`` and ``tissue``, and with ``atlas_distance``, the
        mm to the region. A contact without a position keeps its labels, as does a tissue that the atlas
        cannot tell.

    Examples
    --------
    >>> import nibabel
    >>> volume = nibabel.Nifti1Image(np.ones((9, 9, 9), dtype=np.int16), np.eye(4))
    >>> contacts = pd.DataFrame({"name": ["A1"], "x": 4, "y": 4, "z": 10, "space": "MNI152"})
    >>> recording = xn.from_array(np.zeros((1, 100)), 100, channels=contacts)
    >>> found = recording.prep.label_anatomy(volume, {1: "Right-Hippocampus"}, "MNI152")
    >>> found["region"].item(), found["hemisphere"].item(), found["atlas_distance"].item()
    ('Hippocampus', 'R', 2.0)
    """
    check_between("max_distance", max_distance)
    if "channel" not in getattr(data, "dims", ()) or not {"x", "y", "space"} <= set(data.coords):
        raise InputError("The data has no channels with positions. Give electrodes= when you load it.")
    if not np.isfinite(data["x"].values).any():
        raise InputError("No contact has a position. Give the electrodes table the columns x, y and z.")

    is_by_subject = isinstance(atlas, Mapping) and not is_fetched(atlas)
    shared = None if is_by_subject else read_atlas(atlas, labels)
    has_several = len(split(data)) > 1

    @per_subject
    def label_subject(part: Any) -> Any:
        if not np.isfinite(part["x"].values).any():
            warnings.warn(
                f"{subject_prefix(part)}no contact has a position, so none is labelled.", stacklevel=2
            )
            return part.assign_coords(
                atlas_distance=coordinate("atlas_distance", "channel", part["x"].values)
            )
        if shared is None and subject_of(part) not in atlas:
            raise InputError(f"atlas has entries for {listing(atlas)} only. Add one for this subject.")
        chosen = shared or read_atlas(atlas[subject_of(part)], labels)
        positions = _bring_positions(part, chosen, space, is_shared=has_several and not is_by_subject)
        return _label_contacts(part, chosen, positions, max_distance)

    result = label_subject(data).copy(deep=False)
    arguments = {"atlas": _name_atlas(atlas, has_several), "by_subject": is_by_subject, "space": space}
    record(result, "prep.label_anatomy", arguments | {"max_distance": max_distance}, history_of(data))
    return result


def _name_atlas(atlas: Any, is_template: bool) -> str | None:
    """The atlas for the history. A path can name a patient, so only a template's file name is kept."""
    if isinstance(atlas, Mapping):
        return _name_atlas(
            atlas["maps"] if is_fetched(atlas) else next(iter(atlas.values()), None), is_fetched(atlas)
        )
    if isinstance(atlas, list | tuple):
        return _name_atlas(atlas[0], is_template)
    if not isinstance(atlas, str | os.PathLike):
        return None
    name = Path(atlas).name
    standard = _FREESURFER_ATLAS.search(name)
    return standard[0] if standard else name if is_template else None


def _bring_positions(data: Any, atlas: Atlas, stated: str | None, is_shared: bool) -> np.ndarray:
    """(channel, 3): the positions in the atlas's own coordinates; NaN for a contact without one."""
    depth = "channel_z" if "channel_z" in data.coords else "z"
    positions = np.column_stack([data[axis].values for axis in ("x", "y", depth)]).astype(float)
    # Zeros stand for "unknown" in many tables.
    positions[~np.isfinite(positions).all(axis=1) | (positions == 0).all(axis=1)] = np.nan

    target = atlas.space if stated is None else spaces.identify_space(stated)
    if atlas.space in spaces.TEMPLATES and target not in spaces.TEMPLATES:
        raise InputError(
            f"space={stated!r}, and the atlas says that it is in {atlas.space}. Give another atlas."
        )
    names = np.broadcast_to(data["space"].values, len(positions))
    for name in dict.fromkeys(names[np.isfinite(positions[:, 0])]):
        rows = names == name
        positions[rows] = _convert(positions[rows], name, target, atlas)
        if is_shared and spaces.identify_space(name) in (*_OWN_MRI, "acpc", "individual", "native"):
            raise InputError(
                f"Positions in {name!r} belong to one patient's scan, and one atlas was given for all. "
                "Give a dict of atlases by subject."
            )
    return positions


def _convert(positions: np.ndarray, name: str, target: str, atlas: Atlas) -> np.ndarray:
    source = spaces.identify_space(name)
    if not source:
        raise InputError(
            "The space of the positions is unknown. State it in the electrodes table's column 'space', or in "
            "the coordinate of that name."
        )
    if source in spaces.TEMPLATES and target in spaces.TEMPLATES:
        return spaces.convert_template(positions, source, target)
    if source in _OWN_MRI and target in (*_OWN_MRI, ""):
        return _convert_within_scan(positions, source, target, atlas)
    if source == target:
        return positions
    if not target:
        raise InputError(
            f"The positions are in {name!r}, and the atlas does not say which space it is in. State it, as in "
            f"space={name!r}. With a patient's own scan, call the positions' space 'ScanRAS' or 'tkrRAS'."
        )
    raise InputError(
        f"The positions are in the space {name!r}, and the atlas in {target!r}. "
        "Give an atlas in the positions' space, or positions in the atlas's."
    )


def _convert_within_scan(positions: np.ndarray, source: str, stated: str, atlas: Atlas) -> np.ndarray:
    """Between the scanner's coordinates, which volumes use, and those of FreeSurfer's surfaces."""
    native = spaces.SURFACE if isinstance(atlas, Surface) else spaces.SCANNER
    if source == native or (atlas.to_scanner is None and source == stated):
        return positions
    if atlas.to_scanner is None:
        raise InputError(
            f"The positions are in the space {source}, and the atlas, in {native}, does not hold the map "
            "between them. Give FreeSurfer's own .mgz volume."
        )
    affine = atlas.to_scanner if native == spaces.SCANNER else np.linalg.inv(atlas.to_scanner)
    return spaces.apply_affine(affine, positions)


def _label_contacts(data: Any, atlas: Atlas, positions: np.ndarray, max_distance: float) -> Any:
    table = pd.DataFrame(index=range(len(positions)), columns=list(_COLUMNS), dtype=object)
    for name in _COLUMNS:
        table[name] = data[name].values if name in data.coords else ""
    earlier_sides = table["hemisphere"].to_numpy(copy=True)
    table["atlas_distance"] = np.nan
    is_placed = np.isfinite(positions[:, 0])
    on_surface = data["kind"].values == "ecog" if "kind" in data.coords else np.zeros(len(table), dtype=bool)
    knows_white = any(structure.tissue == "white" for structure in atlas.structures.values())

    for row in np.flatnonzero(is_placed):
        found = _look_up(atlas, positions[row], max_distance, on_surface[row], knows_white)
        for name, value in found.items():
            table.loc[row, name] = value

    _warn_of_misfit(data, table[is_placed], earlier_sides[is_placed], max_distance)
    reasons = np.select(
        [~is_placed, table["region"] == ""],
        ["no position to label it by", f"no region within {max_distance:g} mm"],
        "",
    )
    data = drops.log(data, drops.reason_entries("note", data["channel"].values, reasons.tolist()))
    return data.assign_coords({name: coordinate(name, "channel", table[name].to_numpy()) for name in table})


def _look_up(
    atlas: Atlas, position: np.ndarray, max_distance: float, on_surface: bool, knows_white: bool
) -> dict[str, Any]:
    """What the atlas says of one position. Hemisphere and tissue are left out where it cannot tell."""
    numbers, distances = atlas.find_near(position, max_distance)
    if numbers.size and numbers[0] not in atlas.structures:
        raise InputError(
            f"A contact lies in the atlas's label {numbers[0]}, which has no name. Add it to labels=."
        )
    structures = [atlas.structures.get(number) for number in numbers.tolist()]
    brain = [(each, away) for each, away in zip(structures, distances, strict=True) if each and each.tissue]
    gray = [(each, away) for each, away in brain if each.region]

    found: dict[str, Any] = {"region": "", "lobe": ""}
    if gray:
        nearest, distance = gray[0]
        found = {"region": nearest.region, "lobe": nearest.lobe, "atlas_distance": distance}
    sides = [each.hemisphere for each, _ in gray[:1] + brain if each.hemisphere]
    if sides:
        found["hemisphere"] = sides[0]
    # A subdural contact lies on the cortex, wherever an imperfect registration puts it.
    if gray and (on_surface or gray[0][1] == 0):
        found["tissue"] = "gray"
    elif brain and knows_white:
        found["tissue"] = brain[0][0].tissue
    return found


def _warn_of_misfit(data: Any, table: pd.DataFrame, earlier_sides: np.ndarray, max_distance: float) -> None:
    prefix = subject_prefix(data)
    outside = (table["region"] == "") & (table["tissue"] != "white")
    if outside.sum() > len(table) / 2:
        warnings.warn(
            f"{prefix}{outside.sum()} of {len(table)} contacts lie over {max_distance:g} mm from any region. "
            "Check the positions' space and unit.",
            stacklevel=2,
        )
    swapped = np.isin(earlier_sides, ["L", "R"]) & (earlier_sides != table["hemisphere"])
    if swapped.sum() > len(table) / 2:
        warnings.warn(
            f"{prefix}the atlas puts {swapped.sum()} of {len(table)} contacts in the other hemisphere than "
            "their earlier labels. Check that x rises to the right.",
            stacklevel=2,
        )
