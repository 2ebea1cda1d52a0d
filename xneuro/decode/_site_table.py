"""The table of recording sites of Na et al."""

import numpy as np
import pandas as pd
import xarray as xr

from xneuro._model.errors import InputError
from xneuro._model.events import as_list, is_missing
from xneuro._model.subjects import split

_NEEDED = ["accuracy", "gain", "n_features", "chosen_length"]


def site_table(data: xr.Dataset, *, columns: str | list[str] = "region") -> pd.DataFrame:
    """List each recording site's accuracies, and what its decoders chose. This computes.

    Parameters
    ----------
    data : xarray.Dataset
        A result of `words` with ``per_channel=True``.
    columns : str or list of str, default "region"
        The channels' coordinates to include, such as your own column of clinical labels.

    Returns
    -------
    pandas.DataFrame
        A row for each channel that was decoded: ``subject``, ``channel`` and the `columns`; the accuracies
        ``hierarchical`` and ``flat``; the ``gain`` of the first over the second, as a fraction; whether the site
        is its patient's ``best`` by the first; and, if tested, ``wrong_labels`` and the hierarchical model's
        ``p``. For each decision, such as "root" or "(flat)", ``length root`` is the window in seconds and
        ``features root`` the number of features that most folds chose.

    References
    ----------
    Na et al. (2018), Tables 2 and 3.

    Examples
    --------
    >>> trials = xn.simulate.words(subjects=1, contacts=2, trials=64).prep.epoch(-0.4, 1.2)
    >>> result = trials.decode.words(per_channel=True, lengths=0.5, n_features=4, swaps=0, permutations=0)
    >>> result.decode.site_table()["channel"].tolist()
    ['G1', 'G2']
    """
    if (
        not isinstance(data, xr.Dataset)
        or not set(_NEEDED) <= set(data)
        or "channel" not in data["gain"].dims
    ):
        raise InputError("A table of sites needs the result of decode.words with per_channel=True.")
    names = as_list(columns)
    absent = [name for name in names if name not in data.coords and name != "region"]
    if absent:
        raise InputError(f"The channels have no column {absent[0]!r}. Name coordinates of the channels.")
    wanted = [name for name in (*_NEEDED, "wrong_label_accuracy", "p") if name in data]
    parts = split(data[wanted].compute())
    return pd.concat([_list_sites(name, part, names) for name, part in parts.items()], ignore_index=True)


def _list_sites(subject: str | None, result: xr.Dataset, columns: list[str]) -> pd.DataFrame:
    table = pd.DataFrame({"subject": subject, "channel": result["channel"].values})
    for name in columns:
        table[name] = result[name].values if name in result.coords else ""
    for model in ("hierarchical", "flat"):
        table[model] = result["accuracy"].sel(model=model).values
    table["gain"] = result["gain"].values
    table["best"] = table.index == table["hierarchical"].fillna(-1).argmax()
    if "p" in result:
        table["wrong_labels"] = result["wrong_label_accuracy"].sel(model="hierarchical").values
        table["p"] = result["p"].sel(model="hierarchical").values

    for node in result["node"].values:
        for heading, name in (("length", "chosen_length"), ("features", "n_features")):
            choices = result[name].sel(node=node).transpose("channel", "fold").values
            table[f"{heading} {node}"] = [_find_commonest(by_fold) for by_fold in choices]
    return table[table["hierarchical"].notna()]


def _find_commonest(choices: np.ndarray) -> float:
    """The smallest of the values that occur most often."""
    values, counts = np.unique(choices[~is_missing(choices)], return_counts=True)
    return values[counts.argmax()] if len(values) else np.nan
