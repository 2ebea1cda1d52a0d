"""Tables as people, Windows and spreadsheets save them."""

import csv
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import xneuro as xn
from tests.io.files import ingested, simple_edf
from xneuro.io import limits
from xneuro.io.tables.kinds import CHANNELS, ELECTRODES, EVENTS
from xneuro.io.tables.reading import Choices, read_table

TABLES = {
    "events": (
        EVENTS,
        {
            "onset": [1.5, 2.25, 1234.125],
            "trial_type": ["été, 1", 'say "a"; b', None],
            "rt": [0.5, None, 3.0],
            "block": [1, 1, 2],
        },
    ),
    "channels": (
        CHANNELS,
        {
            "name": ["NA", "01", "B'2"],
            "type": ["SEEG", "ECG", "SEEG"],
            "units": ["µV"] * 3,
            "low_cutoff": [0.5, 0.5, None],
        },
    ),
    "electrodes": (
        ELECTRODES,
        {
            "name": ["A1", "A2"],
            "x": [-41.25, None],
            "y": [3.0, 4.5],
            "z": [0.125, 7.0],
            "region": ["île", "None"],
        },
    ),
}
FORMS = {
    "clean": {},
    "byte-order mark": {"encoding": "utf-8-sig", "newline": "\r\n"},
    "Latin-1": {"encoding": "latin-1"},
    "UTF-16": {"encoding": "utf-16"},
    "UTF-16 unmarked": {"encoding": "utf-16-be"},
    "commas": {"separator": ","},
    "German Excel": {"separator": ";", "decimal": ",", "encoding": "cp1252", "above": [["sep=", ""]]},
    "quoted decimal commas": {"separator": ",", "decimal": ",", "quoting": csv.QUOTE_ALL},
    "old Mac": {"newline": "\r"},
    "upper case": {"case": lambda title: f" {title.upper().replace('_', ' ')} "},
    "title and blank rows": {"above": [["Onset list, day 2"], [], ["name", ""]], "blank": True},
    "workbook": {"workbook": True, "above": [["Patient 7"], []], "blank": True},
}


def saved(path, columns, *, separator="\t", decimal=".", encoding="utf-8", newline="\n", **form):
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    if form.get("blank"):
        rows = [line for row in rows for line in ([], row, [""] * len(row))]
    rows = [*form.get("above", []), [form.get("case", str)(title) for title in columns], *rows]
    if form.get("workbook"):
        book = openpyxl.Workbook()
        sheet = book.create_sheet("second")
        for row in rows:
            sheet.append(row)
        book.save(path)
        return path
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=newline, quoting=form.get("quoting", 0))
    for row in rows:
        writer.writerow(
            "n/a" if v is None else str(v).replace(".", decimal) if isinstance(v, float) else v for v in row
        )
    path.write_bytes(text.getvalue().encode(encoding))
    return path


def as_columns(table):
    return {name: [None if pd.isna(value) else value for value in table[name]] for name in table}


def read_text(tmp_path, text, kind=EVENTS, **options):
    (tmp_path / "t.txt").write_bytes(text if isinstance(text, bytes) else text.encode())
    return as_columns(read_table(tmp_path / "t.txt", kind, [], Choices(**options)))


@pytest.mark.parametrize("noun", TABLES)
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_table(tmp_path, noun, form):
    kind, columns = TABLES[noun]
    assert as_columns(read_table(saved(tmp_path / "table", columns, **FORMS[form]), kind, [])) == columns


WORDS = st.text("abNAé ,;.'\"|=<-0", max_size=6).map(lambda text: f"w{text}".strip())
NUMBERS = st.floats(-1e7, 1e7).map(lambda value: round(value, 2))


@given(
    rows=st.lists(st.tuples(NUMBERS, WORDS | st.none(), NUMBERS | st.none()), min_size=1, max_size=6),
    separator=st.sampled_from("\t,;|"),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    blank=st.booleans(),
)
def test_any_table_survives_any_way_of_saving(
    tmp_path_factory, rows, separator, decimal, encoding, newline, blank
):
    columns = dict(zip(["onset", "item", "score"], map(list, zip(*rows, strict=True)), strict=True))
    form = {
        "separator": separator,
        "decimal": decimal,
        "encoding": encoding,
        "newline": newline,
        "blank": blank,
    }
    path = saved(tmp_path_factory.getbasetemp() / "any.csv", columns, **form)
    assert as_columns(read_table(path, EVENTS, [])) == columns


