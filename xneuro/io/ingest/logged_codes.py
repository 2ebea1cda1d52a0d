"""The codes of a digital port whose changes a file logs as events, and does not record as a channel."""

import numpy as np
import pandas as pd

from xneuro.io.readers.run import Run

_FORMATS_WITH_A_PORT = ("Blackrock", "Micromed", "Neuralynx")
# Seconds: two ticks of these amplifiers' clocks. The bytes of a serial port lie further apart.
_SKEW = 7.5e-5


def clean_logged_codes(run: Run, mask: int | None) -> pd.DataFrame:
    """The run's events, with one for each code of its port. With a `mask`, only the codes on those bits."""
    events = run.events
    if run.format not in _FORMATS_WITH_A_PORT or "value" not in events:
        return events
    # Neuralynx gives its comments the value 0.
    is_reset = events["trial_type"].str.match(r"TTL|0$")
    is_logged = events["value"].notna() & ((events["value"] != 0) | is_reset)
    codes = _settle(events[is_logged], run.notes)
    if mask is not None:
        codes = _apply_mask(codes, mask)
    return pd.concat([codes, events[~is_logged]]).sort_index().reset_index(drop=True)


def _settle(codes: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Of changes that follow each other at once, keep the last one's value at the first one's time."""
    is_passing = (codes["onset"].diff(-1).abs() < _SKEW) & (codes["value"].diff(-1) != 0)
    if not is_passing.any():
        return codes
    notes.append(
        f"{is_passing.sum()} values of the digital port last under {_SKEW * 1e6:g} µs, as its bits switch. They are "
        "joined to the code that follows."
    )
    onsets = codes["onset"].mask(is_passing.shift(fill_value=False)).ffill()
    return codes.assign(onset=onsets.where(codes["onset"].notna()))[~is_passing]


def _apply_mask(codes: pd.DataFrame, mask: int) -> pd.DataFrame:
    whole = codes["value"].to_numpy(np.int64)
    masked = whole & mask
    # A strobed port logs a code each time that it is sent, even twice in a row.
    is_new = (np.diff(masked, prepend=0) != 0) | (np.diff(whole, prepend=0) == 0)
    is_named_by_code = codes["trial_type"].to_numpy(object) == whole.astype(str)
    names = codes["trial_type"].mask(is_named_by_code, masked.astype(str))
    return codes.assign(value=masked, trial_type=names)[is_new & (masked != 0)]
