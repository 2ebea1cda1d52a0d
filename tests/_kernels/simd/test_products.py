import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from xneuro._kernels.simd.products import add_product, aligned


@given(st.integers(1, 30), st.integers(0, 30), st.integers(1, 70), st.booleans(), st.booleans())
def test_a_product_is_added_as_numpy_would_and_nothing_around_it_changes(
    rows, depth, columns, transposed, single
):
    rng = np.random.default_rng([rows, depth, columns])
    kind = np.dtype(np.float32 if single else np.float64)
    a, b, c = aligned(32, 32, kind), aligned(32, columns, kind), aligned(rows + 16, columns + 32, kind)
    a = a.T if transposed else a
    a[:rows, :depth], b[:depth, :columns] = rng.normal(size=(rows, depth)), rng.normal(size=(depth, columns))
    c[:] = rng.normal(size=c.shape)
    expected, part = c.copy(), np.s_[8 : 8 + rows, 8 : 8 + columns]
    expected[part] += a[:rows, :depth] @ b[:depth, :columns]
    add_product(c[part], a[:rows, :depth], b[:depth, :columns])
    np.testing.assert_allclose(c, expected, rtol=0, atol=2e-5 if single else 1e-13)