@given(
    st.binary(max_size=60) | st.text('onset\t,;"\n\r1.e- \0', max_size=40).map(lambda t: f"onset{t}".encode())
)
def test_any_bytes_give_numeric_onsets_or_an_error_with_the_files_name(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "bytes.csv"
    path.write_bytes(content)
    try:
        assert read_table(path, EVENTS, [])["onset"].dtype == float
    except xn.InputError as error:
        assert "bytes.csv" in str(error)


@pytest.mark.parametrize("title", ["stimulus", "item"])
@pytest.mark.parametrize("form", ["clean", "commas", "German Excel", "workbook"])
@pytest.mark.parametrize(
    "words", [["null", "None", "NA", "1,000", None], ["NA", "1,000"], ["None"], ["007", "12"]]
)
def test_words_that_look_like_gaps_or_numbers_stay_text(tmp_path, title, form, words):
    columns = {"onset": [n + 0.5 for n in range(len(words))], title: words}
    assert as_columns(read_table(saved(tmp_path / "t", columns, **FORMS[form]), EVENTS, [])) == columns


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("onset,rt\n1,NA\nNaN,0.5\n", {"onset": [1, None], "rt": [None, 0.5]}),
        ("onset;a\n1.234,5;x\n12,5;y\n", {"onset": [1234.5, 12.5], "a": ["x", "y"]}),
        ('onset,a\n"1,234.5",x\n', {"onset": [1234.5], "a": ["x"]}),
        ("onset;a\n1,500;x\n", {"onset": [1.5], "a": ["x"]}),
        ('onset\tword\n1\t"Go\n2\thome"\n', {"onset": [1, 2], "word": ['"Go', 'home"']}),
        ('onset,word\n1,"two\nlines"\n', {"onset": [1], "word": ["two\nlines"]}),
        (",onset,a,a,\n0,1,2,3,\n", {"column_1": [0], "onset": [1], "a": [2], "a_4": [3]}),
        ("onset   word\n−1.5   cat\n", {"onset": [-1.5], "word": ["cat"]}),
        ("Time,word\n2,onset\nTime,word\n3\n", {"onset": [2, 3], "word": ["onset", None]}),
    ],
)
def test_awkward_tables(tmp_path, text, expected):
    assert read_text(tmp_path, text) == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("onset\tword\n1,500\ta\n", "line 2: '1,500' is ambiguous"),
        ("onset;word\n12,5;a\n1.234;b\n", r"line 3: '1\.234' is ambiguous"),
        ("onset\n1.5\n\n2,5\n", "line 4: '2,5' has another decimal mark"),
        ("onset,word\n1,5,a\n", "line 2: the row has 3 cells"),
        ("onset,word\n1,a\nTotal,1\n", "line 3: 'Total' is not a number"),
        ('onset,word\n1,"a\n2,b\n', "line 2: a quotation mark is not closed"),
        ("when,word\n1,a\n", "no header row with the column 'onset'"),
        ("onset,Onset\n1,2\n", "two columns called 'onset'"),
        (b"\xd0\xcf\x11\xe0", "Save it as XLSX"),
        ("onset,word\n1,ééé\n2,ààà".encode() + b"\xe9\n", "line 3: a character is not UTF-8"),
        (b"PK\x03\x04cut", "no workbook"),
    ],
)
def test_an_ambiguous_table_is_refused_with_its_line_and_cause(tmp_path, text, words):
    with pytest.raises(xn.InputError, match=words):
        read_text(tmp_path, text)


def test_a_code_page_is_never_guessed_silently(tmp_path):
    content, notes = "onset,word\n1,дом\n".encode("cp1251"), []
    assert read_text(tmp_path, content, encoding="cp1251")["word"] == ["дом"]
    read_table(tmp_path / "t.txt", EVENTS, notes)
    assert "encoding=" in notes[0]


@pytest.mark.parametrize("what", ["rows", "columns", "bytes of table"])
def test_a_table_past_a_limit_is_refused(tmp_path, monkeypatch, what):
    monkeypatch.setitem(limits.LIMITS, what, 2)
    with pytest.raises(xn.InputError, match=f"{what}, and the limit is 2"):
        read_text(tmp_path, "onset,a,b\n" + "1,2,3\n" * 3)


@pytest.fixture
def recording(tmp_path):
    return simple_edf(tmp_path / "a.edf", ["EEG A1-Ref", "EEG A2-Ref", "POL B 01", "POL B 02"])[0]


def test_unusable_onsets_are_dropped_with_a_count_and_a_reason(tmp_path, recording):
    data, said = ingested(recording, tmp_path, events=pd.DataFrame({"onset": [1, np.nan, 3, -2, 10, 5, 6]}))
    assert (data["event"].values.tolist(), data["onset"].values.tolist()) == ([0, 2, 5, 6], [1, 3, 5, 6])
    assert "1 of 7 events are dropped, each because its onset is missing" in said
    assert "2 of 7 events are dropped, each because its onset lies outside" in said
    assert xn.drop_log(data).query("kind == 'event'")["item"].tolist() == ["1", "3", "4"]


