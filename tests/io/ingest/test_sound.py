import numpy as np
import pandas as pd
import pytest
import soundfile

import xneuro as xn
from tests.io.files import ingested, simple_edf


def swell(t):
    return 0.4 + 0.3 * np.sin(2 * np.pi * 3 * t)


def write_tone(path, rate, seconds=4, subtype="PCM_16"):
    """A 3 kHz tone that swells three times a second. Downsampled first, it would vanish."""
    t = np.arange(seconds * rate) / rate
    soundfile.write(path, swell(t) * np.sin(2 * np.pi * 3000 * t), rate, subtype=subtype)
    return path


def silence(sfreq=500.0, seconds=6):
    return xn.from_array(np.zeros((2, round(seconds * sfreq))), sfreq)


@pytest.mark.parametrize(
    ("rate", "subtype", "sfreq"), [(16000, "PCM_16", 500), (44100, "PCM_24", 999.412), (48000, "FLOAT", 250)]
)
def test_envelope_is_taken_before_downsampling_and_lies_at_its_onset(tmp_path, rate, subtype, sfreq):
    data = silence(sfreq).prep.add_sound(write_tone(tmp_path / "a.wav", rate, subtype=subtype), onset=1.25)
    envelope, t = data["aux"].sel(aux_channel="AUDIO").values, data["time"].values - 1.25
    inner = (t > 0.3) & (t < 3.7)
    np.testing.assert_allclose(envelope[inner], swell(t[inner]), atol=2e-3)
    np.testing.assert_array_equal(np.isnan(envelope), (t < 0) | (t >= 4))
    assert data["aux_kind"].values.tolist() == ["envelope"]


def test_each_subject_gets_its_own_sound_and_no_path_is_recorded(tmp_path):
    tone, stereo = write_tone(tmp_path / "Jane Doe.wav", 16000), tmp_path / "stereo.wav"
    samples = soundfile.read(tone)[0]
    soundfile.write(stereo, np.stack([samples, -samples / 2], axis=1), 16000)
    study = xn.stack_subjects({"a": silence(), "b": silence()})
    both = study.prep.add_sound({"a": str(tone), "b": stereo}, onset={"a": 0, "b": -1})
    both = both.prep.add_sound(stereo, name="RIGHT", track=1)
    expected = np.array([[1, 0.5], [0.75, 0.5]]) * swell(2.0)
    np.testing.assert_allclose(both["aux"].sel(time=2.0), expected, atol=2e-3)
    assert "Jane" not in both.attrs["history"]


def test_unusable_sounds_are_refused_with_the_cause(tmp_path):
    tone, data = write_tone(tmp_path / "a.wav", 16000), silence()
    (tmp_path / "cut.wav").write_bytes(tone.read_bytes()[:50000])
    (tmp_path / "text.wav").write_text("not a sound")
    for path, options, words in [
        (tmp_path / "cut.wav", {}, "cut.wav is truncated"),
        (tmp_path / "text.wav", {}, "no sound file"),
        (tmp_path / "none.wav", {}, "does not exist"),
        (tone, {"onset": 1250}, "in seconds"),
        (tone, {"track": 1}, "has 1 tracks"),
    ]:
        with pytest.raises(xn.InputError, match=words):
            data.prep.add_sound(path, **options)
    with pytest.raises(xn.InputError, match="already called"):
        data.prep.add_sound(tone).prep.add_sound(tone)


def test_a_sound_stays_with_its_events_across_pauses_that_are_shortened(tmp_path):
    words = np.array([2.0, 81.0, 201.0])
    file, _ = simple_edf(tmp_path / "a.edf", seconds=9, times=[0, 1, 2, 80, 81, 82, 200, 201, 202])
    wave = np.zeros(205_000)
    for word in words:
        wave[round(word * 1000) :][:400] = 0.5 * np.sin(np.arange(400))
    soundfile.write(tmp_path / "room.wav", wave[1000:], 1000)
    soundfile.write(tmp_path / "late.wav", wave[80_500:], 1000)
    data, _ = ingested(
        file, tmp_path, events=pd.DataFrame({"onset": words}), sound=tmp_path / "room.wav", sound_onset=1
    )
    np.testing.assert_allclose(data["onset"], [2, 64, 127])
    other = xn.from_array(np.zeros((2, 100)), 200)
    study = xn.stack_subjects({"a": data.drop_vars("subject"), "b": other})
    study = study.prep.add_sound(tmp_path / "late.wav", name="LATE", onset={"a": 63.5, "b": 0})
    heard = study["aux"].sel(subject="a").sel(time=data["onset"].values + 0.2, method="nearest")
    np.testing.assert_allclose(heard, [[0.5, 0.5, 0.5], [np.nan, 0.5, 0.5]], atol=0.01)
