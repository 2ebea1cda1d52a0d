"""The time-varying directed transfer function."""

import xarray as xr

from xneuro._analysis.bands import Bands
from xneuro._analysis.calls import analysis
from xneuro._model.timing import sfreq_of
from xneuro.erc._courses import track_model
from xneuro.erc._fitting import Settings, Start
from xneuro.erc._spectra import choose_bands
from xneuro.erc._transfer import Transfer


@analysis("erc.dtf")
def dtf(
    data: xr.Dataset,
    *,
    bands: Bands | None = None,
    direct: bool = False,
    squared: bool = True,
    order: int = 4,
    step: float | None = 0.04,
    adaptation: float = 0.02,
    start: Start = "warm",
    standardize: bool = True,
    pooled: bool = False,
) -> xr.DataArray:
    """Track the share of each channel's activity that began in each other (directed transfer function, DTF).

    Unlike PDC, the DTF counts influence by any route: in a chain A → B → C, it also shows A → C (Kamiński
    and Blinowska 1991). It comes from the same time-varying model as `erc.pdc`.

    Parameters
    ----------
    %(trials)s
    %(erc_bands)s
    direct : bool, default False
        Give the direct DTF (Korzeniewska et al. 2003), which drops routes through other recorded channels. It
        is the DTF normalised by a target's inflow at 128 frequencies up to Nyquist, times the pair's partial
        coherence. Its values are small, and for comparing with each other.
    squared : bool, default True
        False gives the magnitude. Squared, the plain DTF sums to 1 over a target's sources.
    %(erc_filter)s

    Returns
    -------
    xarray.DataArray
        Lazy, on (subject, trial, source, target, band, time), without `trial` if `pooled`.

    Examples
    --------
    >>> trials = xn.simulate.phrases(subjects=1, contacts=9, trials=12).prep.epoch(-0.5, 1.5)
    >>> trials.erc.dtf(bands={"high": (150, 300)}, direct=True).dims
    ('subject', 'trial', 'source', 'target', 'band', 'time')
    """
    settings = Settings(order, adaptation, start, standardize, pooled)
    sfreq = sfreq_of(data)
    measure = Transfer("direct_dtf" if direct else "dtf", sfreq, choose_bands(bands, sfreq), squared)
    return track_model(data, settings, step, measure).rename(measure.name)