@pytest.mark.parametrize(("unit", "scale"), [("ms", 1000), ("samples", 200)])
def test_onsets_in_another_unit_are_dropped_until_it_is_given(tmp_path, recording, unit, scale):
    events = pd.DataFrame({"onset": np.array([0.005, 4, 9]) * scale, "duration": 0.5 * scale})
    data, said = ingested(recording, tmp_path, events=events)
    assert "event" not in data.dims
    assert f"onset_unit={unit!r}" in said
    headed = events.rename(columns=lambda name: f"{name.title()} ({unit})")
    for options in ({"events": events, "onset_unit": unit}, {"events": headed}):
        data, _ = ingested(recording, tmp_path, **options)
        assert_allclose([data["onset"], data["duration"]], [[0.005, 4, 9], [0.5] * 3])


def test_dense_onsets_in_ms_are_told_from_a_long_session_beside_a_clip(tmp_path, recording):
    dense = pd.DataFrame({"onset": np.arange(5, 9000, 40)})
    assert "onset_unit='ms'" in ingested(recording, tmp_path, events=dense)[1]
    assert ingested(recording, tmp_path, events=dense, onset_unit="s")[0]["onset"].values.tolist() == [5]
    assert ingested(recording, tmp_path, events=dense + 0.25)[0]["onset"].values.tolist() == [5.25]


def test_two_events_on_one_sample_are_both_trials_and_clashing_columns_are_kept(tmp_path, recording):
    columns = {
        "onset": [2.0, 2.0],
        "time": ["am", "pm"],
        "channel": [3, 4],
        "subject": ["he", "she"],
        "size": [1, 2],
    }
    electrodes = pd.DataFrame({"name": ["A1"], "size": 4.0, "time": "late"})
    data, _ = ingested(recording, tmp_path, events=saved(tmp_path / "e.tsv", columns), electrodes=electrodes)
    trials = data.prep.epoch(0, 1)
    assert_allclose(trials["signal"][0], trials["signal"][1])
    names = ["event_time", "event_channel", "event_subject", "size"]
    assert [trials[name].values.tolist() for name in names] == list(columns.values())[1:]
    assert (trials["channel_size"].values[0], trials["channel_time"].values[0]) == (4, "late")


@pytest.mark.parametrize(("scale", "options"), [(1, {}), (1e-3, {}), (0.1, {"position_unit": "cm"})])
def test_electrodes_are_joined_by_name_in_mm(tmp_path, recording, scale, options):
    table = pd.DataFrame({"name": ["b1", "Z9", "EEG A1-Ref", "A02"], "x": [30, 1, 10, 20], "y": 5, "z": -40})
    table[["x", "y", "z"]] *= scale
    data, said = ingested(recording, tmp_path, electrodes=table, space="MNI305", **options)
    assert_allclose(data["x"], [10, 20, 30, np.nan])
    assert data["space"].values.tolist() == ["MNI305"] * 3 + [""]
    assert "match no channel: Z9" in said


def test_electrodes_may_be_named_by_shaft_and_contact(tmp_path, recording):
    table = pd.DataFrame({"Electrode": ["B", "B", "A"], "contact": [2, 1, 1]})
    data, _ = ingested(recording, tmp_path, electrodes=table.assign(region=["b2", "b1", "a1"]))
    assert data["region"].values.tolist() == ["a1", "", "b1", "b2"]


def test_pixels_are_no_lengths_and_spaces_are_never_pooled(tmp_path, recording):
    from xneuro._model.channels import distances

    data, _ = ingested(
        recording, tmp_path, electrodes=pd.DataFrame({"name": ["A1", "A2"], "x": [421, 80], "y": 85})
    )
    assert data["x"].isnull().all()
    assert (data["x_pixels"].values[0], data["space"].values[0]) == (421, "Pixels")
    table = pd.DataFrame(
        {"name": ["A1", "A2", "B1"], "x": [20, 23, 26], "y": 0, "z": 1, "space": ["ACPC", "ACPC", "MNI305"]}
    )
    assert_allclose(distances(ingested(recording, tmp_path, electrodes=table)[0])[0], [0, 3, np.nan, np.nan])
    with pytest.raises(xn.InputError, match="differing rows for A1"):
        ingested(recording, tmp_path, electrodes=table.assign(name="A1"))


def test_a_channels_table_sets_kind_and_status(tmp_path, recording):
    columns = {"Label": ["A1", "A2", "B1", "B2"], "Type": ["seeg", "SEEG", "EMG", "EEG"]}
    columns |= {"Status": ["good", "BAD", None, None], "status_description": [None, "loose wire", None, None]}
    data, _ = ingested(recording, tmp_path, channels=saved(tmp_path / "c.xlsx", columns, workbook=True))
    assert data["kind"].values.tolist() == ["seeg", "seeg", "eeg"]
    assert data["channel_drop"].values.tolist() == ["", "marked bad: loose wire", ""]
    assert data["aux_channel"].item() == "POL B 01"
