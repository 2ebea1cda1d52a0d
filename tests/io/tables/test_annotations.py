"""Annotations in tiers, logs of task software, and workbooks."""

import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose
from praatio import textgrid

import xneuro as xn
from tests.io.tables import samples
from tests.io.tables.samples import understood, values, write_text, write_textgrid, write_workbook


@pytest.mark.parametrize("name", samples.EVENT_TEXTS)
def test_each_format_gives_the_same_events(record, tmp_path, name):
    text, column = samples.EVENT_TEXTS[name]
    data, _ = understood(record(), events=write_text(tmp_path / name, text))
    assert values(data, "onset", "duration", column) == [[1.5, 12.25], [0.5, 0.75], ["cat", "dog"]]


@pytest.mark.parametrize("form", ["long_textgrid", "short_textgrid"])
def test_a_phoneme_knows_its_word(record, tmp_path, form):
    grid = write_textgrid(tmp_path / "a.TextGrid", form)
    data, _ = understood(record(), events=grid)
    assert values(data, "label") == ["cat", "k", "æ", "go", "ɔ", 'say "007"']
    write_text(grid, grid.read_text("utf-8"), "utf-16")
    data, _ = understood(record(), events=grid, tier="Phone")
    assert values(data, "onset", "duration", "phone", "word", "word_onset") == [
        [1.5, 1.75, 12.25],
        [0.25, 0.25, 0.75],
        ["k", "æ", "ɔ"],
        ["cat", "cat", 'say "007"'],
        [0, -0.25, 0],
    ]
    with pytest.raises(xn.InputError, match=r"no tier 'words'. Choose from: 'phone', 'word', 'beep'"):
        understood(record(), events=grid, tier="words")


def test_a_textgrid_keeps_signs_and_exponents_and_is_refused_when_cut_short(record, tmp_path):
    grid = write_textgrid(tmp_path / "a.TextGrid")
    text = grid.read_text("utf-8")
    data, said = understood(
        record(), events=write_text(grid, text.replace("number = 5 ", "number = -5 ")), tier="beep"
    )
    assert "1 of 1 events are dropped" in said
    data, _ = understood(
        record(), events=write_text(grid, text.replace("number = 5 ", "number = 5e-1 ")), tier="beep"
    )
    assert values(data, "onset") == [0.5]
    with pytest.raises(xn.InputError, match="cut short"):
        understood(record(), events=write_text(grid, text[: text.index("intervals [3]")]))


@pytest.mark.parametrize(
    "name", ["S0004_B3_spkr.textgrid", "S0004_B3_spkr_sentence.textgrid", "test1.TextGrid"]
)
def test_real_textgrids_give_the_tiers_that_praatio_reads(record, data_folder, name):
    path = data_folder / "textgrids" / name
    data, _ = understood(record(seconds=640), events=path)
    tiers = textgrid.openTextgrid(str(path), includeEmptyIntervals=False).tiers
    assert data.sizes["event"] == sum(len(tier.entries) for tier in tiers)
    for tier in tiers:
        rows = data.isel(event=data["tier"].values == tier.name)
        assert values(rows, "onset", "label") == [
            [e.start for e in tier.entries],
            [e.label for e in tier.entries],
        ]
        if tier.name.startswith("phone"):
            spoken = ~np.isin(rows["label"].values, ["sp", "sil"])
            assert (rows[tier.name.replace("phone", "word")].values[spoken] != "").all()


def test_an_elan_entry_without_times_has_its_parents(record, tmp_path):
    data, _ = understood(record(), events=write_text(tmp_path / "a.eaf", samples.ELAN), tier="word")
    assert values(data, "onset", "duration", "word") == [[1.5, 12.25], [0.5, 0.75], ["cat", "dog"]]
    assert values(data, "gloss") == ["", "Hund"]


def test_an_eprime_log_gives_trials_with_their_blocks_and_without_the_session(record, tmp_path):
    data, said = understood(record(), events=write_text(tmp_path / "a.txt", samples.EPRIME, "utf-16"))
    assert values(data, "onset", "word", "block") == [[1.5, 12.25], ["cat", "dog"], ["first", "second"]]
    assert_allclose(data["stim.rt"], [0.45, np.nan])
    assert "Mueller" not in str(data.coords) and "pulses=" in said


def test_a_psychopy_log_lists_its_columns_until_the_onset_is_named(record, tmp_path):
    rows = "word,fix.started,text.started,key.started,key.rt\ncat,1,1.5,2.5,0.4\ndog,11.75,12.25,13.25,None\n"
    log = write_text(tmp_path / "a.csv", rows)
    with pytest.raises(xn.InputError, match=r'fix.started, text.started.*columns={"onset": "fix.started"}'):
        understood(record(), events=log)
    data, said = understood(record(), events=log, columns={"onset": "text.started", "trial_type": "Word"})
    assert values(data, "onset", "fix.started", "trial_type") == [[1.5, 12.25], [-0.5, -0.5], ["cat", "dog"]]
    assert "use 'key.rttime'" in said
    assert_allclose(data["key.rttime"], [1.4, np.nan])
    lines = "1.5000 \tEXP \ttext: autoDraw = True\n2.9000 \tDATA \tKeypress: space\n"
    data, _ = understood(record(), events=write_text(tmp_path / "a.log", lines))
    assert values(data, "onset", "level") == [[1.5, 2.9], ["EXP", "DATA"]]


def test_a_table_with_other_titles_or_none_says_what_it_saw(record, tmp_path):
    table = write_text(tmp_path / "a.csv", "Naming task\nwhen,word\n1.5,cat\n")
    with pytest.raises(xn.InputError, match="seem to be: when, word"):
        understood(record(), events=table)
    assert values(understood(record(), events=table, columns={"onset": "when"})[0], "onset") == [1.5]
    with pytest.raises(xn.InputError, match="add a header row"):
        understood(record(), events=write_text(table, "1.5,cat\n"))
    assert values(understood(record(), events=write_text(table, "onset,a\n1.5,cat\n"))[0], "onset") == [1.5]


def test_excel_times_are_seconds(record, tmp_path):
    rows = [["onset"], [datetime.time(0, 0, 1, 500_000)], [datetime.timedelta(seconds=72.25)]]
    data, _ = understood(record(), events=write_workbook(tmp_path / "a.xlsx", {"log": rows}))
    assert values(data, "onset") == [1.5, 72.25]


def test_the_sheet_is_the_subjects_or_the_chosen_one_and_never_just_the_first(record, tmp_path):
    sheets = {
        name: [["name", "x", "y", "z"], ["LA1", x, 0, 0]]
        for name, x in [("old", -9), ("P1", -20), ("P2", -40)]
    }
    book = write_workbook(tmp_path / "a.xlsx", sheets | {"log": [["onset"], [2]]}, hidden=["old"])
    assert values(understood(record(), electrodes=book, subject="P02")[0], "x")[0] == -40
    with pytest.raises(xn.InputError, match=r"sheets 'P1', 'P2'. Choose one, as with sheet='P1'"):
        understood(record(), electrodes=book)
    assert values(understood(record(), electrodes=book, sheet="P1")[0], "x")[0] == -20
    data, _ = understood(record(), electrodes=book, events=book, sheet={"electrodes": "old"})
    assert (values(data, "x")[0], values(data, "onset")) == (-9, [2])
