"""A decoder's mean scores over a study."""

import pandas as pd
import xarray as xr

from xneuro._analysis.parameters import documented
from xneuro._model.errors import InputError
from xneuro.decode._rates import RATES
from xneuro.decode._scores import describe_mean, tabulate_scores

_SCORES = ("accuracy", "group_accuracy", "wrong_label_accuracy", *RATES, "roc_distance")


@documented
def mean_scores(data: xr.Dataset, dim: str, *, unit: str = "subject") -> pd.DataFrame:
    """Average each score over the study, for each feature set, classifier or model. This computes.

    Parameters
    ----------
    data : xarray.Dataset
        A study's result of a decoder.
    dim : str
        What to keep apart: "feature_set" or "classifier" in a result of `language_sites`, or "model" in one
        of `words`.
    %(decode_unit)s

    Returns
    -------
    pandas.DataFrame
        A row for each ``score`` (accuracy, sensitivity and so on) and label of `dim`: the number of samples
        ``n``, the ``mean``, and the ends ``low`` and ``high`` of its 95% interval by Student's t.

    References
    ----------
    Yellapantula et al. (2020), NetDI, Table 3 and Figures 9 and 10.

    Examples
    --------
    >>> import xarray as xr
    >>> accuracy = (("subject", "model"), [[0.5, 0.3], [0.6, 0.5], [0.7, 0.4]])
    >>> result = xr.Dataset({"accuracy": accuracy}, {"subject": ["1", "2", "3"], "model": ["tree", "flat"]})
    >>> result.decode.mean_scores("model")["mean"].round(2).tolist()
    [0.6, 0.4]
    """
    if not isinstance(data, xr.Dataset) or "accuracy" not in data:
        raise InputError("This needs a Dataset with an accuracy. Pass the whole result of a decoder.")
    names = [name for name in _SCORES if name in data.data_vars]
    computed = data[names].compute()
    rows = [
        {"score": name, dim: label, **describe_mean(scores)}
        for name in names
        for label, scores in tabulate_scores(computed, dim, name, unit).items()
    ]
    return pd.DataFrame(rows)
