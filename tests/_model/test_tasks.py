import dask.array as da
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from xneuro._model.tasks import with_seams
from xneuro._model.timing import time_axis


@given(st.lists(st.integers(1, 60), min_size=1, max_size=6), st.integers(1, 20))
def test_each_block_or_seam_holds_the_halo_of_all_that_it_answers_for(sizes, halo):
    n = sum(sizes)
    x = np.arange(3 * n).reshape(3, n)
    array, firsts, edges = with_seams(da.from_array(x, chunks=(2, tuple(sizes))), halo)
    assert (edges[0], edges[-1]) == (0, n) and (np.diff(edges) > 0).all()
    blocks = np.split(array.compute(scheduler="synchronous"), np.cumsum(array.chunks[-1])[:-1], axis=1)
    for block, first, start, stop in zip(blocks, firsts, edges[:-1], edges[1:], strict=True):
        last = first + block.shape[1]
        np.testing.assert_array_equal(block, x[:, first:last])
        assert first <= max(start - halo, 0) and last >= min(stop + halo, n)


def test_time_axes_of_any_lengths_share_a_few_arrays():
    axes = [time_axis(n, 333.0, -7) for n in range(1000, 2000, 10)]
    assert len({id(axis.base) for axis in axes}) <= 5
    np.testing.assert_array_equal(axes[-1], np.arange(-7, 1983) / 333)
