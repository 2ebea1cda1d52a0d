import numpy as np
import pytest

import xneuro as xn
from xneuro._kernels.inverse_fft import invert_tiles
from xneuro._kernels.simd.fft import make_plan, make_room


@pytest.mark.parametrize("size", [16, 24, 32, 48, 64, 96, 2048, 3072, 4096, 6144, 49152])
@pytest.mark.parametrize("share", [0.07, 0.6, 1, 2.3])
def test_a_band_of_any_width_is_inverted_as_numpy_would_and_nothing_around_it_changes(size, share):
    rng = np.random.default_rng([size, round(100 * share)])
    count, low, lead = round(share * size), int(rng.integers(-size, 3 * size)), 3
    parts = rng.normal(size=(2, 2, 2 * (count + 5))).astype(np.float32)
    gains = rng.random(count).astype(np.float32)
    folded = np.zeros((2, 2, size), complex)
    np.add.at(folded, (..., (low + np.arange(count)) % size), parts.view(np.complex64)[..., 5:] * gains)
    tiles = np.fft.ifft(folded, norm="forward")[..., lead:-lead].reshape(2, -1)
    scales, rows, stop = np.float32([2, 0.5]), np.array([2, 0]), tiles.shape[1] - 1
    expected = np.full((3, stop + 4), 7, complex)
    expected[rows, 2:stop] = scales[:, None] * tiles[:, : stop - 2]

    for dtype, wanted in ((np.complex64, expected), (np.float32, abs(expected))):
        out = np.full(expected.shape, 7, dtype)
        band = parts, 5, np.repeat(gains, 2), low
        target = rows, dtype is np.float32, out.view(np.float32), 2, stop
        invert_tiles(*band, make_plan(size), lead, scales, *target, make_room(size))
        np.testing.assert_allclose(out, wanted, rtol=0, atol=5e-7 * abs(expected).max())


@pytest.mark.parametrize("size", [1e-30, 1e30])
def test_the_amplitude_of_a_tiny_or_huge_signal_is_not_lost_to_its_square(size):
    sine = size * np.cos(2 * np.pi * 40 * np.arange(2000) / 500)
    found = xn.from_array(sine[None], 500).tfr.amplitude([40]).sel(time=slice(1, 3))
    np.testing.assert_allclose(found, size, rtol=1e-4)
