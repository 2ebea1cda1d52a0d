"""One event a stimulus, with its code, from digital and analogue trigger channels."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from tests.io.files import ingested, noise, write_edf
from tests.io.vendor_files import write_nev, write_nsx
from xneuro.io.ingest import triggers
from xneuro.io.readers.segments import make_stream

ONSETS = np.arange(1000, 19000, 1500)


def find(values, *, lengths=None, kind="trigger", gain=1.0, offset=0.0, analogue=False, mask=None):
    """(sample, value) of each event at 1 kHz, and the notes as one text."""
    lengths = np.array(lengths or [len(values)])
    starts = (np.cumsum(lengths) - lengths) / 1000
    stream = make_stream(1000.0, lambda rows, start, stop: values[None, start:stop], lengths, starts)
    channel, notes = pd.Series({"name": "T", "row": 0, "kind": kind, "gain": gain, "offset": offset}), []
    events = triggers.trigger_events(stream, channel, analogue, mask=mask, notes=notes)
    if events is None:
        return None, ""
    return list(zip((events["onset"] * 1000).round().astype(int), events["value"], strict=True)), " ".join(
        notes
    )


def make_port(codes, length=50, rest=0):
    port = np.full(20000, rest)
    for onset, code in zip(ONSETS, codes, strict=False):
        port[onset : onset + length] = code
    return port


@given(st.lists(st.integers(1, 255), min_size=12, max_size=12), st.integers(0, 2**32))
def test_bits_that_switch_a_sample_apart_give_one_event_with_the_whole_code(codes, seed):
    port, rng = make_port(codes), np.random.default_rng(seed)
    for onset, code in zip(ONSETS, codes, strict=True):
        port[onset] = code & rng.integers(256) or code
        port[onset + 50] = code & rng.integers(256)
    assert find(port) == (list(zip(ONSETS, codes, strict=True)), "")


@pytest.mark.parametrize("length", [1, 2, 1400, 1500])
def test_codes_of_one_sample_and_codes_held_until_the_next_are_all_found(length):
    codes = [1, 3, 2, 3, 1, 256, 2, 1, 3, 7, 5, 4]
    assert find(make_port(codes, length))[0] == list(zip(ONSETS, codes, strict=True))


def test_a_port_that_never_rests_loses_none_of_its_codes():
    port = np.repeat([9, 1, 2, 3, 1, 2, 4, 1], 100)
    assert find(port)[0] == list(zip(range(100, 800, 100), [1, 2, 3, 1, 2, 4, 1], strict=True))


@pytest.mark.parametrize(
    ("stored", "gain", "offset"),
    [
        ([1, 2, 4], 2 / 65535, 1 / 65535),
        ([1, 2, 4], 0.0977, 0.049),
        ([1000, 2000, 4000], 1e-9, 0),
        ([10, 20, 40], 0.1, 0),
    ],
)
def test_codes_survive_any_physical_range(stored, gain, offset):
    assert find(make_port(stored), gain=gain, offset=offset)[0] == list(zip(ONSETS, [1, 2, 4], strict=False))


@pytest.mark.parametrize(
    ("rest", "written", "codes"),
    [
        (255, [5, 200, 7], [5, 200, 7]),
        (255, [250, 254, 248], [5, 1, 7]),
        (0xFF00, [0xFF05, 0xFF07], [5, 7]),
        (1, [0, 0], [0, 0]),
    ],
)
def test_a_port_that_rests_high(rest, written, codes):
    assert find(make_port(written, rest=rest))[0] == list(zip(ONSETS, codes, strict=False))


def test_a_button_held_over_codes_is_one_event_and_a_mask_hides_it():
    port = make_port([5, 6, 7])
    port[900:2520] |= 256
    port[4020:4300] |= 512
    events, said = find(port)
    assert events == [(900, 256), (1000, 5), (2500, 6), (4000, 7), (4020, 512)]
    assert "trigger_mask=" in said
    assert find(port | np.arange(20000) % 2 << 12, mask=0xFF) == ([(1000, 5), (2500, 6), (4000, 7)], "")


def test_a_code_at_the_first_sample_counts_and_one_held_through_a_pause_counts_once():
    port = make_port([4, 5])
    port[:20] = 3
    events, said = find(port, lengths=[1020, 1480, 17500])
    assert events == [(0, 3), (1000, 4), (2500, 5)]
    assert "first sample" in said


def test_missing_samples_make_no_event():
    port = make_port([5, 6], rest=255).astype(float)
    port[:100] = port[1010:1020] = port[5000:6000] = np.nan
    assert find(port)[0] == [(1000, 5), (2500, 6)]


def make_sensor(fault):
    rng, time = np.random.default_rng(0), np.arange(20000) / 1000
    pulses = make_port([1] * 12, 750 if fault == "half the time" else 200).astype(float)
    if fault.endswith("flicker"):
        pulses *= np.cos(2 * np.pi * 60 * time) > -0.1
    if fault == "glitches":
        pulses[[300, 301, 2000, 5100]] = [4, 4, -9, 1]
    if fault == "saturation":
        pulses[1300:2400] = 6
    if fault == "swing":
        pulses = lfilter([1, -1], [1, -0.98], pulses)
    if fault == "crosstalk":
        pulses += 0.2 * np.roll(pulses, 600)
    if fault == "hum":
        pulses += 0.08 * np.sin(2 * np.pi * 50 * time)
    if fault.endswith("flanks"):
        pulses = lfilter([0.45], [1, -0.55], pulses).round(3)
    return pulses + rng.normal(0, 0.01, 20000) * (not fault.startswith("noiseless"))


@pytest.mark.parametrize("height", [0.05, -3000])
@pytest.mark.parametrize(
    "fault",
    [
        *["none", "glitches", "saturation", "flicker", "noiseless flicker", "swing", "crosstalk", "hum"],
        *["half the time", "flanks", "noiseless flanks"],
    ],
)
def test_the_real_pulses_of_an_analogue_channel_are_found(fault, height, monkeypatch):
    monkeypatch.setattr(triggers, "_BLOCK", 7100)
    events, _ = find(height * (make_sensor(fault) + 0.3), kind="misc", analogue=True)
    assert_allclose([sample for sample, _ in events], ONSETS, atol=1)


def test_brief_pulses_that_are_many_are_no_glitches():
    values = make_port([100] * 12, 6) + make_port([100, 0] * 6, 300)
    events, _ = find(values.clip(0, 100) + noise(1, 20000)[0] / 50, kind="misc", analogue=True)
    assert [sample for sample, _ in events] == list(ONSETS)


@pytest.mark.parametrize("content", ["noise", "last bit", "hum", "drift", "flat", "one glitch"])
def test_a_channel_without_pulses_gives_none_and_a_warning(content):
    white = np.random.default_rng(0).normal(size=20000)
    values = {
        "noise": white,
        "last bit": np.round(white / 5),
        "hum": np.sin(np.arange(20000) * 0.377) + white / 50,
        "drift": np.cumsum(white),
        "flat": 0 * white,
        "one glitch": white + 100 * (np.arange(20000) == 700),
    }[content]
    events, said = find(values, kind="misc", analogue=True)
    assert events == []
    assert said.startswith("T ")


def test_the_mask_and_the_doubts_reach_ingest(tmp_path):
    port = make_port([5, 6])
    port[900:1200] |= 256
    file = write_edf(tmp_path / "a.edf", [("A1", noise(1, 20000)), ("TRIG", port)], 20)
    data, said = ingested(file, tmp_path)
    assert data["value"].values.tolist() == [256, 5, 6]
    assert "trigger_mask=" in said
    assert ingested(file, tmp_path, trigger_mask=0xFF)[0]["value"].values.tolist() == [5, 6]


def test_a_port_whose_changes_are_logged_has_its_bits_joined_and_masked(tmp_path):
    high, button = 0xF000, 0x100
    changes = [(30000, 1), (30001, 17), (33000, 0), (57000, button), (60000, button + 5), (61000, 5)]
    changes += [(63000, 0), (90000, 5), (120000, 5)]
    file = write_nsx(tmp_path / "a.ns2", [(0, noise(2, 5000))])
    write_nev(tmp_path / "a.nev", [*((stamp, high + code) for stamp, code in changes), (135000, "rest")])

    data, said = ingested(file, tmp_path)
    assert (data["onset"].values[0], data["value"].values[0], data.sizes["event"]) == (1, high + 17, 9)
    assert "1 values of the digital port" in said
    data, _ = ingested(file, tmp_path, trigger_mask=0xFF)
    assert data["onset"].values.tolist() == [1, 2, 3, 4, 4.5]
    assert data["trial_type"].values.tolist() == ["17", "5", "5", "5", "rest"]
