"""NWB, EEGLAB, FieldTrip, Persyst, BrainVision, BioSemi and BCI2000 as labs write them; and failures."""

import datetime
import errno
import warnings

import h5py
import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

import xneuro as xn
from tests.io.files import at_events, ingested, noise, simple_edf, write_brainvision, write_edf
from tests.io.vendor_files import write_bci2000, write_ncs, write_nsx, write_persyst, write_tdt
from xneuro.io import readers
from xneuro.io.readers import read_runs


def read_samples(run):
    """The first stream in the file's unit, with its segments end to end."""
    stream, table = run.streams[0], run.channels[run.channels["stream"] == 0]
    rows = table["row"].to_numpy(int)
    stored = np.hstack([stream.read(rows, segment, 0, n) for segment, n in enumerate(stream.lengths)])
    return stored * np.c_[table["gain"]] + np.c_[table["offset"]]


def start_nwb(values=None, start=0.0, **columns):
    import pynwb

    file = pynwb.NWBFile("test", "id", datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC))
    group = file.create_electrode_group("LA", "depth", "brain", file.create_device("amplifier"))
    for number in range(2):
        file.add_electrode(group=group, location="amygdala", **{key: v[number] for key, v in columns.items()})
    if values is not None:
        file.add_acquisition(
            make_series("iEEG", values, file.create_electrode_table_region([0, 1], "all"), start)
        )
    return file


def make_series(name, values, rows, start=0.0):
    from pynwb.ecephys import ElectricalSeries

    return ElectricalSeries(
        name=name, data=values.T, electrodes=rows, rate=100.0, starting_time=start, conversion=1e-6
    )


def save_nwb(file, path):
    import pynwb

    with pynwb.NWBHDF5IO(path, "w") as io:
        io.write(file)
    return path


def test_nwb_follows_a_link_to_another_file_and_says_when_it_is_broken(tmp_path):
    values, derived = noise(2, 500), noise(2, 500, seed=1)
    raw = save_nwb(start_nwb(values, x=[1.0, 2.0]), tmp_path / "raw.nwb")
    file = start_nwb(x=[8.0, 9.0])
    series = make_series("gamma", derived, file.create_electrode_table_region([0, 1], "all"))
    file.create_processing_module("ecephys", "derived").add(series)
    path = save_nwb(file, tmp_path / "a.nwb")
    with h5py.File(path, "a") as plain:
        plain["acquisition/iEEG"] = h5py.ExternalLink("raw.nwb", "acquisition/iEEG")
    (run,) = read_runs([path], {})
    assert_allclose(read_samples(run), values * 1e-6)
    assert (list(run.channels["x"]), run.files) == ([1, 2], [path, raw])
    raw.unlink()
    with pytest.raises(xn.InputError, match=r'raw\.nwb, which is missing.*"series"'):
        read_runs([path], {})
    assert_allclose(read_samples(read_runs([path], {"series": "gamma"})[0]), derived * 1e-6)


def test_nwb_region_names_its_own_table(tmp_path):
    from hdmf.common import DynamicTable, DynamicTableRegion

    file, pairs = start_nwb(), DynamicTable(name="pairs", description="bipolar")
    pairs.add_column("label", "name")
    for label in ("B1-B2", "B2-B3", "B3-B4"):
        pairs.add_row(label=label)
    file.create_processing_module("ecephys", "derived").add(pairs)
    rows = DynamicTableRegion(name="electrodes", data=[2, 0], description="two", table=pairs)
    file.add_acquisition(make_series("iEEG", noise(2, 200), rows))
    assert list(read_runs([save_nwb(file, tmp_path / "a.nwb")], {})[0].channels["name"]) == ["B3-B4", "B1-B2"]


