"""Five-fold lagged regression against five fits of MNE's ReceptiveField and of mtrf."""

import numpy as np
from mne.decoding import ReceptiveField
from mtrf.model import TRF
from scipy.ndimage import gaussian_filter1d

import xneuro as xn
from benchmarks.timing import Row, seconds

SFREQ, CHANNELS, SAMPLES, FOLDS = 100, 30, 60_000, 5


def run():
    rng = np.random.default_rng(0)
    x = gaussian_filter1d(rng.normal(size=(CHANNELS, SAMPLES)), 4)
    x /= x.std()
    y = np.roll(x[:3].sum(axis=0), -10) + 3 * gaussian_filter1d(rng.normal(size=SAMPLES), 2) / 0.38
    data = xn.from_array(x, SFREQ)
    training = [np.delete(np.arange(SAMPLES), block) for block in np.split(np.arange(SAMPLES), FOLDS)]

    def with_mne():
        for rows in training:
            ReceptiveField(-0.5, 0, SFREQ, estimator=float(len(rows))).fit(x.T[rows], y[rows])

    def with_mtrf():
        for rows in training:
            TRF(direction=-1).train([y[rows, None]], [x.T[rows]], SFREQ, 0, 0.5, 1.0, verbose=False)

    peers = {"MNE": seconds(with_mne, 1), "mtrf": seconds(with_mtrf, 1)}
    faster, slower = sorted(peers, key=peers.get)
    note = f"Ours also predicts and tests against 1000 shifts. {slower}: {peers[slower]:.3g} s"
    for how, penalty in (("one penalty", 1.0), ("the penalty chosen in each fold", None)):
        yield Row(
            f"Five-fold regression: 30 channels, 10 minutes at 100 Hz, 51 lags, {how}",
            seconds(lambda penalty=penalty: data.theta.regress(y, band=None, penalty=penalty).compute()),
            f"five fits of {faster}, one penalty",
            peers[faster],
            note,
        )
