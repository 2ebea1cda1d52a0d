"""The Kalman filter and PDC, through the accessor, against plain NumPy."""

import numpy as np

import xneuro as xn
from benchmarks.timing import Row, seconds
from tests.erc import plain
from tests.erc.studies import FIRST_RELEASE
from xneuro.erc._spectra import PAPER_BANDS

CHANNELS, ORDER, SAMPLES, TRIALS = 97, 4, 6000, 12


def plain_pdc(x):
    """One trial: a rank-one update a sample, then PDC at every whole Hz of the bands, each taken once.

    It reuses its buffers and takes a few frequencies at a time, since large temporaries would slow it.
    """
    x = ((x - x.mean(axis=1, keepdims=True)) / x.std(axis=1, keepdims=True)).T.copy()
    freqs, n = np.arange(125, 301), CHANNELS * ORDER
    means = np.array([(freqs >= low) & (freqs <= high) for low, high in PAPER_BANDS.values()]) / 51
    batches = np.array_split(np.arange(len(freqs)), 44)
    state, covariance, r, c = np.zeros((n, CHANNELS)), 1e-4 * np.eye(n), 0.01 * CHANNELS, 0.02
    step, update, out = np.empty_like(state), np.empty_like(covariance), []
    for t in range(ORDER, SAMPLES):
        h = x[t - ORDER : t][::-1].ravel()
        error, spread = x[t] - h @ state, covariance @ h
        r = (1 - c) * r + c * error @ error
        gain = spread / (h @ spread + r)
        state += np.outer(gain, error, out=step)
        covariance -= np.outer(gain, spread, out=update)
        covariance.flat[:: n + 1] += c**2
        if t % 40 == 0:
            lags = state.reshape(ORDER, CHANNELS, CHANNELS)
            out.append(
                sum(np.tensordot(means[:, own], plain.pdc(lags, freqs[own] / 1000), 1) for own in batches)
            )
    return np.array(out)


def time_safeguards():
    x = np.random.default_rng(0).normal(size=(24, CHANNELS, 2000)).astype(np.float32)
    trials = xn.from_array(x, 1000, tmin=-1)

    def time_test(**options):
        return seconds(trials.erc.connections(baseline=(-0.9, 0), window=(0, 0.9), **options).compute, 1)

    case = f"Connections with every safeguard: {CHANNELS} channels, 24 trials of 2 s, six bands"
    return Row(case, time_test(), "the first release's test", time_test(**FIRST_RELEASE))


def run():
    x = np.random.default_rng(0).normal(size=(TRIALS, CHANNELS, SAMPLES)).astype(np.float32)
    one, many = xn.from_array(x[:1], 1000), xn.from_array(x, 1000)
    expected = plain_pdc(x[0].astype(float))
    np.testing.assert_allclose(
        one.erc.pdc(start="cold")[0].transpose("time", "band", ...), expected, atol=1e-6
    )
    theirs = seconds(lambda: plain_pdc(x[0].astype(float)), 2)

    def per_trial(start):
        # Every pair is computed. Taking one keeps the joining of a 400 MB result out of the time.
        return seconds(lambda: many.erc.pdc(start=start)[:, 0, 1].values) / TRIALS

    cold, warm = per_trial("cold"), per_trial("warm")
    square = np.ones((1000, 1000), np.float32)
    peak = 2e9 / seconds(lambda: square @ square, 5)
    # H P, the half of GᵀG that symmetry leaves, H X and GᵀE.
    n = CHANNELS * ORDER
    needed = SAMPLES * (3 * n * n + 4 * n * CHANNELS)
    case = (
        f"Filter and PDC of a trial: {CHANNELS} channels, order 4, {SAMPLES} samples, six bands, step 40 ms"
    )
    note = f"{needed / peak / cold:.0%} of this core's limit for float32 products, {peak / 1e9:.0f} GFLOP/s"
    yield Row(f"{case}, cold start", cold, "plain NumPy", theirs, note)
    yield Row(
        "The same, warm start, with its least-squares fit",
        warm,
        "plain NumPy, cold",
        theirs,
        f"{warm / cold:.2f} times the cold start",
    )
    yield time_safeguards()
