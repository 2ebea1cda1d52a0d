"""The samples of a trial at which its Gabor transform is kept."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xneuro._analysis.spans import Span, kept_samples
from xneuro._kernels.gabor import Bank, Transform
from xneuro._model.timing import times_of


class Crop(NamedTuple):
    """The `length` samples of a trial that are kept, `decim` apart from sample `first` on."""

    first: int
    length: int

    def transform(self, trials: np.ndarray, bank: Bank) -> Transform:
        """The transform of `trials` (row, time) at these samples."""
        return Transform(trials, bank, np.array([[0, trials.shape[1]]]), self.first, self.length)


def crop_trials(data: xr.Dataset, decim: int, window: Span | None) -> tuple[Crop, dict[Hashable, Any]]:
    """The decimated samples in `window`, and their coordinate."""
    kept = kept_samples(data, decim, "window", window)
    time = ("time", times_of(data)[::decim][kept], data["time"].attrs)
    return Crop(kept.start * decim, kept.stop - kept.start), {"time": time}
