"""Keep some channels. The others become NaN, and keep their place and a reason."""

from collections.abc import Mapping, Sequence
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.calls import per_subject, recorded
from xneuro._model import drops
from xneuro._model.errors import InputError, listing
from xneuro._model.events import Where, matching, warn_of_absent
from xneuro._model.schema import Labelled, missing_value, text_array
from xneuro._model.subjects import split, subject_of, subject_prefix
from xneuro._model.tasks import one_task
from xneuro.prep._labels import check_labels, choose_items, find_in_use, warn_of_losses

Verdicts = dict[str | None, xr.DataArray]


@recorded("prep.keep")
def keep(
    data: Labelled,
    channels: str | Sequence[str] | Mapping[str, Sequence[str]] | xr.DataArray | None = None,
    *,
    where: Where | None = None,
    reason: str = "not kept",
) -> Labelled:
    """Keep the chosen channels of each patient, and make the others NaN.

    Choosing contacts by a test, and then running the same test on them, is circular. Choose on other
    trials, or by a contrast that is independent of the one that you report.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        A recording, trials, or any result on ``channel``.
    channels : str, list of str, dict or xarray.DataArray, optional
        Names, kept in every subject that has them; a dict of names by subject; or a verdict, True or False
        on ([subject,] channel), such as ``significant`` of `stats.responsive`. A verdict stays lazy, and is
        matched by the names of subjects and channels.
    where : dict, optional
        Conditions on the channels' coordinates, such as ``{"lobe": "temporal"}``. With `channels`, a
        channel must meet both.
    reason : str, default "not kept"
        What the drop log says of the others.

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        Lazy, with the shape of `data`. ``channel_drop`` is empty for the channels that are kept.

    Examples
    --------
    >>> recording = xn.from_array(np.ones((3, 100)), 100, channels=["A1", "A2", "A3"])
    >>> recording.prep.keep(["A1", "A3"])["signal"].values[:, 0]
    array([ 1., nan,  1.], dtype=float32)
    """
    if "channel" not in data.dims:
        raise InputError("The data has no channel dimension to choose along. Pass a recording or trials.")
    if channels is None and not where:
        raise InputError("Nothing to keep was named. Give channels, a verdict, or where=.")
    if isinstance(channels, xr.Dataset):
        raise InputError(
            "A whole result is no verdict. Give one of its variables, such as result.significant."
        )
    warn_of_absent(data, where, "channel")

    if isinstance(channels, xr.DataArray) and channels.dtype.kind not in "OUT":
        return _keep(data, None, _split_verdict(channels), where, reason or "not kept")
    check_labels(data, "channel", channels)
    return _keep(data, channels, None, where, reason or "not kept")


def _split_verdict(verdict: xr.DataArray) -> Verdicts:
    if verdict.dtype != bool:
        raise InputError(
            "A verdict holds True or False. Give result.significant, or compare: result.r > 0.1."
        )
    if "channel" not in verdict.dims or "channel" not in verdict.coords:
        raise InputError(
            f"A verdict lies on named channels, and this one on {verdict.dims}. Keep that dimension."
        )
    extra = [dim for dim in verdict.dims if dim not in ("subject", "channel")]
    if extra:
        raise InputError(
            f"The verdict also lies on {listing(extra)}. Select one value there, or keep the channels that "
            f"pass anywhere: verdict.any({extra!r})."
        )
    return split(verdict)


@per_subject
def _keep(
    data: Labelled, names: Any, verdicts: Verdicts | None, where: Where | None, reason: str
) -> Labelled:
    kept: Any = matching(data, where, "channel")
    if isinstance(names, Mapping) and subject_of(data) not in names:
        raise InputError(f"channels has entries for {listing(names)} only. Add one, or [] to keep none.")
    if names is not None:
        kept = kept & choose_items(data, "channel", names, None)
    if verdicts is not None:
        kept = _match_verdict(data, verdicts) & kept

    if isinstance(kept, da.Array):
        reasons = one_task(_explain, kept, shape=kept.shape, dtype=object, reason=reason)
    else:
        reasons = _explain(kept, reason)
        if not (kept & find_in_use(data)).any():
            warn_of_losses(subject_prefix(data), "keep", find_in_use(data), ~kept)
    return drops.with_reasons(_blank_others(data, xr.Variable("channel", kept)), "channel", reasons)


def _match_verdict(data: Labelled, verdicts: Verdicts) -> Any:
    """One subject's verdict, in the order of its channels."""
    subject = subject_of(data)
    if subject in verdicts:
        verdict = verdicts[subject]
    elif len(verdicts) == 1 and (subject is None or None in verdicts):
        (verdict,) = verdicts.values()
    else:
        raise InputError(
            f"The verdict is about subjects {listing(verdicts)}. Select the same subjects in both."
        )

    names = data["channel"].values
    positions = verdict.indexes["channel"].get_indexer(names)
    if (positions < 0).any():
        raise InputError(
            f"The verdict says nothing of channels {listing(names[positions < 0])}. "
            "Take it from data with the same channels and reference, or select those that it covers."
        )
    return verdict.data[positions]


def _explain(kept: np.ndarray, reason: str) -> np.ndarray:
    return text_array(np.where(kept, "", reason))


def _blank_others(data: Labelled, kept: xr.Variable) -> Labelled:
    if isinstance(data, xr.DataArray):
        return data.copy(data=_blank_variable(data.variable, kept).data, deep=False)
    on_channels = [name for name, variable in data.data_vars.items() if "channel" in variable.dims]
    return data.assign({name: _blank_variable(data.variables[name], kept) for name in on_channels})


def _blank_variable(variable: xr.Variable, kept: xr.Variable) -> xr.Variable:
    # Counts become 0, since whole numbers have no NaN.
    blank = 0 if variable.dtype.kind in "iu" else missing_value(variable.dtype)
    along_channels = kept.data[tuple(slice(None) if dim == "channel" else None for dim in variable.dims)]
    values = np.where(along_channels, variable.data, np.array(blank, dtype=variable.dtype))
    return variable.copy(data=values, deep=False)
