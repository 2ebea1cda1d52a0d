"""Event-related responses of theta, by the thesis's test or against shifts."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.options import check_choice
from xneuro._analysis.spans import Span
from xneuro._model import drops
from xneuro._model.errors import InputError
from xneuro._model.events import Where
from xneuro._model.recording import signal_of
from xneuro._model.timing import sfreq_of
from xneuro._signal.bank import decimation
from xneuro._signal.event_related import TestOptions, locate_epochs, test_responses
from xneuro.theta._bands import THETA, Band, Feature, with_feature


class _Magnitudes(NamedTuple):
    """The absolute value of every `decim`-th sample, as the one amplitude of a filtered signal."""

    decim: int
    size: int = 1
    reach: int = 0

    def amplitudes(self, x: np.ndarray, segments: np.ndarray, first: int, count: int) -> Iterator[np.ndarray]:
        yield np.abs(x[:, first :: self.decim][:, :count])


@analysis("theta.event_related")
def event_related(
    data: xr.Dataset,
    tmin: float = -0.5,
    tmax: float = 1.5,
    *,
    baseline: Span | None = None,
    band: Band = THETA,
    feature: Feature = "envelope",
    where: Where | None = None,
    by: str | None = None,
    anchor: str = "onset",
    decim: int | None = None,
    null: Literal["shifts", "baseline"] = "shifts",
    permutations: int | None = None,
    section: float | None = None,
    correction: Literal["fdr", "none"] | None = None,
    alpha: float = 0.05,
    seed: int = 0,
) -> xr.Dataset:
    """How theta changes around events: the variables of `tfr.event_related`, on ([by,] channel, time).

    Parameters
    ----------
    band, feature
        The band in Hz, and whether its "envelope" or the absolute value of its "activity" is averaged.
    null
        "shifts" tests against circular shifts of the events. "baseline" is Jaquet's test, which divides by
        the SD of the trial mean within the baseline, and finds changes in noise.
    correction
        By default "fdr" for shifts, and "none" for Jaquet's test, which then is |z| > 1.96.
    tmin, tmax, baseline, where, by, anchor, decim, permutations, section
        As for `tfr.event_related`.
    """
    check_choice("null", null, ["shifts", "baseline"])
    signal_of(data, "continuous")
    source = _Magnitudes(decimation(sfreq_of(data), decim))
    epochs = locate_epochs(data, source.decim, (tmin, tmax), baseline, where, by, anchor)
    if null == "baseline" and len(epochs.times[epochs.baseline]) < 2:
        raise InputError('null="baseline" needs two samples or more in the baseline. Widen it.')
    test = TestOptions(
        null, permutations, section, correction or ("fdr" if null == "shifts" else "none"), alpha, seed
    )
    filtered = with_feature(data, band, feature)
    result = test_responses(data, signal_of(filtered), source, epochs, test, "band")
    return drops.carry_over(filtered, result.squeeze("band"))
