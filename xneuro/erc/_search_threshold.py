"""The level of significance as Cometa et al. chose it."""

import warnings

import xarray as xr

from xneuro._analysis.calls import recorded
from xneuro._model.errors import InputError
from xneuro.erc._table import conditions_of


@recorded("erc.search_threshold")
def search_threshold(edges: xr.Dataset) -> xr.Dataset:
    """Judge connections at the lowest level that gives every subject at least one (Cometa et al.).

    The paper found 0.33 in this way. Such a level gives every subject a connection in pure noise too, so use it
    only to compare with published work. The call warns if it is above the level that was tested at.

    Parameters
    ----------
    %(erc_edges)s

    Returns
    -------
    xarray.Dataset
        `edges` in memory, with ``significant`` at the new level. The attribute ``alpha`` of ``p`` gives it.

    Examples
    --------
    >>> trials = xn.simulate.phrases(subjects=1, contacts=9, trials=12).prep.epoch(-1, 2.6)
    >>> edges = trials.erc.connections(baseline=(-0.9, 0), window=(1, 2), bands={"high": (150, 300)})
    >>> bool(edges.erc.search_threshold()["significant"].any())
    True
    """
    conditions_of(edges)
    edges = edges.compute()
    p = edges["p"]
    least = p.min([dim for dim in p.dims if dim != "subject"])
    if least.isnull().any():
        raise InputError("A subject has no tested pair in this selection, so no level would do. Select more.")
    alpha = float(least.max())
    if alpha > p.attrs.get("alpha", 0.05):
        warnings.warn(
            f"Every subject has a connection only at a level of {alpha:.3g}. A level chosen in this way does "
            "not limit false connections: report it as the paper's procedure, and not as a test.",
            stacklevel=3,
        )
    return edges.assign(p=p.assign_attrs(alpha=alpha), significant=(p.dims, p.values <= alpha))
