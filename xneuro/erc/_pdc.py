"""Time-varying partial directed coherence."""

import xarray as xr

from xneuro._analysis.bands import Bands
from xneuro._analysis.calls import analysis
from xneuro._model.timing import sfreq_of
from xneuro.erc._courses import track_model
from xneuro.erc._fitting import Settings, Start
from xneuro.erc._spectra import Normalize, check_spectrum


@analysis("erc.pdc")
def pdc(
    data: xr.Dataset,
    *,
    bands: Bands | None = None,
    normalize: Normalize = "source",
    generalized: bool = False,
    squared: bool = True,
    weighted: bool = False,
    order: int = 4,
    step: float | None = 0.04,
    adaptation: float = 0.02,
    start: Start = "warm",
    standardize: bool = True,
    pooled: bool = False,
) -> xr.DataArray:
    """Track how strongly each channel drives each other directly (partial directed coherence, PDC).

    PDC is the share of a source's outflow at a frequency that goes straight to one target (Baccalá and
    Sameshima 2001). It is not tested here: `erc.connections` does that.

    Parameters
    ----------
    %(trials)s
    %(erc_bands)s
    %(erc_pdc)s
    %(erc_filter)s

    Returns
    -------
    xarray.DataArray
        Lazy, on (subject, trial, source, target, band, time), without `trial` if `pooled`.

    Examples
    --------
    >>> trials = xn.simulate.phrases(subjects=1, contacts=9, trials=12).prep.epoch(-0.5, 1.5)
    >>> trials.erc.pdc(bands={"high": (150, 300)}).dims
    ('subject', 'trial', 'source', 'target', 'band', 'time')
    """
    settings = Settings(order, adaptation, start, standardize, pooled)
    spectrum = check_spectrum(sfreq_of(data), bands, normalize, generalized, squared, weighted)
    units = "V^2" if weighted and not standardize else "1"
    return track_model(data, settings, step, spectrum).assign_attrs(units=units).rename("pdc")
