"""Event-related responses of theta."""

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
from xneuro._signal.event_related import TestOptions, choose_null, locate_epochs, test_responses
from xneuro.theta._bands import THETA, Band, with_feature


class _Samples(NamedTuple):
    """Every `decim`-th sample of a filtered signal as its one amplitude: rectified, unless `signed`."""

    decim: int
    signed: bool
    size: int = 1
    reach: int = 0

    def amplitudes(self, x: np.ndarray, segments: np.ndarray, first: int, count: int) -> Iterator[np.ndarray]:
        samples = x[:, first :: self.decim][:, :count]
        yield samples if self.signed else np.abs(samples)


@analysis("theta.event_related")
def event_related(
    data: xr.Dataset,
    tmin: float = -0.5,
    tmax: float = 1.5,
    *,
    baseline: Span | None = None,
    band: Band = THETA,
    feature: Literal["envelope", "activity", "rectified"] = "envelope",
    where: Where | None = None,
    by: str | None = None,
    anchor: str = "onset",
    decim: int | None = None,
    null: Literal["trials", "shifts", "baseline"] | None = None,
    permutations: int | None = None,
    section: float | None = None,
    correction: Literal["fdr", "none"] | None = None,
    alpha: float = 0.05,
    seed: int = 0,
) -> xr.Dataset:
    """Test how theta, or another band, changes around events.

    Parameters
    ----------
    %(recording)s
    tmin, tmax : float, default -0.5 and 1.5
        The first and the last time of an epoch, in seconds.
    baseline : (float, float), optional
        The reference period in seconds; by default from `tmin` to 0.
    band : (float, float), default (4, 8)
        The band's edges in Hz.
    feature : {"envelope", "activity", "rectified"}, default "envelope"
        "envelope" averages the band's amplitude, whatever its phase. "activity" averages the filtered wave
        and rectifies the mean, which keeps only what is locked in phase to the events. "rectified" rectifies
        each trial before averaging, which comes close to the envelope.
    %(where)s
    %(by)s
    anchor : str, default "onset"
        The column whose time is each epoch's zero.
    %(decim)s
    null : {"trials", "shifts", "baseline"}, optional
        "trials", the default, is a t test across trials, and "shifts" slides the events along the recording:
        see `tfr.event_related`. For "activity" both test the mean wave against 0, and z has the wave's sign.
        "baseline" is Jaquet's test, which divides by the SD of the trial mean within the baseline, and
        finds changes in noise.
    permutations : int, optional
        How many shifts to draw, in place of the exact SD over all of them. This makes "shifts" the default.
    section : float, optional
        The longest section of the recording that is taken at once, in seconds, as for `tfr.event_related`.
    correction : {"fdr", "none"}, optional
        By default the false discovery rate; for Jaquet's test none, so that it is \\|z\\| > 1.96.
    alpha : float, default 0.05
        The level of the test.
    %(seed)s

    Returns
    -------
    xarray.Dataset
        Lazy, on (subject, [by,] channel, time): ``z``, ``p_uncorrected``, ``p``, ``significant``, the change
        in ``percent`` of the baseline, and ``percent_se``; and ``n_trials`` without time.

    References
    ----------
    Jaquet (2018), Theta waves in speech perception, imagination and production. Université de Lausanne.

    Examples
    --------
    >>> study = xn.simulate.repetition(subjects=1, trials=6)
    >>> study.theta.event_related(by="condition")["percent"].dims
    ('subject', 'condition', 'channel', 'time')
    """
    null_used = choose_null(null, permutations)
    check_choice("null", null_used, ["trials", "shifts", "baseline"])
    check_choice("feature", feature, ["envelope", "activity", "rectified"])
    signal_of(data, "continuous")
    locked = feature == "activity"
    source = _Samples(decimation(sfreq_of(data), decim), signed=locked)
    epochs = locate_epochs(data, source.decim, (tmin, tmax), baseline, where, by, anchor)
    if null_used == "baseline" and len(epochs.times[epochs.baseline]) < 2:
        raise InputError('null="baseline" needs two samples or more in the baseline. Widen it.')
    if correction is None:
        correction = "none" if null_used == "baseline" else "fdr"

    filtered = with_feature(data, band, "envelope" if feature == "envelope" else "activity")
    test = TestOptions(null_used, permutations, section, correction, alpha, seed, locked)
    result = test_responses(data, signal_of(filtered), source, epochs, test, "band")
    return drops.carry_over(filtered, result.squeeze("band"))
