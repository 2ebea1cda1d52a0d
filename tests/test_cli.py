import io
import shlex
import sys

import fsspec
import numpy as np
import pytest

import xneuro as xn
from tests.io.files import noise, simple_edf, write_brainvision, write_sidecar
from xneuro.cli import _with_flags, main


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


def test_several_files_are_runs_and_a_url_is_downloaded(tmp_path, run):
    files = [simple_edf(tmp_path / f"{name}.edf")[0] for name in "ab"]
    assert "2: run-1 0 to 10 s, run-2 10 to 20 s" in run("ingest", *files, tmp_path / "runs")[1]

    url = f"memory://{tmp_path.name}/a.edf"
    fsspec.filesystem("memory").pipe_file(url, files[0].read_bytes())
    assert "as --downloads" in run("ingest", url, f"memory://{tmp_path.name}/s")[2]
    assert (
        "2000 samples" in run("ingest", url, f"memory://{tmp_path.name}/s", "--downloads", tmp_path / "d")[1]
    )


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
    mean = xn.from_array(noise(2, 100), 100)["signal"].mean("time", keep_attrs=True)
    xn.save(mean, tmp_path / "r", progress=False)
    assert "signal (channel: 2) made by from_array" in run("info", tmp_path / "r")[1]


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
        (["ingest", "a.edf", "s", "--columns", "onset"], "Write it as KEY=VALUE"),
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


def follow(advice, flag):
    """The first use of `flag` that a message spells out, as arguments."""
    words = shlex.split(advice[advice.index(f"{flag} ") :].partition(". ")[0].strip().rstrip("."))
    return words[:2]


def test_info_says_how_times_were_read_and_its_advice_can_be_typed(tmp_path, run):
    file, _ = simple_edf(tmp_path / "a.edf", seconds=20)
    events = write_sidecar(
        tmp_path / "e.tsv", {"when": [1, 9], "stim.onset": [2, 10], "go.onset": [3, 11], "rt": 450}
    )
    electrodes = write_sidecar(tmp_path / "c.tsv", {"name": ["A1"], "Destrieux_label_text": "G_front"})
    given = [file, "--events", events, "--electrodes", electrodes]
    given += follow(run("info", *given)[2], "--columns")
    said = run("info", *given)[1]
    assert "go.onset: read as s on the recording's clock; now 1 to 1 s" in said
    assert "rt: read as ms from the onset; now 0.45 to 0.45 s" in said

    given += [*follow(said, "--columns"), *follow(said, "--time-units"), "--trigger-mask", "0xFF"]
    assert run("ingest", given[0], tmp_path / "s", *given[1:])[0] == 0
    study = xn.open_study(tmp_path / "s")
    assert (study["region"].values[0], study["rt"].values[0]) == ("G_front", 450)
    assert "go.onset: read as s on the recording's clock" in run("info", tmp_path / "s")[1]


@pytest.mark.parametrize(
    ("python", "flags"),
    [
        ("Give overwrite=True.", "Give --overwrite."),
        ("find_bad=False keeps them", "--no-find-bad keeps them"),
        ("with session=, task= or run=.", "with --session, --task or --run."),
        ("with sfreq=512, or onset_unit=0.0001.", "with --sfreq 512, or --onset-unit 0.0001."),
        ("as with sheet='Patient 2'.", "as with --sheet 'Patient 2'."),
        ('reader_options={"partial": True} reads', "--reader-options.partial True reads"),
        ("open_study(sfreq=100) and x=1 in a/run=2b", "open_study(sfreq=100) and x=1 in a/run=2b"),
    ],
)
def test_messages_name_flags(python, flags):
    assert _with_flags(python) == flags


def test_a_code_page_that_lacks_a_letter_stops_nothing(tmp_path, monkeypatch):
    file, _ = simple_edf(tmp_path / "a.edf", notes=[(1, "ʃ")])
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True))
    assert main(["info", str(file)]) == 0
    assert b"\\u0283 (1)" in sys.stdout.buffer.getvalue()
