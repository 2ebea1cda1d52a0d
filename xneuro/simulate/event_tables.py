"""The pace of a simulated task, and rows that stand twice in its table."""

import numpy as np
import pandas as pd

from xneuro.simulate.schedules import Interval, check_interval


def draw_onsets(rng: np.random.Generator, trials: int, interval: Interval) -> np.ndarray:
    """Onsets from 1 s on, each an `interval` after the last."""
    shortest, longest = check_interval(interval) or (0.0, 1.0)
    gaps = rng.uniform(shortest, longest, trials - 1)
    return 1 + np.append(0, np.cumsum(gaps))


def repeat_events(events: pd.DataFrame, repeated: int) -> pd.DataFrame:
    """`events` with `repeated` rows, spread over the table, standing twice."""
    twice = np.arange(repeated) * len(events) // max(repeated, 1)
    rows = np.sort(np.append(np.arange(len(events)), twice))
    return events.iloc[rows].reset_index(drop=True)
