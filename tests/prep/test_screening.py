import numpy as np
import pandas as pd
import pytest
import soundfile

import xneuro as xn
from tests.recordings import unequal_subjects

NAMES = ["A1", "A2", "A3"]


def humming(decibels):
    """White noise at 1 kHz, whose power at 60 Hz in Hann windows of a second lies `decibels` above the rest."""
    # Such a window's bandwidth is 1.5 Hz of 500, and a sine of amplitude a has the power a² / 2.
    amplitudes = np.sqrt(2 * (10 ** (np.array(decibels) / 10) - 1) * 1.5 / 500)
    hum = amplitudes[:, None] * np.sin(2 * np.pi * 60 * np.arange(32_000) / 1000)
    return xn.from_array(1e-5 * (np.random.default_rng(0).normal(size=hum.shape) + hum), 1000, channels=NAMES)


def test_a_channel_with_over_10_db_of_mains_is_bad_if_asked():
    data = humming([0, 7, 13])
    assert (data.prep.find_bad_channels().channel_drop == "").all()
    found = data.prep.find_bad_channels(mains=60).compute()
    assert found.signal.isnull().all("time").values.tolist() == [False, False, True]
    assert float(found.channel_drop[2].item().split()[1]) == pytest.approx(13, abs=1)


def test_a_step_that_loses_most_channels_warns():
    with pytest.warns(UserWarning, match="find_bad_channels leaves 1 of 3"):
        humming([0, 30, 30]).prep.find_bad_channels(mains=60).compute()
    study = xn.stack_subjects(unequal_subjects())
    with pytest.warns(UserWarning, match="subject 01: exclude leaves 1 of 4"):
        study.prep.exclude(where={"lobe": "temporal"})
    with pytest.warns(UserWarning, match="subject 01: keep leaves none of 4"):
        study.prep.keep("C1")


def test_trials_are_rejected_at_an_absolute_amplitude_of_either_sign():
    x = np.zeros((4, 3, 50))
    x[0, 0, :2] = [290e-6, -290e-6]
    x[1, 1, 5] = -310e-6
    x[2, 2] = 310e-6
    x[3, 0] = np.nan
    found = xn.from_array(x, 100, channels=NAMES).prep.reject(amplitude=300e-6).compute()
    assert found.signal.isnull().all(["channel", "time"]).values.tolist() == [False, True, True, False]
    assert found.trial_drop[1] == "A2 reaches 0.00031 V, above 0.0003"


def test_mne_gets_mni152_positions_in_its_own_mni305():
    # FreeSurfer's notes give (10, -20, 35) in MNI305 as (10.695, -18.409, 36.137) in MNI152.
    table = pd.DataFrame({"name": ["A1"], "x": 10.695, "y": -18.409, "z": 36.137, "space": "MNI152NLin6Asym"})
    montage = xn.from_array(np.ones((1, 50)), 100, channels=table).prep.to_mne().get_montage().get_positions()
    assert montage["coord_frame"] == "mni_tal"
    np.testing.assert_allclose(1000 * montage["ch_pos"]["A1"], [10, -20, 35], atol=0.01)


def test_a_sounds_waveform_keeps_what_fits_the_rate(tmp_path):
    low, high = (0.4 * np.sin(2 * np.pi * freq * np.arange(16_000) / 8000) for freq in (30, 900))
    soundfile.write(tmp_path / "tones.wav", low + high, 8000)
    data = xn.from_array(np.zeros((1, 1000)), 500).prep.add_sound(tmp_path / "tones.wav", form="waveform")
    found = data.prep.resample(200)
    assert found.aux_kind.item() == "waveform"
    np.testing.assert_allclose(found.aux[0, 40:-40], low[::40][40:-40], atol=2e-3)
