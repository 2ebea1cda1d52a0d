"""The fsaverage5 cortex, and which channels may be shown on it."""

import functools
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from xneuro._model.errors import InputError
from xneuro._model.labels import parse_label
from xneuro._model.schema import CHANNEL_COORDS, Data

# fsaverage lies in MNI305, which MNE calls mni_tal.
_MNI305 = re.compile(r"mni[ _-]?305|fsaverage[3-7]?|mni_tal", re.IGNORECASE)
_MNI152 = re.compile(r"mni|(mni|icbm)[ _-]?152\w*|mnicolin27|ixi549space", re.IGNORECASE)
_TALAIRACH = re.compile(r"tal|talairach", re.IGNORECASE)
# FreeSurfer's linear map between the two.
_TO_MNI152 = np.array(
    [
        [0.9975, -0.0073, 0.0176, -0.0429],
        [0.0146, 1.0009, -0.0024, 1.5496],
        [-0.0130, -0.0093, 0.9971, 1.1840],
        [0, 0, 0, 1],
    ]
)
# From MNI152 to Talairach's atlas, by the pooled fit of Lancaster et al. (2007).
_TO_TALAIRACH = np.array(
    [
        [0.9357, 0.0029, -0.0072, -1.0423],
        [-0.0065, 0.9396, -0.0726, -1.3940],
        [0.0103, 0.0752, 0.8967, 3.6475],
        [0, 0, 0, 1],
    ]
)
# An ellipsoid, in mm, that holds the template's brain with 15 mm or more to spare.
_CENTRE, _RADII = np.array([0, -18, 10]), np.array([98, 112, 100])
_LEAST_EXTENT = 1.0


class Mesh(NamedTuple):
    """One hemisphere's pial surface."""

    vertices: np.ndarray  # (vertex, 3), mm in MNI305
    faces: np.ndarray  # (face, 3)
    depth: np.ndarray  # (vertex,), positive in sulci


@functools.cache
def mesh(hemisphere: str) -> Mesh:
    """Hemisphere "L" or "R" of fsaverage5, from the files that nilearn installs."""
    from nilearn import datasets, surface

    side = {"L": "left", "R": "right"}[hemisphere]
    files = datasets.fetch_surf_fsaverage("fsaverage5")
    pial = surface.load_surf_mesh(files[f"pial_{side}"])
    depth = surface.load_surf_data(files[f"sulc_{side}"])
    return Mesh(np.array(pial.coordinates, float), np.array(pial.faces, np.int32), np.array(depth, float))


def channel_table(data: Data, dim: str | None = None) -> pd.DataFrame:
    """A row for each channel of one subject, with its `name` and every declared coordinate.

    `dim` is "channel", "source" or "target"; by default the first of them that the data has.
    """
    present = [name for name in ("channel", "source", "target") if name in data.dims or name in data.coords]
    if not present:
        raise InputError("The data has no channels. Pass a recording, or a result on channel or source.")
    dim = dim or present[0]
    names = [str(name) for name in np.atleast_1d(data[dim].values)]
    parsed = [parse_label(name) for name in names]
    defaults = {"shaft": [shaft for shaft, _ in parsed], "contact": [contact for _, contact in parsed]}
    columns: dict[str, object] = {"name": names}
    for name, declared in CHANNEL_COORDS.items():
        keys = [f"{dim}_{name}", name] if dim == "channel" else [f"{dim}_{name}"]
        found = [data.coords[key] for key in keys if key in data.coords]
        if found and found[0].chunks is None:
            columns[name] = np.broadcast_to(found[0].values, len(names))
        else:
            columns[name] = defaults.get(name, "" if declared.text else np.nan)
    return pd.DataFrame(columns)


def template_positions(channels: pd.DataFrame) -> np.ndarray:
    """(channel, 3): positions on the mesh, in mm. A row is NaN if its channel may not be shown there.

    That is so without a position, in any space but MNI or Talairach, and when the numbers cannot be mm in a head.
    """
    given = channels[["x", "y", "z"]].to_numpy(float)
    is_mni305, is_mni152, is_talairach = (
        np.array([bool(pattern.fullmatch(str(space).strip())) for space in channels["space"]], dtype=bool)
        for pattern in (_MNI305, _MNI152, _TALAIRACH)
    )
    positions = given
    for in_space, to_space in ((is_mni152, _TO_MNI152), (is_talairach, _TO_TALAIRACH @ _TO_MNI152)):
        back = np.linalg.inv(to_space)
        positions = np.where(in_space[:, None], given @ back[:3, :3].T + back[:3, 3], positions)
    inside = (((positions - _CENTRE) / _RADII) ** 2).sum(axis=1) <= 1
    # Zeros stand for "unknown" in many tables, and metres taken for mm all lie next to the origin.
    usable = (is_mni305 | is_mni152 | is_talairach) & inside & (np.abs(given) > _LEAST_EXTENT).any(axis=1)
    return np.where(usable[:, None], positions, np.nan)
