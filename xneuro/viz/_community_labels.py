"""Communities of several subjects, numbered for one brain."""

import xarray as xr


def separate_communities(data: xr.Dataset) -> xr.Dataset:
    """`data` with 0 for a `community` that is not significant, and numbers that no two subjects share."""
    community = data["community"].variable
    for name in ("community_significant", "significant"):
        if name in data.data_vars and set(data[name].dims) == set(community.dims):
            community = community * (data[name].variable == 1)
            break
    if "subject" in community.dims and "channel" in community.dims:
        highest = community.fillna(0).max("channel")
        taken_before = highest.cumsum("subject") - highest
        community = community + taken_before * (community > 0)
    return data.assign(community=data["community"].variable.copy(data=community.data))
