"""A clinical stimulation map for the study "naming"."""

import numpy as np
import pandas as pd
import xarray as xr

from xneuro._analysis.options import check_count
from xneuro._analysis.parameters import documented
from xneuro._model.errors import InputError
from xneuro._model.subjects import split
from xneuro._stats.streams import stream

_TASKS = ["naming", "repetition", "auditory_naming"]
_FEW_PAIRS = 4


@documented
def stimulation(study: xr.Dataset, *, seed: int = 0) -> pd.DataFrame:
    """Simulate the table of a stimulation session for each patient of `simulate.naming`.

    Stimulating two contacts of the planted rings disturbs naming. Stimulating two others does not, though one
    such pair disturbs repetition. No contact is in two pairs, and a pair is the nearest two that are left.
    Every third patient has only four pairs, too few to decode.

    Parameters
    ----------
    study : xarray.Dataset
        A study from `simulate.naming`. With 30 contacts or more, there are five negative pairs.
    %(seed)s

    Returns
    -------
    pandas.DataFrame
        A row for each pair: ``subject``, ``first``, ``second``, and whether ``naming``, ``repetition`` and
        ``auditory_naming`` were disturbed. `decode.stimulated_pairs` takes this table.

    Examples
    --------
    >>> xn.simulate.stimulation(xn.simulate.naming(subjects=1, trials=4))["naming"].sum().item()
    8
    """
    check_count("seed", seed, 0)
    if "planted_core" not in getattr(study, "coords", ()):
        raise InputError("Stimulation is simulated for the rings of xn.simulate.naming. Pass such a study.")
    rows = []
    for number, (name, part) in enumerate(split(study).items()):
        rng = stream(seed, name, "stimulation")
        in_ring = (part["planted_core"].values == 1) | (part["planted_community"].values > 0)
        positive = _pair_neighbours(part.isel(channel=in_ring), rng)
        negative = _pair_neighbours(part.isel(channel=~in_ring), rng)
        tried = [(name, *pair, True, False, True) for pair in positive]
        tried += [(name, *pair, False, place == 0, False) for place, pair in enumerate(negative)]
        n_kept = _FEW_PAIRS if number % 3 == 2 else len(tried)
        rows += [tried[place] for place in rng.permutation(len(tried))[:n_kept]]
    return pd.DataFrame(rows, columns=["subject", "first", "second", *_TASKS])


def _pair_neighbours(contacts: xr.Dataset, rng: np.random.Generator) -> list[tuple[str, str]]:
    """Take contacts in random order, each with the nearest that is left."""
    names = contacts["channel"].values
    positions = np.column_stack([contacts[axis].values for axis in "xyz"])
    left = rng.permutation(len(names)).tolist()
    pairs = []
    while len(left) > 1:
        first = left.pop()
        distances = np.linalg.norm(positions[left] - positions[first], axis=1)
        pairs.append((names[first], names[left.pop(int(distances.argmin()))]))
    return pairs
