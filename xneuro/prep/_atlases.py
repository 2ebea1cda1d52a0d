"""Read atlases, volumes and surfaces alike, and list the labelled points around a position."""

import codecs
import io
import os
import re
import xml.etree.ElementTree as ET
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from xneuro._model import spaces
from xneuro._model.errors import InputError, listing
from xneuro.prep._region_names import Structure, parse_structure

_FREESURFER_NAME = re.compile(r"aparc|aseg|wmparc|ribbon")
_NIFTI_MNI152 = 4
_FSAVERAGE5_VERTICES = 10242
_INDEX_COLUMNS = ("index", "id", "value", "number", "no", "label")
_NAME_COLUMNS = ("name", "region", "label")


@dataclass(frozen=True)
class Volume:
    """A label for each voxel."""

    structures: Mapping[int, Structure]
    space: str  # the space that the file declares, or empty
    to_scanner: np.ndarray | None  # from FreeSurfer's surface coordinates, if the file tells
    labels: np.ndarray
    affine: np.ndarray

    def find_near(self, position: np.ndarray, radius: float) -> tuple[np.ndarray, np.ndarray]:
        """The labels and distances of the voxels within `radius` mm, nearest first.

        The voxel that holds the position is at distance 0.
        """
        inverse = np.linalg.inv(self.affine)
        centre = np.floor(spaces.apply_affine(inverse, position) + 0.5).astype(int)
        reaches = np.ceil(radius * np.linalg.norm(inverse[:3, :3], axis=1)).astype(int) + 1
        lows = np.maximum(centre - reaches, 0)
        highs = np.minimum(centre + reaches + 1, self.labels.shape)
        voxels = np.indices(np.maximum(highs - lows, 0)).reshape(3, -1).T + lows
        distances = np.linalg.norm(spaces.apply_affine(self.affine, voxels) - position, axis=1)
        distances[(voxels == centre).all(axis=1)] = 0
        return _sort_within(self.labels[*voxels.T], distances, radius)


@dataclass(frozen=True)
class Surface:
    """A label for each vertex of the pial surfaces."""

    structures: Mapping[int, Structure]
    space: str
    to_scanner: np.ndarray | None
    labels: np.ndarray
    vertices: np.ndarray

    def find_near(self, position: np.ndarray, radius: float) -> tuple[np.ndarray, np.ndarray]:
        """The labels and distances of the vertices within `radius` mm, nearest first."""
        return _sort_within(self.labels, np.linalg.norm(self.vertices - position, axis=1), radius)


Atlas = Volume | Surface


def _sort_within(labels: np.ndarray, distances: np.ndarray, radius: float) -> tuple[np.ndarray, np.ndarray]:
    near = np.flatnonzero(distances <= radius)
    order = near[np.argsort(distances[near], kind="stable")]
    return labels[order], distances[order]


def is_fetched(atlas: Any) -> bool:
    """Whether `atlas` is what nilearn's fetchers return, which is a dict but not one by subject."""
    return isinstance(atlas, Mapping) and "maps" in atlas


def read_atlas(atlas: Any, labels: Any) -> Atlas:
    """An atlas from a path, a pair of annotations, a NiBabel image, or what nilearn fetched."""
    if is_fetched(atlas):
        table = atlas.get("lut", atlas.get("labels")) if labels is None else labels
        return _read_volume(atlas["maps"], table, atlas.get("template", ""))
    if isinstance(atlas, list | tuple):
        return _read_surfaces([_find_file(path) for path in atlas])
    if isinstance(atlas, str | os.PathLike) and str(atlas).endswith(".annot"):
        path = _find_file(atlas)
        pair = [path.with_name(side + path.name[2:]) for side in ("lh", "rh")]
        return _read_surfaces([file for file in pair if file.is_file()] or [path])
    return _read_volume(atlas, labels)


