"""Time-varying partial directed coherence."""

import xarray as xr

from xneuro._analysis.bands import Bands, band_coords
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
    """Time-varying partial directed coherence, averaged over bands.

    Parameters
    ----------
    bands
        Edges in Hz by name, such as ``{"high": (150, 300)}``. By default the six of Cometa et al.: 50 Hz
        wide, from 125–175 to 250–300.
    normalize
        "source": each source's squared PDC sums to 1 over its targets. "target": the other way round.
    generalized
        Weigh each channel by its residual variance, which makes PDC independent of scale.
    squared
        False gives the magnitude.
    weighted
        Multiply by the source's power at each time and frequency (Plomp et al. 2014).
    order, step, adaptation, start, standardize, pooled
        As in `erc.mvar`.

    Returns
    -------
    (trial, source, target, band, time), without `trial` if `pooled`.
    """
    settings = Settings(order, adaptation, start, standardize, pooled)
    kind = check_spectrum(sfreq_of(data), bands, normalize, generalized, squared, weighted)
    result = track_model(data, settings, step, kind, band_coords(kind.bands))
    result.attrs["units"] = "V^2" if weighted and not standardize else "1"
    return result.transpose(..., "source", "target", "band", "time").rename("pdc")
