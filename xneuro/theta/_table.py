"""Regressions as Jaquet tabulates them."""

import numpy as np
import pandas as pd
import xarray as xr

from xneuro._analysis.calls import each_subject
from xneuro._model.errors import InputError

_ALL_SUBJECTS = "mean"


def table(data: xr.Dataset) -> pd.DataFrame:
    """List each regression's r with its spread over folds, for each patient and their mean. This computes.

    Parameters
    ----------
    data : xarray.Dataset
        A result of `regress`, or several joined along dimensions of your own by ``xarray.concat``.

    Returns
    -------
    pandas.DataFrame
        A row for each patient and model, with ``mean_r``, its SD over folds ``sd_r``, the number of folds
        without an r ``n_missing``, and Jaquet's ``z``, which is the size of the mean over that SD. Folds share
        their training data, so z is no calibrated test: ``p`` and ``significant`` are those of `regress`.
        For several patients, rows with the subject "mean" average their ``mean_r`` and ``sd_r``, and have no p.

    References
    ----------
    Jaquet (2018), Theta waves in speech perception, imagination and production. Université de Lausanne.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=(2, 500))
    >>> fit = xn.from_array(noise, 100).theta.regress(noise.sum(axis=0) ** 3, band=None, lags=(0, 0))
    >>> list(fit.theta.table())
    ['mean_r', 'sd_r', 'n_missing', 'z', 'p', 'significant']
    """
    needed = ["r", "mean_r", "p", "significant"]
    if not isinstance(data, xr.Dataset) or not set(needed) <= set(data.data_vars) or "fold" not in data.dims:
        raise InputError("This call needs a result of theta.regress, with all its folds. Call that first.")

    labels = [str(dim) for dim in data["mean_r"].dims if dim != "subject"]
    subjects = each_subject(data[needed].compute(), lambda part: _list_models(part, labels))
    rows = pd.concat([models.assign(subject=name) for name, models in subjects.items()], ignore_index=True)
    if len(subjects) > 1 and "channel" not in labels:
        everyone = rows.assign(subject=_ALL_SUBJECTS).groupby([*labels, "subject"], sort=False)
        means = everyone.agg({"mean_r": "mean", "sd_r": "mean", "n_missing": "sum"}).reset_index()
        rows = pd.concat([rows, means], ignore_index=True)

    rows["z"] = rows["mean_r"].abs() / rows["sd_r"]
    rows["significant"] = rows["significant"].astype("boolean")
    if labels and "channel" not in labels:
        order = np.argsort(rows.groupby(labels, sort=False).ngroup(), kind="stable")
        rows = rows.iloc[order].reset_index(drop=True)
    subject = [] if None in subjects else ["subject"]
    return rows[[*labels, *subject, "mean_r", "sd_r", "n_missing", "z", "p", "significant"]]


def _list_models(fit: xr.Dataset, labels: list[str]) -> pd.DataFrame:
    models = fit.drop_vars("r").drop_dims("fold", errors="ignore")
    r = fit["r"].transpose(*labels, "fold").values.reshape(-1, fit.sizes["fold"])
    rows = models.to_dataframe(labels).reset_index() if labels else models.expand_dims("row").to_dataframe()
    folds = pd.DataFrame(r, rows.index)
    return rows.assign(sd_r=folds.std(axis=1), n_missing=folds.isna().sum(axis=1))
