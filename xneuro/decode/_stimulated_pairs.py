"""Label stimulated pairs of contacts by the tasks that stimulation disturbed (NetDI)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from xneuro._analysis.calls import each_subject
from xneuro._analysis.options import check_pair
from xneuro._model import drops
from xneuro._model.errors import InputError, listing
from xneuro._model.events import as_list
from xneuro._model.subjects import subject_of
from xneuro.decode._stimulation_table import (
    TooFewPairsError,
    check_table,
    read_answers,
    read_name,
    select_subject,
)

OUTCOMES = ("positive", "negative", "other", "excluded")


def stimulated_pairs(
    data: xr.Dataset,
    pairs: pd.DataFrame,
    *,
    contacts: tuple[str, str] = ("first", "second"),
    task: str = "naming",
    other_tasks: Sequence[str] = ("repetition", "auditory_naming"),
) -> pd.DataFrame:
    """Sort the pairs of a clinical stimulation map into positive, negative, other and excluded.

    A pair is "positive" if stimulating it disturbed `task`, and "negative" if it disturbed none of the tasks.
    One that disturbed only another task is "other". One with a bad or unknown contact, or that was not tried
    in enough tasks to tell, is "excluded". Rows of the same pair, such as several currents, count as one,
    which disturbed a task if any row did.

    Parameters
    ----------
    data : xarray.Dataset
        A recording or a result on `channel`. It says which contacts exist, and which are bad.
    pairs : pandas.DataFrame
        A row for each stimulation, with its `subject`, and for each task whether it was disturbed: True or
        False, 1 or 0, or yes or no; empty if it was not tried.
    contacts : (str, str), default ("first", "second")
        The two columns of channel names.
    task : str, default "naming"
        The column of the task that was recorded.
    other_tasks : list of str, default ("repetition", "auditory_naming")
        The columns of the other tasks.

    Returns
    -------
    pandas.DataFrame
        A row for each pair: ``subject``, ``first``, ``second``, ``outcome``, the ``reason`` for an exclusion,
        and ``language``, which is empty unless the pair is positive or negative. Any other column is kept
        from the pair's first row. `language_sites` and `viz.stimulation` take this table.

    References
    ----------
    Yellapantula et al. (2020), NetDI, Table 2.

    Examples
    --------
    >>> tried = pd.DataFrame({"first": ["G1", "G3"], "second": ["G2", "G4"], "naming": ["yes", "no"]})
    >>> study = xn.simulate.naming(subjects=1, trials=4)
    >>> study.decode.stimulated_pairs(tried.assign(reading="yes"), other_tasks=["reading"])["outcome"].tolist()
    ['positive', 'other']
    """
    columns = check_pair("contacts", contacts)
    tasks = [task, *as_list(other_tasks)]
    check_table(pairs, [*columns, *tasks], data.sizes.get("subject", 1))
    if "channel" not in data.coords:
        raise InputError(f"The data lies on {listing(data.dims)}. Pass a recording, or a result on channel.")

    def label_subject(part: xr.Dataset) -> list[dict]:
        try:
            rows = select_subject(pairs, subject_of(part))
        except TooFewPairsError:
            return []
        return _label_pairs(part, rows.reset_index(drop=True), columns, tasks)

    table = pd.DataFrame([row for rows in each_subject(data, label_subject).values() for row in rows])
    if table.empty:
        raise InputError("The table has no row of any of the data's subjects. Use the same names in both.")
    return table.assign(outcome=pd.Categorical(table["outcome"], OUTCOMES))


def _label_pairs(
    data: xr.Dataset, table: pd.DataFrame, contacts: tuple[str, str], tasks: list[str]
) -> list[dict]:
    is_good = np.asarray(drops.known_reasons(data, "channel")) == ""
    if "status" in data.coords:
        is_good &= data["status"].values != "bad"
    good_by_name = dict(zip(data["channel"].values.tolist(), is_good, strict=True))
    answers = np.column_stack([read_answers(table[name]) for name in tasks])
    extra = table.drop(columns=["subject", *contacts, *tasks], errors="ignore")

    rows_by_pair: dict[frozenset[str], list[int]] = {}
    ends = list(zip(*(table[column].map(read_name) for column in contacts), strict=True))
    for row, names in enumerate(ends):
        rows_by_pair.setdefault(frozenset(names), []).append(row)

    labelled = []
    for rows in rows_by_pair.values():
        first, second = ends[rows[0]]
        outcome, reason = _judge(answers[rows].max(axis=0), tasks)
        for name in (first, second):
            if not good_by_name.get(name):
                outcome = "excluded"
                reason = f"{name} is bad" if name in good_by_name else f"the data has no channel {name!r}"
        pair = {
            "subject": subject_of(data),
            "first": first,
            "second": second,
            "outcome": outcome,
            "language": {"positive": True, "negative": False}.get(outcome),
            "reason": reason,
        }
        labelled.append(
            pair | {name: value for name, value in extra.iloc[rows[0]].items() if name not in pair}
        )
    return labelled


def _judge(answers: np.ndarray, tasks: list[str]) -> tuple[str, str]:
    """A pair's outcome from its answer in each task, and the reason if it is excluded."""
    if answers[0] == 1:
        return "positive", ""
    if answers[0] == 0 and (answers == 1).any():
        return "other", ""
    if (answers == 0).all():
        return "negative", ""
    return "excluded", f"not tried in {listing(np.array(tasks)[answers < 0])}"
