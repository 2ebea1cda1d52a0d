"""Coordinate systems: which names mean the same one, and the map between the two MNI spaces."""

import re

import numpy as np

MNI305, MNI152 = "MNI305", "MNI152"
# A patient's own MRI has two systems: the scanner's, and the one that FreeSurfer's surfaces lie in.
SCANNER, SURFACE = "ScanRAS", "tkrRAS"
TEMPLATES = (MNI305, MNI152)

_SPELLINGS = {
    # fsaverage lies in MNI305, which MNE calls mni_tal.
    MNI305: r"mni[ _-]?305|fsaverage[3-7]?|mni_tal",
    MNI152: r"mni|(mni|icbm)[ _-]?152\w*|mnicolin27|ixi549space",
    SCANNER: r"scan(ner)?([ _-]?ras)?|t1w?",
    SURFACE: r"tkr(eg)?([ _-]?ras)?|surface[ _-]?ras|fsnative|mri",
}
# FreeSurfer's linear map between the two.
_TO_MNI152 = np.array(
    [
        [0.9975, -0.0073, 0.0176, -0.0429],
        [0.0146, 1.0009, -0.0024, 1.5496],
        [-0.0130, -0.0093, 0.9971, 1.1840],
        [0, 0, 0, 1],
    ]
)


def identify_space(name: object) -> str:
    """The one name of a space that has several; any other name in lower case."""
    text = str(name).strip().lower()
    return next((space for space, pattern in _SPELLINGS.items() if re.fullmatch(pattern, text)), text)


def apply_affine(affine: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """`positions` (..., 3) through a 4 × 4 `affine`."""
    return positions @ affine[:3, :3].T + affine[:3, 3]


def convert_template(positions: np.ndarray, source: str, target: str) -> np.ndarray:
    """`positions` (..., 3) in mm, from one of `TEMPLATES` to one of them."""
    if source == target:
        return positions
    return apply_affine(_TO_MNI152 if target == MNI152 else np.linalg.inv(_TO_MNI152), positions)
