"""Scores of a classifier, their intervals, and comparisons between classifiers on the same folds."""

import numpy as np

_Z_95 = 1.959963984540054


def confusion(labels: np.ndarray, predictions: np.ndarray, classes: int) -> np.ndarray:
    """(true, predicted): how often each class was given each answer. A prediction of −1 is no answer."""
    answered = predictions >= 0
    cells = labels[answered] * classes + predictions[answered]
    return np.bincount(cells, minlength=classes**2).reshape(classes, classes)


def ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """`part / whole`, and NaN where the whole is 0."""
    return part / np.where(whole > 0, whole, np.nan)


def recalls(counts: np.ndarray) -> np.ndarray:
    """Each class's share of right answers, from `counts` (..., true, predicted); NaN for an absent class."""
    return ratio(np.diagonal(counts, axis1=-2, axis2=-1), counts.sum(axis=-1))


def balanced_accuracy(counts: np.ndarray) -> np.ndarray:
    """The mean recall over the classes that occur in `counts` (..., true, predicted)."""
    each = recalls(counts)
    return ratio(np.nansum(each, axis=-1), (~np.isnan(each)).sum(axis=-1))


def plain_accuracy(counts: np.ndarray) -> np.ndarray:
    """The share of right answers in `counts` (..., true, predicted)."""
    return ratio(np.trace(counts, axis1=-2, axis2=-1), counts.sum(axis=(-2, -1)))


def wilson_interval(share: np.ndarray, n_samples: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """A 95% Wilson interval of a cross-validated `share` of `n_samples` independent samples.

    Their number is halved: each sample both trains and tests, so a chance likeness of two samples counts
    twice, which up to doubles the variance.
    """
    n = n_samples / 2
    centre = share + _Z_95**2 / (2 * n)
    reach = _Z_95 * np.sqrt(share * (1 - share) / n + _Z_95**2 / (4 * n**2))
    scale = 1 + _Z_95**2 / n
    return np.clip((centre - reach) / scale, 0, share), np.clip((centre + reach) / scale, share, 1)


def accuracy_interval(accuracy: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The interval of a balanced accuracy, given each class's number of independent samples.

    A mean of K recalls is as precise as a share of K² / Σ(1 / size) samples.
    """
    return wilson_interval(accuracy, len(sizes) ** 2 / (1 / sizes).sum())


def corrected_t(differences: np.ndarray, folds: int) -> tuple[np.ndarray, np.ndarray]:
    """t and two-sided p of `differences` (..., split) in score over repeated `folds`-fold cross-validation.

    Training sets overlap, so the variance of the mean is s² (1 / splits + 1 / (folds − 1)), after Nadeau and
    Bengio (2003). Repeats bring no new samples, so they bring no degrees of freedom: there are folds − 1.
    """
    from scipy.special import stdtr

    mean, splits = differences.mean(axis=-1), differences.shape[-1]
    error = np.sqrt(differences.var(axis=-1, ddof=1) * (1 / splits + 1 / (folds - 1)))
    with np.errstate(divide="ignore", invalid="ignore"):
        t = np.where(mean == 0, 0.0, mean / error)
    return t, 2 * stdtr(folds - 1, -np.abs(t))
