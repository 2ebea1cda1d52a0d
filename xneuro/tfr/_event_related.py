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
from xneuro._signal.event_related import TestOptions, locate_epochs, test_responses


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
    null: Literal["shifts", "trial_mean"] = "shifts",
    permutations: int | None = None,
    section: float | None = None,
    correction: Literal["fdr", "none"] = "fdr",
    alpha: float = 0.01,
    seed: int = 0,
) -> xr.Dataset:
    """How each channel's amplitude changes around events, tested against circular shifts of the events.

    Gives `z`, `p`, `p_uncorrected`, `significant`, `percent` and `percent_se` on ([by,] channel, freq, time),
    and `n_trials`, which leaves out epochs with missing samples. The channels' position z is `channel_z`.

    Parameters
    ----------
    tmin, tmax, where, anchor
        The epochs, as for `prep.epoch`.
    baseline
        The reference period in seconds; by default from `tmin` to 0.
    freqs, bands, fbw, decim
        As for `amplitude`. By default `decim` leaves about 100 samples a second; events are rounded to them.
    by
        A column of the events. Each of its values gets its own map.
    null
        "shifts" divides the change from baseline by its own SD under shifts; p is the larger of that z's and
        of a t test across trials, so that one trial's artefact is no response. "trial_mean" is Canolty et
        al.'s test: it divides by the SD of the trial mean, and takes p from z alone.
    permutations
        How many shifts to draw. By default the SD is exact, over all shifts, which is also faster.
    section
        Events shift around their own section of the recording, of about this many seconds at most, which
        bounds memory. By default a recording of up to six minutes is one section, and a longer one is cut
        every two minutes.
    correction, alpha
        The false discovery rate over all of a subject's values, or no correction; and the level.
    """
    check_choice("null", null, ["shifts", "trial_mean"])
    signal = signal_of(data, "continuous")
    bank, dim, coords = design_filters(data, freqs, bands, fbw, decim)
    epochs = locate_epochs(data, bank.decim, (tmin, tmax), baseline, where, by, anchor)
    test = TestOptions(null, permutations, section, correction, alpha, seed)
    return test_responses(data, signal, bank, epochs, test, dim).assign_coords(coords)