def test_nwb_with_microns_odd_side_series_and_several_tables(tmp_path):
    import pynwb

    file = start_nwb(noise(2, 1500), start=100.0, x=[2e4, 2e4], y=[1e4, 1e4], z=[3e4, 3.5e4])
    sides = {"words": (["cat", "dog"], 1.0), "nothing": (np.zeros(0), 100.0), "fever": ([36.6], 0.0)}
    for name, (content, rate) in sides.items():
        file.add_acquisition(pynwb.TimeSeries(name=name, data=content, rate=rate, unit="n/a"))
    times = 100 + np.r_[0:300, 700:1000] / 100
    file.add_acquisition(pynwb.TimeSeries(name="grip", data=times - 100, timestamps=times, unit="N"))
    for name in ("onset", "response_time", "reaction_time"):
        file.add_trial_column(name, name)
    for start, delay in [(101.0, 0.8), (105.0, 0.9), (109.0, 2.1)]:
        file.add_trial(start, start + 2, onset=0.5, response_time=start + delay, reaction_time=delay)
    file.create_time_intervals("phones", "heard").add_row(start_time=103.0, stop_time=103.25)
    path = save_nwb(file, tmp_path / "a.nwb")
    data, said = ingested(path, tmp_path)
    assert_allclose(
        [data["onset"], data["response_time"], data["reaction_time"]], [[1, 5, 9], *[[0.8, 0.9, 2.1]] * 2]
    )
    assert_allclose(data["z"], [30, 35])
    assert_allclose(data["aux"].sel(aux_channel="grip", time=[1.0, 5.0, 8.0]), [1, np.nan, 8])
    assert all(name in said for name in (*sides, "phones", '{"tables"'))
    events = read_runs([path], {"tables": ["phones"]})[0].events
    assert events[["onset", "duration", "trial_type"]].values.tolist() == [[3, 0.25, "phones"]]


def test_nwb_lists_its_series_and_tables_until_one_is_picked(tmp_path):
    file, clean = start_nwb(noise(2, 500), start=100.0), noise(2, 500, seed=1)
    file.add_acquisition(
        make_series("clean", clean, file.create_electrode_table_region([0, 1], "all"), 100.0)
    )
    file.add_trial_column("voice", "when it began")
    for start in 100 + 2 * np.arange(5.0):
        file.add_trial(start, start + 1, voice=start + 0.25)
    path, options = save_nwb(file, tmp_path / "a.nwb"), {"tables": "words"}
    for words, remedy in [
        ('"series"', {"series": "clean"}),
        ('events: trials.*"tables"', {"tables": "trials"}),
    ]:
        with pytest.raises(xn.InputError, match=words):
            read_runs([path], options)
        options |= remedy
    (run,) = read_runs([path], options)
    assert_allclose(read_samples(run), clean * 1e-6)
    assert list(run.events["voice"]) == [0.25] * 5


def test_nwb_without_trials_gives_its_table_of_events(tmp_path):
    events = pytest.importorskip("pynwb.event")
    file, table = start_nwb(noise(2, 500), start=10.0), events.EventsTable(name="words", description="heard")
    table.add_row(timestamp=11.5)
    file.add_events_table(table)
    found = read_runs([save_nwb(file, tmp_path / "a.nwb")], {})[0].events
    assert found[["onset", "trial_type"]].values.tolist() == [[1.5, "words"]]


def make_structures(fields, rows):
    return np.array([[tuple(row) for row in rows]], dtype=[(field, object) for field in fields.split()])


def write_set(path, values, events, *, locations=None, xmin=0.0):
    trials = values.shape[2] if values.ndim == 3 else 1
    locations = make_structures("labels", [["A1"], ["A2"]]) if locations is None else locations
    fields = {"nbchan": len(values), "pnts": values.shape[1], "trials": trials, "srate": 100.0, "xmin": xmin}
    values.astype("<f4").ravel(order="F").tofile(path.with_suffix(".fdt"))
    savemat(
        path, {"EEG": fields | {"data": "a.fdt", "event": events, "chanlocs": locations}}, appendmat=False
    )
    return path


