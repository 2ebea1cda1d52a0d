"""Bad channels, and stretches of NaN in the drop log."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import xneuro as xn
from tests.io.files import ingested, noise, write_edf
from xneuro._kernels.bad_channels import bad_channels

NAMES = [f"A{n}" for n in range(1, 10)]
EXPECTED = ["", "", "", "", "flat", "flat", "clipped", "noisy", "duplicate of A2"]


def with_faults():
    values = noise(9, 8000)
    values[4], values[5], values[6] = 7, values[5] > 0, np.clip(values[6], -500, 80)
    values[7] *= 20
    values[8] = values[1]
    return values * 10


def causes(data):
    return [reason.partition(":")[0] for reason in data["channel_drop"].values]


def test_ingest_marks_bad_channels_by_name_and_keeps_their_samples(tmp_path):
    values = with_faults().clip(-32000, 32000)
    values[5] /= 10
    file = write_edf(tmp_path / "a.edf", list(zip(NAMES, values, strict=True)), 40, gain=0.1)
    kept, said = ingested(file, tmp_path)
    assert causes(kept) == EXPECTED
    assert "A7 (clipped)" in said
    assert_allclose(kept["signal"], values * 1e-7, atol=1e-9)
    study = xn.open_study(tmp_path / "study 0.zarr").isel(subject=0)
    assert study["signal"][4:].isnull().all()
    for data in (study, kept):
        average = data.prep.rereference("average")["signal"]
        assert_allclose(average[:4], (values[:4] - values[:4].mean(axis=0)) * 1e-7, atol=1e-9)
    assert set(ingested(file, tmp_path, find_bad=False)[0]["status"].values) == {"good"}


@pytest.mark.parametrize("epoched", [False, True])
def test_the_lazy_method_finds_the_same(epoched):
    volts = with_faults() * 1e-7
    volts[5] /= 10
    data = xn.from_array(volts.reshape(9, 40, 200).swapaxes(0, 1) if epoched else volts, 200, channels=NAMES)
    found = data.prep.find_bad_channels()
    assert causes(found.compute()) == EXPECTED
    assert found["signal"].isnull().all(
        [d for d in found["signal"].dims if d != "channel"]
    ).values.tolist() == [bool(cause) for cause in EXPECTED]
    assert xn.drop_log(found)["item"].tolist() == NAMES[4:]


def test_no_sound_channel_is_marked_among_many_of_unequal_size_and_coarse_steps():
    rng = np.random.default_rng(0)
    x = lfilter([1], [1, -0.95], rng.normal(size=(32, 300, 256))) * np.geomspace(1, 30, 300)[:, None]
    x[:, 0] = 40 * np.sin(np.arange(256) / 20)
    x[5, 1, :200] = x[:, 1].max()
    x[6:24] = 0
    reasons = bad_channels(
        np.round(x / 0.4).astype(np.float32) * 4e-7, list(map(str, range(300))), ["seeg"] * 300
    )
    assert set(reasons) == {""}


def test_a_second_of_nan_costs_a_filter_that_second_and_the_loss_is_logged():
    volts = noise(3, 12000) * 1e-6
    volts[:, 4000:4200] = np.nan
    volts[1, 8000:8100] = volts[1, 8110:8200] = volts[2] = np.nan
    channels = {"name": NAMES[:3], "status": ["good", "good", "bad"]}
    data = xn.from_array(volts, 200, channels=pd.DataFrame(channels)).chunk(time=4100).prep.filter(l_freq=1)
    assert data["signal"].isnull().sum("time").values.tolist() == [200, 400, 12000]
    assert xn.drop_log(data)[["item", "reason"]].values.tolist() == [
        ["A3", "marked bad"],
        ["20 to 21 s", "no values in every channel"],
        ["40 to 41 s", "no values in A2"],
    ]


@pytest.mark.parametrize(("prefix", "speed"), [("B", 8), ("mA", 1)])
def test_microwires_are_judged_among_their_own_kind(tmp_path, prefix, speed):
    smooth = lfilter([1], [1, -0.99], noise(8, 2000)) / 3
    wires = noise(5, 2000 * speed, seed=1) * np.c_[[5, 5, 5, 5, 100]]
    rows = [(f"A{n}", row) for n, row in enumerate(smooth, 1)]
    rows += [(f"{prefix}{n}", row) for n, row in enumerate(wires, 1)]
    data, _ = ingested(write_edf(tmp_path / "a.edf", rows, 10, gain=0.1), tmp_path, sfreq=200)
    assert causes(data) == [""] * 12 + ["noisy"]


def test_the_unit_of_a_bad_or_flat_channel_stops_nothing(tmp_path):
    values = noise(5, 1000) * np.c_[[1, 1, 1, 1, 0]]
    file = write_edf(
        tmp_path / "a.edf", list(zip(NAMES, values, strict=False)), 5, units=["uV", "V", "V", "?", ""]
    )
    table = pd.DataFrame({"name": NAMES[:5], "type": "ECOG", "status": ["good", "bad", "bad", "bad", "good"]})
    data, _ = ingested(file, tmp_path, channels=table)
    assert_allclose(data["signal"][0], values[0] * 1e-6, rtol=1e-6)
    assert data["status"].values.tolist() == ["good"] + ["bad"] * 4
