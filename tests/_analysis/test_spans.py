"""An end of None is the data's edge, in every accessor that takes a baseline or a window."""

import numpy as np
import pytest
import xarray as xr

import xneuro as xn

TRIALS = xn.simulate.phrases(subjects=1, contacts=9, trials=12).isel(subject=0).prep.epoch(-0.5, 1)
BAND = {"gamma": (60, 120)}
CALLS = {
    "erc": (TRIALS, lambda data, **spans: data.erc.connections(bands=BAND, order=2, **spans)),
    "tfr": (TRIALS, lambda data, **spans: data.tfr.ersp(bands=BAND, decim=1, **spans)),
    "perturbation": (TRIALS, lambda data, **spans: data.decode.perturbation(bands=BAND, **spans)),
    "summaries": (TRIALS.erc.pdc(bands=BAND, order=2), lambda data, **spans: data.decode.summaries(**spans)),
}


@pytest.mark.parametrize("name", CALLS)
def test_none_is_the_first_or_last_time(name):
    data, call = CALLS[name]
    first, last = data["time"].values[[0, -1]].tolist()
    opened = call(data, baseline=(None, 0), window=(0.1, None)).compute()
    xr.testing.assert_equal(opened, call(data, baseline=(first, 0), window=(0.1, last)).compute())
    assert not opened.equals(call(data, baseline=(-0.2, 0), window=(0.1, last)).compute())


def test_a_figure_takes_none_too():
    (axes,) = TRIALS.viz.signals(window=(0.25, None)).axes
    np.testing.assert_allclose(axes.get_xlim(), (0.25, TRIALS["time"].values[-1]))