def test_an_eeglab_trial_is_labelled_by_its_locking_event_and_keeps_its_fields(tmp_path):
    values, empty = noise(2, 300).reshape(2, 100, 3), np.empty(0)
    rows = [
        ["noun", 21, 1, "cat"],
        ["press", 61, 1, empty],
        ["cue", 111, 2, empty],
        ["verb", 121, 2, "run"],
        [7, 221, 3, "x"],
    ]
    file = write_set(tmp_path / "a.set", values, make_structures("type latency epoch word", rows), xmin=-0.2)
    data, _ = ingested(file, tmp_path)
    assert_allclose(data["signal"], values.transpose(2, 0, 1) * 1e-6, rtol=1e-6)
    assert [data[name].values.tolist() for name in ("trial_type", "word")] == [
        ["noun", "verb", "7"],
        ["cat", "run", "x"],
    ]
    assert_allclose(
        [data["press_latency"], data["cue_latency"]], [[0.4, np.nan, np.nan], [np.nan, -0.1, np.nan]]
    )


def test_continuous_eeglab_keeps_fields_joins_kinds_and_positions(tmp_path):
    values = noise(3, 500)
    events = make_structures(
        "type latency duration rt", [["go", 101, 50, 0.4], ["boundary", 250.5, 900, np.empty(0)]]
    )
    rows = [["A1", "SEEG", 10, 30, 5], ["A2", "SEEG", 10, 35, 5], ["heart", "ECG", *[np.empty(0)] * 3]]
    file = write_set(tmp_path / "a.set", values, events, locations=make_structures("labels type X Y Z", rows))
    data, _ = ingested(file, tmp_path)
    assert [data[name].item() for name in ("onset", "duration", "rt", "aux_kind")] == [1, 0.5, 0.4, "ecg"]
    assert (data["segment_start"].values.tolist(), set(data["kind"].values)) == ([0, 2.5], {"seeg"})
    # EEGLAB's Y points left.
    assert_allclose([data["x"], data["y"]], [[-30, -35], [10, 10]])


def test_fieldtrip_keeps_positions_by_label_their_space_and_the_kinds(tmp_path):
    names = np.array(["A1", "A2", "photo"], dtype=object)
    fields = {"label": names, "fsample": 100.0, "trial": noise(3, 400), "time": np.arange(400) / 100}
    fields["elec"] = {
        "label": names[[1, 0]],
        "chanpos": [[-3.5, 1, 2], [-3, 1, 2]],
        "unit": "cm",
        "coordsys": "mni",
    }
    fields["hdr"] = {"label": names, "chantype": np.array(["ecog", "ecog", "analog trigger"], dtype=object)}
    savemat(tmp_path / "a.mat", {"data": fields})
    data, _ = ingested(tmp_path / "a.mat", tmp_path)
    assert_allclose(data["x"], [-30, -35])
    assert [set(data[name].values) for name in ("kind", "space", "hemisphere", "aux_kind")] == [
        {"ecog"},
        {"MNI"},
        {"L"},
        {"trigger"},
    ]


def test_an_array_of_time_by_trial_is_one_channel_and_wrong_axes_are_named(tmp_path):
    values = noise(200, 5)
    savemat(tmp_path / "a.mat", {"x": values, "fs": 100})
    with pytest.raises(xn.InputError, match="the axes 'time channel trial' do not fit"):
        read_runs([tmp_path / "a.mat"], {"axes": "time channel trial"})
    data, _ = ingested(tmp_path / "a.mat", tmp_path, unit="uV", reader_options={"axes": "time trial"})
    assert_allclose(data["signal"], values.T[:, None] * 1e-6, rtol=1e-6)


def test_persyst_in_capitals_with_a_windows_path_no_patient_and_a_map_out_of_order(tmp_path):
    values, comments = noise(3, 600), "[Comments]\n1.5,0,0,1,a=b, c\n0.5,1,0,1,+5\n"
    file = write_persyst(tmp_path / "A.LAY", values, "B1=3\nA1=1\nA2=2", file=r"D:\EEG\A.DAT", more=comments)
    (run,) = read_runs([file], {})
    assert_allclose(read_samples(run), values / 2)
    assert list(run.channels["name"]) == ["A1", "A2", "B1"]
    assert run.events.values.tolist() == [[0.5, 1, "+5"], [1.5, 0, "a=b, c"]]


