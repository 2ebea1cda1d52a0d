import numpy as np
import pytest

import xneuro as xn
from tests.io.files import noise, simple_edf, write_brainvision, write_sidecar
from xneuro.cli import main


@pytest.fixture
def run(capsys):
    def call(*arguments):
        code = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return code, " ".join(out.split()), err

    return call


def test_info_says_the_same_of_a_file_and_of_its_store(tmp_path, run):
    names = ["EEG A1-Ref", "EEG A2-Ref", "EEG A4-Ref", "B1", "B1", "EKG"]
    file, _ = simple_edf(tmp_path / "a.edf", names, seconds=3, times=[0, 1, 5], notes=[(1, "go\x1b[2J")])
    code, _, warned = run("ingest", file, tmp_path / "s.zarr", "--subject", "007", "--no-progress")
    assert (code, warned.count("\n")) == (0, 1)
    assert warned.startswith("warning: subject 007: Channels share a label")
    facts = [
        "200 Hz (6 s), in V",
        "A 1-2,4; B 1",
        "ecg: EKG",
        "2: 0 to 2 s, 5 to 6 s",
        "go?[2J (1)",
        "doubt Channels",
    ]
    for path, own in (
        (file, "EDF+D, in uV"),
        (tmp_path / "s.zarr", "complete, every chunk present subject 007"),
    ):
        code, said, _ = run("info", path)
        assert code == 0
        assert [fact for fact in [*facts, own] if fact not in said] == []
    (tmp_path / "s.zarr/sub-007/signal/c/0/0").unlink()
    code, _, error = run("info", tmp_path / "s.zarr")
    assert code == 1
    assert "chunks of sub-007/signal are lost" in error


def test_info_describes_what_ingest_refuses_and_an_option_settles_it(tmp_path, run):
    file, volts = simple_edf(tmp_path / "a.edf", units="")
    assert "Ingest would stop here. The unit of A1, A2, A3 is blank" in run("info", file)[1]
    assert run("ingest", file, tmp_path / "s")[0] == 1
    assert run("ingest", file, tmp_path / "s", "--unit", "uV")[0] == 0
    assert run("ingest", file, tmp_path / "s", "--unit", "uV", "--subject", "02", "--append")[0] == 0
    np.testing.assert_allclose(xn.open_study(tmp_path / "s")["signal"], [volts, volts], rtol=1e-6)


def test_info_on_bids_goes_on_past_a_subject_without_samples(tmp_path, run):
    for name in "ab":
        header = write_brainvision(
            tmp_path / f"sub-{name}/ieeg/sub-{name}_task-x_ieeg.vhdr", ["A1"], noise(1, 300), 100
        )
    header.with_suffix(".eeg").unlink()
    write_sidecar(tmp_path / "task-x_events.tsv", {"onset": [1, 2]})
    code, said, _ = run("info", tmp_path)
    assert code == 0
    assert all(
        words in said for words in ("events 2, with onset", "task-x: 2 events", "data file sub-b_task-x")
    )


def test_info_on_a_result_names_its_variables_and_calls(tmp_path, run):
    xn.save(
        xn.from_array(noise(2, 100), 100)["signal"].mean("time", keep_attrs=True).rename("mean"),
        tmp_path / "r",
        progress=False,
    )
    assert "mean (channel: 2) made by from_array" in run("info", tmp_path / "r")[1]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["info", "none.edf"], "none.edf does not exist"),
        (["info", "."], "no sub-* folders"),
        (["ingest", "a.edf"], "STORE"),
        (["ingest", "a.edf", "s", "--unit", "furlong"], "--unit furlong is not known"),
        (["ingest", "a.edf", "s", "--events", "none.csv"], "none.csv does not exist"),
        (["ingest", "a.edf", "s", "--reader-options.series", "x"], "takes: partial"),
        (["ingest", "a.edf", "a.edf/s"], "could not be written"),
        (["frobnicate"], "frobnicate"),
    ],
)
def test_an_error_is_one_line_and_exit_code_1(tmp_path, monkeypatch, run, arguments, words):
    monkeypatch.chdir(tmp_path)
    simple_edf(tmp_path / "a.edf")
    code, said, error = run(*arguments)
    assert (code, said, error.count("\n")) == (1, "", 1)
    assert error.startswith("error: ")
    assert words in error
