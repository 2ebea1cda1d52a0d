import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

from xneuro._analysis.design import find_condition_blocks, find_overlap_blocks
from xneuro._stats.blocks import runs_p


@given(st.lists(st.integers(0, 40), min_size=1, max_size=15))
def test_trials_share_a_block_just_if_a_chain_of_overlaps_joins_them(onsets):
    zeros = np.array(onsets, dtype=float)
    count, expected = connected_components(abs(zeros[:, None] - zeros) < 3)
    blocks = find_overlap_blocks(zeros, 3.0)
    if count == len(zeros):
        assert blocks is None
    else:
        np.testing.assert_array_equal(blocks[:, None] == blocks, expected[:, None] == expected)


def test_a_long_chain_is_cut_and_a_trial_without_a_time_stands_alone():
    zeros = np.array([0, 0.5, 1, 1.5, np.nan, 2, 2.5])
    assert find_overlap_blocks(zeros, 1.0, longest=1.0).tolist() == [0, 0, 1, 1, 3, 2, 2]


def test_the_runs_test_agrees_with_permutations():
    rng = np.random.default_rng(0)
    labels = rng.permutation(np.repeat([0, 1, 2], [30, 20, 10]))
    draws = rng.permuted(np.tile(labels, (20000, 1)), axis=1)
    equal = (draws[:, 1:] == draws[:, :-1]).sum(axis=1)
    for draw, observed in zip(draws[:20], equal, strict=False):
        assert abs(runs_p(draw) - np.mean(equal >= observed)) < 0.02


def test_blocks_of_conditions_are_seen_in_time_and_not_in_the_order_of_rows():
    labels = np.repeat(["a", "b", "a", "b"], 10).astype(object)
    zeros = np.arange(40.0)
    assert find_condition_blocks(labels, zeros).tolist() == np.repeat(range(4), 10).tolist()
    assert find_condition_blocks(labels, np.random.default_rng(0).permutation(zeros)) is None