@pytest.mark.parametrize(
    ("form", "dtype", "layout"),
    [
        ("INT_16", ">i2", "MULTIPLEXED"),
        ("UINT_16", ">u2", "VECTORIZED"),
        ("IEEE_FLOAT_32", ">f4", "MULTIPLEXED"),
        ("IEEE_FLOAT_32", "<f4", "VECTORIZED"),
    ],
)
def test_brainvision_that_says_it_is_big_endian(tmp_path, form, dtype, layout):
    values = noise(2, 300) + 40000 * (form == "UINT_16")
    header = write_brainvision(tmp_path / "a.vhdr", ["A1", "A2"], values, 100)
    text = header.read_text("utf-8").replace("IEEE_FLOAT_32", f"{form}\nUseBigEndianOrder=YES")
    header.write_text(text.replace("MULTIPLEXED", layout), "utf-8")
    (values if layout == "VECTORIZED" else values.T).astype(dtype).tofile(tmp_path / "a.eeg")
    assert_array_equal(read_samples(read_runs([header], {})[0]), values)


def test_a_pause_in_biosemis_status_is_an_edge_and_no_event(tmp_path):
    values, status = noise(1, 1000), np.full(1000, 1 << 20)
    status[:100] |= 1 << 16
    status[600:700] |= 1 << 16
    status[800:810] |= 5
    data, _ = ingested(
        write_edf(tmp_path / "a.bdf", [("A1", values), ("Status", status)], 10, width=3), tmp_path
    )
    assert_allclose(data["signal"], values * 1e-6, rtol=1e-6)
    assert [data[name].values.tolist() for name in ("segment_start", "onset", "value")] == [[0, 6], [8], [5]]


def test_bci2000_with_labelled_lists_an_empty_name_and_a_sensor(tmp_path):
    values = noise(2, 300)
    file = write_bci2000(
        tmp_path / "a.dat", values, np.zeros(300), gains="[ a b ] 2 0.5g", names="{ a b } % grip"
    )
    (run,) = read_runs([file], {})
    assert run.channels[["name", "unit"]][:2].values.tolist() == [["ch1", "µV"], ["grip", "g"]]
    assert_allclose(read_samples(run)[:2], [2 * (values[0] - 10), values[1] / 2])


def test_annotations_are_seconds_and_text_even_past_the_end(tmp_path):
    notes = [
        (0, "boundary"),
        (2, "+5\x14+1.5\x14word"),
        (9.995, "007"),
        *[(time, "late") for time in range(1000, 6000, 1000)],
    ]
    file, volts = simple_edf(tmp_path / "a.edf", notes=notes)
    data, said = ingested(file, tmp_path)
    assert data["trial_type"].values.tolist() == ["boundary", "+5", "+1.5", "word", "007"]
    assert_allclose(at_events(data, "A1"), volts[0, [0, 400, 400, 400, 1999]], rtol=1e-6)
    assert "5 of 10 events are dropped" in said
    assert "onset_unit" not in said


def test_padding_and_joins_that_mne_marked_are_missing_samples_and_edges_in_any_format(tmp_path):
    values = noise(2, 1000) * 1e-6
    raw = mne.io.RawArray(values, mne.create_info(["A1", "A2"], 100, "seeg"), verbose="error")
    raw.set_annotations(mne.Annotations([1, 3, 7], [0, 2, 0], ["go", "BAD_ACQ_SKIP", "EDGE boundary"]))
    raw.export(tmp_path / "a.edf", verbose="error")
    markers = [("Comment", "go", 100), ("Comment", "BAD_ACQ_SKIP", 300), ("Comment", "EDGE boundary", 700)]
    header = write_brainvision(tmp_path / "b.vhdr", ["A1", "A2"], values * 1e6, 100, markers=markers)
    (tmp_path / "b.vmrk").write_text((tmp_path / "b.vmrk").read_text().replace("301,1,", "301,200,"))
    expected = np.where((raw.times < 3) | (raw.times >= 5), values, np.nan)
    for data in (ingested(tmp_path / "a.edf", tmp_path)[0], ingested(header, tmp_path)[0], xn.from_mne(raw)):
        assert_allclose(data["signal"], expected, atol=1e-8)
        assert (data["segment_start"].values.tolist(), data["onset"].values.tolist()) == ([0, 5, 7], [1])


