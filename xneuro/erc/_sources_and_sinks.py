"""Where connections start and end, by region."""

import pandas as pd
import xarray as xr

from xneuro._analysis.options import check_choice
from xneuro._analysis.parameters import documented
from xneuro._model.schema import PAIR_DIMS
from xneuro.erc._table import Dominant, conditions_of, merge_bands, table


@documented
def sources_and_sinks(edges: xr.Dataset, *, by: str = "region", dominant: Dominant = None) -> pd.DataFrame:
    """Count, over subjects, the connections that start (sources) and end (sinks) in each region.

    These are Tables S2 and S3 of Cometa et al. A connection counts once however many bands show it.

    Parameters
    ----------
    %(erc_edges)s
    by : {"region", "lobe"}, default "region"
        The label to count by.
    %(erc_dominant)s

    Returns
    -------
    pandas.DataFrame
        A row for each condition, hemisphere and region that has a connection, with ``sources`` and ``sinks``.

    Examples
    --------
    >>> trials = xn.simulate.phrases(subjects=1, contacts=9, trials=12).prep.epoch(-1, 2.6)
    >>> edges = trials.erc.connections(baseline=(-0.9, 0), window=(1, 2), bands={"high": (150, 300)})
    >>> edges.erc.sources_and_sinks(by="lobe").columns.tolist()
    ['hemisphere', 'lobe', 'sources', 'sinks']
    """
    check_choice("by", by, ["region", "lobe"])
    conditions = conditions_of(edges)
    rows = merge_bands(table(edges, dominant=dominant), conditions)
    keys = [*conditions, "hemisphere", by]
    ends = []
    for end in PAIR_DIMS:
        places = rows[[*conditions, f"{end}_hemisphere", f"{end}_{by}"]].set_axis(keys, axis=1)
        ends.append(places.assign(sources=int(end == "source"), sinks=int(end == "target")))
    return pd.concat(ends).groupby(keys, as_index=False).sum()
