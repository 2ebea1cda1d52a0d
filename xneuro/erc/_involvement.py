"""In which conditions' networks each contact and its region take part."""

import pandas as pd
import xarray as xr

from xneuro._analysis.calls import per_subject, recorded
from xneuro._model.channels import coords_on
from xneuro._model.schema import label_text, text_array
from xneuro._model.subjects import subject_of
from xneuro.erc._counts import list_ends
from xneuro.erc._table import conditions_of, table

_NONE = "none"


@recorded("erc.involvement")
def involvement(edges: xr.Dataset) -> xr.Dataset:
    """Label each contact with the conditions in which it, or its region, has a connection.

    Drawn by `viz.electrodes`, these are Figures 1B and 2E of Cometa et al.

    Parameters
    ----------
    %(erc_edges)s

    Returns
    -------
    xarray.Dataset
        On (subject, channel): ``contact_in``, and ``region_in`` for the contact's region and hemisphere in any
        subject. Each is text such as "NP", "NP + VP" or "none", and "connected" without conditions. It is empty
        for a contact that was not tested, or that has no region.

    Examples
    --------
    >>> trials = xn.simulate.phrases(subjects=1, contacts=9, trials=12).prep.epoch(-1, 2.6)
    >>> edges = trials.erc.connections(baseline=(-0.9, 0), window=(1, 2), bands={"high": (150, 300)})
    >>> edges.erc.involvement()["contact_in"].dims
    ('subject', 'channel')
    """
    conditions = conditions_of(edges)
    edges = edges.compute()
    ends = list_ends(table(edges, significant=False), conditions)
    ends["level"] = ends[conditions[0]].map(label_text) if conditions else "connected"
    by_contact = _join_levels(ends, ["subject", "channel"])
    by_region = _join_levels(ends[ends["region"] != ""], ["hemisphere", "region"])

    def label_contacts(part: xr.Dataset) -> xr.Dataset:
        result = xr.Dataset(coords=coords_on(part, "source"))
        names = {name: str(name).removeprefix("source_") for name in result.coords}
        result = result.rename(names | {"source": "channel"})
        subject = subject_of(part) or ""
        contact_in = [by_contact.get((subject, name), "") for name in result["channel"].values]
        regions = zip(result["hemisphere"].values, result["region"].values, contact_in, strict=True)
        region_in = [by_region.get((side, region), "") if tested else "" for side, region, tested in regions]
        return result.assign(
            contact_in=("channel", text_array(contact_in)), region_in=("channel", text_array(region_in))
        )

    return per_subject(label_contacts)(edges)


def _join_levels(ends: pd.DataFrame, keys: list[str]) -> dict[tuple, str]:
    labels = {}
    for key, rows in ends.groupby(keys):
        levels = sorted(set(rows["level"][rows["significant"]]))
        labels[key] = " + ".join(levels) or _NONE
    return labels
