import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from xneuro.decode._folds import FoldPlan


def design(labels, groups=None, subjects=None, folds=4, seed=0):
    units = np.arange(len(labels))
    whole = FoldPlan(
        tuple(range(max(labels) + 1)),
        np.array(labels),
        units,
        units if groups is None else groups,
        subjects,
        folds,
        3,
        1,
        seed,
    )
    return whole.among(units >= 0)


@given(st.lists(st.integers(4, 20), min_size=2, max_size=5), st.integers(0, 99))
def test_folds_are_stratified_for_every_permutation_and_inner_folds_skip_the_test_trials(sizes, seed):
    own = design(np.repeat(np.arange(len(sizes)), sizes), seed=seed)
    labels = own.permuted(seed)
    assert np.bincount(labels).tolist() == sizes
    outer, inner = own.splits(labels, 0, nested=True)
    for label in range(len(sizes)):
        assert np.ptp(np.bincount(outer[labels == label], minlength=4)) <= 1
    for fold, training in enumerate(inner):
        assert ((training == -1) == (outer == fold)).all()


@given(st.integers(0, 99))
def test_groups_of_one_label_share_a_fold_and_trade_labels_whole(seed):
    groups = np.random.default_rng(seed).permutation(np.arange(60) // 3)
    own = design(groups % 2, groups, seed=seed)
    labels = own.permuted(0)
    outer, inner = own.splits(labels, 0, nested=True)
    assert own.sizes().tolist() == [10, 10]
    assert (labels != own.labels).any()
    for values in (labels, outer, *inner):
        assert all(len(set(values[groups == group])) == 1 for group in range(20))


def test_labels_are_traded_within_mixed_groups_and_within_subjects():
    blocks = np.arange(80) // 20
    labels = (np.arange(80) % 20 < 3 + 4 * blocks).astype(int)
    for own in (design(labels, groups=blocks), design(labels, subjects=blocks)):
        permuted = own.permuted(0)
        assert (permuted != labels).any()
        assert np.bincount(blocks, permuted).tolist() == [3, 7, 11, 15]


def test_a_label_of_whole_subjects_is_traded_between_subjects():
    subjects = np.arange(60) // 10
    own = design(subjects % 2, subjects=subjects, folds=6)
    draws = np.array([own.permuted(draw) for draw in range(20)]).reshape(20, 6, 10)
    assert (np.ptp(draws, axis=2) == 0).all()
    assert len(np.unique(draws[..., 0], axis=0)) > 5