def _find_file(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or not Path(path).expanduser().is_file():
        raise InputError(f"There is no file {path}. Give the path of an atlas, or of its table of labels.")
    return Path(path).expanduser()


def _read_volume(source: Any, labels: Any, declared: str = "") -> Volume:
    import nibabel

    try:
        image: Any = source if hasattr(source, "dataobj") else nibabel.load(_find_file(source))
        values = np.asanyarray(image.dataobj)
    except (nibabel.filebasedimages.ImageFileError, OSError, EOFError) as error:
        raise InputError(f"The atlas cannot be read: {error}. Give a NIfTI, MGZ or .annot file.") from None
    values = values[..., 0] if values.ndim == 4 and values.shape[3] == 1 else values
    if values.ndim != 3 or (values.dtype.kind == "f" and (np.nan_to_num(values) % 1).any()):
        raise InputError(
            f"The atlas, of shape {values.shape}, is no volume of whole-number labels. For a probabilistic "
            "atlas, give its map of the most probable label."
        )

    header: Any = image.header
    name = Path(image.get_filename() or "").name
    is_mgh = hasattr(header, "get_vox2ras_tkr")
    if labels is None and not (is_mgh or _FREESURFER_NAME.search(name)):
        raise InputError(
            "The atlas is not FreeSurfer's, so its numbers need names. Give its table as labels=."
        )
    if not is_mgh and "sform_code" in header and not (header["sform_code"] or header["qform_code"]):
        raise InputError("The atlas's header gives no orientation, so left and right are unknown. Repair it.")

    if in_name := re.search(r"(?:space|tpl)-([A-Za-z0-9]+)", name):
        declared = declared or in_name[1]
    if not is_mgh and "sform_code" in header and header["sform_code"] == _NIFTI_MNI152:
        declared = declared or spaces.MNI152
    affine = image.affine
    to_scanner = affine @ np.linalg.inv(header.get_vox2ras_tkr()) if is_mgh else None
    values = np.nan_to_num(values).astype(np.int32)
    return Volume(_read_labels(labels, values), spaces.identify_space(declared), to_scanner, values, affine)


def _read_labels(labels: Any, values: np.ndarray) -> dict[int, Structure]:
    """What each number of a volume stands for. 0 is always the background."""
    if labels is None:
        from mne import read_freesurfer_lut

        labels = {number: name for name, number in read_freesurfer_lut()[0].items()}
    elif isinstance(labels, str | os.PathLike):
        labels = _read_label_file(_find_file(labels))
    elif not isinstance(labels, Mapping | pd.DataFrame):
        if len(labels) != values.max() + 1:
            raise InputError(
                f"labels lists {len(labels)} names, and the atlas's numbers run from 0 to {values.max()}. Start "
                "the list with the background, or give a dict from numbers to names."
            )
        labels = dict(enumerate(labels))
    if isinstance(labels, Mapping):
        labels = pd.DataFrame({"index": list(labels), "name": list(labels.values())})
    return _parse_table(labels)


def _read_label_file(path: Path) -> pd.DataFrame:
    """A CSV or TSV with a header, FSL's XML, or lines of a number and a name, as in FreeSurfer's tables."""
    text = _decode(path.read_bytes())
    if path.suffix == ".xml":
        return _read_xml_labels(text)
    lines = [line for line in text.splitlines() if re.search(r"\w", line) and not re.match(r"\s*#", line)]
    for first, line in enumerate(lines):
        if line.strip()[0].isdigit():
            break
        for separator in "\t;,":
            titles = {title.strip(' "').lower() for title in line.split(separator)}
            is_header = titles & {*_INDEX_COLUMNS} and titles & {*_NAME_COLUMNS}
            is_last_title = first + 1 == len(lines) or re.match(r'[\s"]*\d', lines[first + 1])
            if separator in line and (is_header or is_last_title):
                return _read_cells(lines[first:], separator)

    lines = [line.strip() for line in lines]
    # A colour may follow the name, as three or four numbers.
    rows = [re.fullmatch(r"(\d+)[\s,;]+(.+?)(?:[\s,;]+\d+){3,4}|(\d+)[\s,;]+(.+)", line) for line in lines]
    pairs = [(row[1] or row[3], (row[2] or row[4]).strip('"')) for row in rows if row]
    return pd.DataFrame(pairs, columns=["index", "name"])


def _decode(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")


def _read_cells(lines: list[str], separator: str) -> pd.DataFrame:
    text = io.StringIO("\n".join(lines))
    try:
        table = pd.read_csv(text, sep=separator, dtype=str, skipinitialspace=True, keep_default_na=False)
    except pd.errors.ParserError as error:
        raise InputError(
            f"The table of labels cannot be read ({error}). Give each row as many cells."
        ) from None
    return table.fillna("").map(str.strip)


def _read_xml_labels(text: str) -> pd.DataFrame:
    try:
        root = ET.fromstring(text.encode())
    except ET.ParseError as error:
        raise InputError(f"The table of labels is no valid XML: {error}. Give a CSV file.") from None
    # FSL numbers a probabilistic atlas's maps from 0, and their labels in its summary image from 1.
    shift = (root.findtext("header/type") or "").strip().lower().startswith("probab")
    pairs = [
        (int(label.get("index", "0")) + shift, label.text)
        if "index" in label.attrib
        else (label.findtext("index"), label.findtext("name"))
        for label in root.iter("label")
    ]
    return pd.DataFrame(pairs, columns=["index", "name"])


def _parse_table(table: pd.DataFrame) -> dict[int, Structure]:
    table = table.rename(columns=lambda title: str(title).strip().lower())
    numbers = table.apply(pd.to_numeric, errors="coerce")
    index = next((name for name in _INDEX_COLUMNS if name in table and numbers[name].notna().all()), None)
    names = next((name for name in _NAME_COLUMNS if name in table and name != index), None)
    if index is None or names is None or table.empty:
        raise InputError(
            f"The table of labels has {len(table)} rows and the columns {listing(table.columns)}. "
            "Give it 'index', with each label's number, and 'name'."
        )
    structures = {}
    for number, row in zip(numbers[index].astype(int), table.to_dict("records"), strict=True):
        name = row[names].decode() if isinstance(row[names], bytes) else str(row[names])
        structure = parse_structure(name)
        if isinstance(row.get("lobe"), str) and row["lobe"] and structure.region:
            structure = structure._replace(lobe=row["lobe"])
        if (side := str(row.get("hemisphere", ""))[:1].upper()) in ("L", "R"):
            structure = structure._replace(hemisphere=side)
        structures[number] = structure
    return structures | {0: Structure("", "", "", "")}


def _read_surfaces(paths: list[Path]) -> Surface:
    from nibabel import freesurfer

    structures = {-1: Structure("", "", "", "")}
    all_labels, all_vertices = [], []
    space, to_scanner = "", None
    for path in paths:
        side = {"lh": "L", "rh": "R"}.get(path.name[:2])
        if side is None or path.suffix != ".annot":
            raise InputError(f"{path.name} names no hemisphere's annotation. Give lh.*.annot or rh.*.annot.")
        try:
            labels, _, names = freesurfer.read_annot(path)
        except Exception as error:  # NiBabel raises the bare class for a file without a table.
            raise InputError(f"{path.name} cannot be read as an annotation: {error}.") from None
        vertices, space, to_scanner = _read_pial(path, len(labels))
        first = len(structures)
        for number, name in enumerate(names, first):
            structures[number] = parse_structure(name.decode())._replace(hemisphere=side)
        all_labels.append(np.where(labels < 0, -1, labels + first))
        all_vertices.append(vertices)
    if not paths:
        raise InputError("The list of annotations is empty. Give lh.*.annot and rh.*.annot.")
    return Surface(structures, space, to_scanner, np.concatenate(all_labels), np.concatenate(all_vertices))


def _read_pial(annotation: Path, n_vertices: int) -> tuple[np.ndarray, str, np.ndarray | None]:
    """The vertices that an annotation labels, their space if known, and their map to the scanner's."""
    import warnings

    from nibabel import freesurfer

    side = annotation.name[:2]
    subject = annotation.absolute().parent.parent
    places = [subject / "surf" / f"{side}.pial", annotation.with_name(f"{side}.pial")]
    path = next((place for place in places if place.is_file()), None)
    if path is None and n_vertices == _FSAVERAGE5_VERTICES:
        from nilearn import datasets, surface

        files = datasets.fetch_surf_fsaverage("fsaverage5")
        mesh = surface.load_surf_mesh(files["pial_left" if side == "lh" else "pial_right"])
        return np.array(mesh.coordinates, float), spaces.MNI305, None
    if path is None:
        raise InputError(f"{annotation.name} needs its surface. Put {side}.pial beside it, or in ../surf.")

    with warnings.catch_warnings(action="ignore"):  # of a surface that does not name its volume
        vertices, _, volume = freesurfer.read_geometry(path, read_metadata=True)
    if len(vertices) != n_vertices:
        raise InputError(
            f"{annotation.name} labels {n_vertices} vertices, and {path.name} has {len(vertices)}. "
            "Take both from the same subject."
        )
    to_scanner = None
    if "cras" in volume:
        to_scanner = np.eye(4)
        to_scanner[:3, 3] = volume["cras"]
    return vertices, spaces.MNI305 if subject.name.startswith("fsaverage") else "", to_scanner