def test_natus_is_named_with_the_advice_to_export(tmp_path):
    for ending in ("eeg", "erd"):
        (tmp_path / f"a.{ending}").write_bytes(bytes(400))
    for source in (tmp_path, tmp_path / "a.eeg", tmp_path / "a.erd"):
        with pytest.raises(xn.InputError, match=r"Natus.*as EDF"):
            read_runs([source], {})


def test_a_readers_warning_is_passed_on_without_the_files_name(tmp_path, monkeypatch):
    def read_doubtfully(path):
        warnings.warn(f"block 3 of {path} has a wrong checksum", RuntimeWarning, stacklevel=1)
        return readers.edf.read_edf(path)

    monkeypatch.setitem(readers.READERS, ".edf", read_doubtfully)
    (run,) = read_runs([simple_edf(tmp_path / "Byron.edf")[0]], {})
    assert run.notes == ["The reader of EDF+C warns: block 3 of the file has a wrong checksum"]


@pytest.mark.parametrize(
    ("error", "words"),
    [(KeyError("zone"), "KeyError: 'zone'"), (OSError(errno.EMFILE, "Too many"), "ulimit -n")],
)
def test_a_failure_of_unknown_cause_is_passed_on_and_the_file_is_not_blamed(
    tmp_path, monkeypatch, error, words
):
    def fail(path):
        raise error

    monkeypatch.setitem(readers.READERS, ".edf", fail)
    with pytest.raises(xn.InputError, match=words) as caught:
        read_runs([simple_edf(tmp_path / "a.edf")[0]], {})
    assert not any(word in str(caught.value) for word in ("damaged", "truncated"))


def test_the_remedies_that_errors_name_work(tmp_path):
    def follow(source, words, remedied, **options):
        with pytest.raises(xn.InputError, match=words):
            read_runs(source, {})
        return read_runs(remedied(), options)

    def remove(file, source):
        file.unlink()
        return [source]

    values = noise(2, 1024)
    first, second = (write_ncs(tmp_path / f"{folder}/LA1.ncs", values[0], 2000) for folder in "ab")
    assert len(follow([first, second], "Give the folders", lambda: [first.parent, second.parent])) == 2
    second.rename(tmp_path / "a/copy.ncs")
    assert len(follow([first.parent], "Give a list of the files", lambda: [first])) == 1

    blackrock, log = write_nsx(tmp_path / "c.ns2", [(0, values)]), tmp_path / "c.nev"
    log.write_bytes(bytes(10))
    assert_allclose(
        read_samples(follow([blackrock], "move it away", lambda: remove(log, blackrock))[0]), values
    )

    header = write_brainvision(tmp_path / "old.vhdr", ["A1", "A2"], values, 100).rename(tmp_path / "new.vhdr")
    stray = tmp_path / "new.eeg"
    stray.write_bytes(bytes(80))
    assert_allclose(
        read_samples(follow([header], "move the wrong file", lambda: remove(stray, header))[0]), values
    )

    block = tmp_path / "tank/block"
    write_tdt(block, {"Wav1": (8, noise(2, 1024).astype("f4") * 1e-6)})
    (index,) = block.glob("*.tsq")
    (block / "copy.tsq").write_bytes(index.read_bytes())
    assert len(follow([block], "Give its .tsq file", lambda: [index])) == 1
    with pytest.raises(xn.InputError, match=r'has the stores Wav1.*"stores"'):
        read_runs([index], {"stores": "Raw1"})
    assert len(read_runs([index], {"stores": ["Wav1"]})[0].channels) == 2

    arrays = [tmp_path / "d.mat"]
    savemat(arrays[0], {"raw": values, "clean": -values, "fs": 100})
    (run,) = follow(arrays, '"variable"', lambda: arrays, variable="clean", axes="channel time")
    assert_allclose(read_samples(run), -values)

    file, _ = simple_edf(tmp_path / "e.edf", units=["uV", "uV", "counts"])
    with pytest.raises(xn.InputError, match="give their type with channels="):
        ingested(file, tmp_path)
    data, _ = ingested(file, tmp_path, channels=pd.DataFrame({"name": ["A3"], "type": ["MISC"]}))
    assert data["aux_channel"].item() == "A3"
