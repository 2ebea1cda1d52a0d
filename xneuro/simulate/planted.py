"""The record of what a simulation planted."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xneuro._model.errors import InputError
from xneuro._model.history import plain, record
from xneuro._model.subjects import stack


def simulated_study(
    name: str,
    subjects: Mapping[str, xr.Dataset],
    planted: Sequence[Mapping[str, Any]],
    arguments: Mapping[str, Any],
) -> xr.Dataset:
    """The study `name` from its subjects. `planted` has a row, with its `subject`, for each planted effect."""
    study = stack(subjects).assign_attrs(truth=json.dumps(plain(planted)))
    record(study, f"simulate.{name}", arguments)
    return study


def truth(study: xr.Dataset) -> pd.DataFrame:
    """List what was planted in a simulated study. The record survives `.prep` and a store.

    Parameters
    ----------
    study : xarray.Dataset
        A study of `xn.simulate`, or its trials.

    Returns
    -------
    pandas.DataFrame
        A row for each effect, with its ``subject``. Each simulation describes its other columns.

    Examples
    --------
    >>> xn.simulate.truth(xn.simulate.story(subjects=1, seconds=30)).columns.tolist()
    ['subject', 'channel', 'region', 'follows', 'lag']
    """
    if "truth" not in study.attrs:
        raise InputError("This data has no planted truth. Pass a study from xn.simulate, or its trials.")
    table = pd.DataFrame(json.loads(study.attrs["truth"]))
    if "subject" in table and "subject" in study.coords:
        table = table[table["subject"].isin(np.atleast_1d(study["subject"].values))]
    return table.reset_index(drop=True)
