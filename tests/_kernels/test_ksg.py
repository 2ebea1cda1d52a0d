import json
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.graph.systems import plain_information
from xneuro._kernels import ksg
from xneuro._kernels.ksg_coarse import coarse_information
from xneuro._kernels.ksg_dense import dense_information

KERNELS = [dense_information, ksg.tree_information]


@pytest.mark.parametrize("kernel", KERNELS)
def test_the_values_published_with_jidt(kernel, data_folder):
    folder = data_folder / "transfer-entropy"
    cases = json.loads((folder / "expected.json").read_text())
    assert len(cases) == 15
    for case in cases:
        table = np.loadtxt(folder / case["file"], comments="%")
        table = (table - table.mean(axis=0)) / table.std(axis=0)
        x, y = (
            np.lib.stride_tricks.sliding_window_view(table[:, case[role]], case["history"] + 1).T[None]
            for role in ("source", "target")
        )
        found = kernel(x[:, :-1], y[:, -1], y[:, :-1], case["k"])[0].item()
        assert found == pytest.approx(case["te_nats"], abs=1e-6), case


@given(
    seed=st.integers(0, 2**32),
    n=st.sampled_from([5, 15, 16, 17, 64, 129]),
    sources=st.sampled_from([1, 16, 19]),
    memory=st.integers(1, 5),
    k=st.sampled_from([1, 4]),
    levels=st.sampled_from([1, 4, 2**16]),
)
def test_both_kernels_count_exactly_even_with_ties(seed, n, sources, memory, k, levels):
    """Multiples of a power of two have exact differences in float32, so nothing may differ."""
    rng = np.random.default_rng(seed)
    shapes = (sources, memory, n), (2, n), (2, memory, n)
    x, y, z = (np.round(levels * rng.standard_t(4, shape).clip(-60, 60)) / levels for shape in shapes)
    expected = [[plain_information(own, y[t], z[t], k) for t in range(2)] for own in x]
    dense, trees = (kernel(x, y, z, k) for kernel in KERNELS)
    np.testing.assert_allclose(dense[0], expected, atol=1e-12)
    np.testing.assert_allclose(dense, trees, atol=1e-12)


@pytest.mark.parametrize(("n", "memory", "k"), [(250, 5, 4), (130, 1, 4), (37, 3, 1)])
@pytest.mark.parametrize("outlier", [0, 1e4])
def test_distances_of_16_bits_stay_far_within_the_estimates_noise(n, memory, k, outlier):
    rng = np.random.default_rng(n)
    values = rng.standard_t(4, (7, memory + 1, n)).cumsum(axis=1)
    values[3, -1] += values[0, -2]
    values[::2, :, 0] += outlier
    values = (values - np.median(values, axis=-1, keepdims=True)) / values.std(axis=-1, keepdims=True)
    x, y, z = values[:3, :-1], values[3:, -1], values[3:, :-1]
    orders = np.array([np.arange(n), *(rng.permutation(n) for _ in range(12))])
    permuted = x[..., orders].swapaxes(1, 2).reshape(-1, memory, n)
    exact = dense_information(permuted, y, z, k).reshape(2, 3, 13, 4)
    coarse = coarse_information(x, orders, y, z, k)
    errors = coarse[0] - exact[0]
    assert np.abs(errors).mean() < 0.005
    assert errors.std() < 0.2 * exact[0, :, 1:].std()
    # A tie, as among all distances from an outlier, can change one of the n terms by 2.
    np.testing.assert_allclose(coarse[1], exact[1], atol=4 / n)


def test_trees_take_over_where_trials_are_many():
    assert not ksg.prefers_trees(sources=2100, targets=100, variables=5, samples=250, k=4)
    assert ksg.prefers_trees(sources=2, targets=2, variables=1, samples=10_000, k=4)
    assert ksg.prefers_trees(sources=2100, targets=100, variables=5, samples=250, k=100)


def test_the_dense_kernel_is_right_without_wide_vector_instructions(tmp_path):
    script = """
import numpy as np
from xneuro._kernels.ksg import tree_information
from xneuro._kernels.ksg_dense import dense_information
rng = np.random.default_rng(0)
x, y, z = (np.round(4096 * rng.normal(size=shape)) for shape in [(21, 3, 70), (2, 70), (2, 3, 70)])
np.testing.assert_allclose(dense_information(x, y, z, 4), tree_information(x, y, z, 4), atol=1e-12)
"""
    settings = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", script], env=os.environ | settings, check=True)
