"""One cell of the grid: a test, run on many studies of one design."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import dask
import numpy as np

import xneuro as xn
from validation.grid.designs import Design, Study, load_background
from xneuro._stats.streams import stream


@dataclass(frozen=True)
class Test:
    """A call with its defaults.

    `finds(study, seed)` says whether it finds anything. `plant(study, rng)` adds the `effect` that it should
    find, and `finds_planted` says whether it finds just that, if this differs from `finds`.
    """

    name: str
    alpha: float
    designs: Sequence[str]
    finds: Callable[[Study, int], bool]
    plant: Callable[[Study, np.random.Generator], Study]
    effect: str
    finds_planted: Callable[[Study, int], bool] | None = None
    sfreq: float = 500.0
    null_studies: int = 100
    planted_studies: int = 20


def count_findings(test: Test, design: Design, planted: bool) -> dict[str, int]:
    """In how many studies the call found something, warned of the design, or refused it."""
    n_studies = test.planted_studies if planted else test.null_studies
    counts = {"studies": n_studies, "found": 0, "warned": 0, "refused": 0}
    finds = (planted and test.finds_planted) or test.finds
    background = load_background(test.sfreq)
    for seed in range(n_studies):
        rng = stream(seed, design.name, "planted" if planted else "null")
        study = design.build(background, rng)
        if planted:
            study = test.plant(study, rng)
        with warnings.catch_warnings(record=True) as caught, dask.config.set(scheduler="synchronous"):
            warnings.simplefilter("always")
            try:
                counts["found"] += bool(finds(study, seed))
            except xn.InputError:
                counts["refused"] += 1
        counts["warned"] += any(warning.category is UserWarning for warning in caught)
    return counts
