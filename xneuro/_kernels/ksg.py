"""Conditional mutual information by estimator 1 of Kraskov, Stögbauer and Grassberger (2004).

I(x; y | z) = ψ(k) + mean[ψ(n_z + 1) − ψ(n_xz + 1) − ψ(n_yz + 1)], where each n counts the other samples
strictly within the maximum-norm distance of the k-th neighbour in the joint space.
"""

import numpy as np

# The dense kernel is compiled for each k, with one register a neighbour.
LARGEST_DENSE_K = 32


def information(x: np.ndarray, y: np.ndarray, z: np.ndarray, k: int) -> np.ndarray:
    """(2, source, target): I(x; y | z) in nats, and the variance of the terms that it is the mean of.

    It comes from dense distances or from trees, whichever is quicker.
    x is (source, variable, sample), y is (target, sample) and z is (target, variable, sample); all are
    finite, and there are more than k samples.
    """
    if prefers_trees(len(x), len(y), x.shape[1], x.shape[2], k):
        return tree_information(x, y, z, k)
    from xneuro._kernels.ksg_dense import dense_information

    return dense_information(x, y, z, k)


def prefers_trees(sources: int, targets: int, variables: int, samples: int, k: int) -> bool:
    """Compare rough nanoseconds a sample. Dense work is shared, but grows with the number of samples."""
    dense = samples * (16 / sources + 0.7 / targets + 0.06)
    return k > LARGEST_DENSE_K or dense > 5000 * (1 + variables) ** 2


def tree_information(x: np.ndarray, y: np.ndarray, z: np.ndarray, k: int) -> np.ndarray:
    """`information` from k-d trees, with distances in float64."""
    from scipy.spatial import KDTree
    from scipy.special import digamma

    def psi_of_count(tree: KDTree, radius: np.ndarray) -> np.ndarray:
        # The count includes the sample itself, which is the formula's + 1.
        inside = tree.query_ball_point(tree.data, np.nextafter(radius, 0), p=np.inf, return_length=True)
        return digamma(np.where(radius > 0, inside, 1))

    out = np.empty((2, len(x), len(y)))
    for target, (present, past) in enumerate(zip(y, z, strict=True)):
        in_z, in_yz = KDTree(past.T), KDTree(np.vstack([present, past]).T)
        for source, own in enumerate(x):
            joint, in_xz = KDTree(np.vstack([own, present, past]).T), KDTree(np.vstack([own, past]).T)
            radius = joint.query(joint.data, [k + 1], p=np.inf)[0][:, 0]
            terms = psi_of_count(in_z, radius) - psi_of_count(in_xz, radius) - psi_of_count(in_yz, radius)
            out[:, source, target] = digamma(k) + terms.mean(), terms.var()
    return out
