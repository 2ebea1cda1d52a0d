"""Event-related time–frequency maps of a continuous recording."""

from typing import Literal

import xarray as xr

from xneuro._analysis.bands import Bands
from xneuro._analysis.calls import analysis
from xneuro._analysis.options import check_choice
from xneuro._analysis.spans import Span
from xneuro._model.events import Where
from xneuro._model.recording import signal_of
from xneuro._signal.bank import Freqs, Widths, design_filters
from xneuro._signal.event_related import TestOptions, choose_null, locate_epochs, test_responses


@analysis("tfr.event_related")
def event_related(
    data: xr.Dataset,
    tmin: float = -0.5,
    tmax: float = 1.5,
    *,
    baseline: Span | None = None,
    freqs: Freqs = None,
    bands: Bands | None = None,
    where: Where | None = None,
    by: str | None = None,
    anchor: str = "onset",
    fbw: Widths = 0.25,
    decim: int | None = None,
    null: Literal["trials", "shifts", "trial_mean"] | None = None,
    permutations: int | None = None,
    section: float | None = None,
    correction: Literal["fdr", "none"] = "fdr",
    alpha: float = 0.01,
    seed: int = 0,
) -> xr.Dataset:
    """Test how each channel's amplitude changes around events, at each frequency and time.

    The recording is filtered whole and cut afterwards, so an epoch's ends are as good as its middle.

    Parameters
    ----------
    %(recording)s
    tmin, tmax : float, default -0.5 and 1.5
        The first and the last time of an epoch, in seconds. Events are rounded to the samples kept.
    baseline : (float, float), optional
        The reference period in seconds; by default from `tmin` to 0.
    %(freqs)s
    %(gabor_bands)s
    %(where)s
    %(by)s
    anchor : str, default "onset"
        The column whose time is each epoch's zero.
    %(fbw)s
    %(decim)s
    null : {"trials", "shifts", "trial_mean"}, optional
        "trials", the default, is a t test across trials of √amplitude less the trial's baseline. Overlapping
        epochs are summed in blocks first. The other two slide all events along the recording to estimate
        chance, and miss responses to evenly paced events. "shifts" divides the change by its SD under such
        shifts, and also asks for a significant t. "trial_mean" is Canolty et al.'s test: it divides by the
        SD of the trial mean.
    permutations : int, optional
        How many shifts to draw, in place of the exact SD over all of them. This makes "shifts" the default.
    section : float, optional
        The recording is taken in sections of at most about this many seconds, which bounds memory, and
        events shift around their section. By default up to six minutes stay whole, and more are cut every two.
    correction : {"fdr", "none"}, default "fdr"
        The false discovery rate over all of a patient's values, or no correction.
    alpha : float, default 0.01
        The level of the test.
    %(seed)s

    Returns
    -------
    xarray.Dataset
        Lazy, on (subject, [by,] channel, freq or band, time): ``z``, ``p_uncorrected``, ``p``,
        ``significant``, the change in ``percent`` of the baseline, and its standard error ``percent_se``.
        ``n_trials`` counts the epochs without missing samples. The channels' position z is ``channel_z``.

    References
    ----------
    Canolty et al. (2007), Frontiers in Neuroscience 1, 185–196.

    Examples
    --------
    >>> study = xn.simulate.verbs(contacts=8, trials=24)
    >>> study.tfr.event_related(bands={"high gamma": (80, 200)}, by="condition")["z"].dims
    ('subject', 'condition', 'channel', 'band', 'time')
    """
    null_used = choose_null(null, permutations)
    check_choice("null", null_used, ["trials", "shifts", "trial_mean"])
    signal = signal_of(data, "continuous")
    filters = design_filters(data, freqs, bands, fbw, decim)
    epochs = locate_epochs(data, filters.bank.decim, (tmin, tmax), baseline, where, by, anchor)
    test = TestOptions(null_used, permutations, section, correction, alpha, seed)
    result = test_responses(data, signal, filters.bank, epochs, test, filters.dim)
    return result.assign_coords(filters.coords)
