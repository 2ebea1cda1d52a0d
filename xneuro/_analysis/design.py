"""What the labels of one subject's trials reveal of the study's design, and the record of a test's answer to it."""

import numpy as np

from xneuro._analysis.spans import ROUNDING
from xneuro._model.events import is_missing
from xneuro._model.schema import Data, Labelled, coordinate
from xneuro._stats.blocks import cut_chains, link_overlapping, number_runs, runs_p

# A random order of conditions passes for blocks about this often.
_BLOCKED_P = 0.002


def trial_zeros(data: Data) -> np.ndarray | None:
    """The time in the recording of each trial's zero; NaN where it is missing, and None if no trial has one."""
    if "onset" not in data.coords or data["onset"].dims != ("trial",):
        return None
    zeros = data["onset"].values.astype(float)
    if "anchor_time" in data.coords:
        zeros = zeros + data["anchor_time"].values
    return zeros if np.isfinite(zeros).any() else None


def find_overlap_blocks(zeros: np.ndarray, duration: float, longest: float = np.inf) -> np.ndarray | None:
    """Number blocks of trials that share samples, or give None if none do.

    Each trial uses `duration` seconds around its time in `zeros`. A chain of overlapping trials is one block,
    unless it is cut every `longest` seconds; neighbouring blocks then still share a few samples.
    """
    timed = np.isfinite(zeros)
    chains = link_overlapping(zeros[timed], zeros[timed] + duration - ROUNDING)
    if len(np.unique(chains)) == len(chains):
        return None
    blocks = np.empty(len(zeros), dtype=np.int64)
    blocks[timed] = cut_chains(chains, zeros[timed], longest)
    blocks[~timed] = blocks[timed].max() + 1 + np.arange(np.count_nonzero(~timed))
    return blocks


def find_condition_blocks(labels: np.ndarray, zeros: np.ndarray | None) -> np.ndarray | None:
    """Number the runs of one condition if the conditions come in blocks, and else give None.

    A trial without a label or a time gets −1. Without `zeros`, nothing is known of the order in time: arrays
    are often sorted by condition afterwards.
    """
    if zeros is None:
        return None
    known = np.flatnonzero(~is_missing(labels) & np.isfinite(zeros))
    in_time = known[np.argsort(zeros[known], kind="stable")]
    if runs_p(labels[in_time]) > _BLOCKED_P:
        return None
    blocks = np.full(len(labels), -1)
    blocks[in_time] = number_runs(labels[in_time])
    return blocks


def note_design(result: Labelled, sentence: str) -> Labelled:
    """Record in `test_design` what a test saw in the design and what it did. The report's methods quote it."""
    earlier = str(result["test_design"].item()) if "test_design" in result.coords else ""
    text = earlier if sentence in earlier else f"{earlier} {sentence}".strip()
    return result.assign_coords(test_design=coordinate("test_design", (), text))
