import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from xneuro._kernels.passing_filter import PassingFilter, choose_frame


@given(st.integers(2, 3000), st.integers(0, 300), st.floats(0, 0.99), st.sampled_from([0, 50]))
@example(100_000, 700, 0.1, 50)
def test_any_stretch_equals_a_plain_convolution_of_its_reflection(length, reach, share, offset):
    rng = np.random.default_rng(length)
    kernel = rng.normal(size=2 * reach + 1) / (10 * np.sqrt(2 * reach + 1))
    kernel[reach] += 1
    x = (offset + rng.normal(size=(3, length))).astype(np.float32)
    first = int(share * length)
    out = np.full((3, length - first), np.nan, np.float32)

    PassingFilter(kernel, choose_frame(length - first, reach)).fill(x, np.array([0, 2]), first, out)

    for row in (0, 2):
        reflected = np.pad(x[row].astype(float), reach, mode="reflect", reflect_type="odd")
        expected = np.convolve(reflected, kernel, "valid")[first:]
        np.testing.assert_allclose(out[row], expected, atol=4e-7 * np.abs(reflected).max())
    assert np.isnan(out[1]).all()
