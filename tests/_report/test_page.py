"""`xn.report` and `xneuro report`: what they take, what they write, and what they refuse."""

import json
import re
import socket
from html import unescape

import dask
import dask.array as da
import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from matplotlib.figure import Figure

import xneuro as xn
from tests.recordings import subject, unequal_subjects
from xneuro._report import sections
from xneuro.cli import main

TABLE = pd.DataFrame({"a": [1]})


@pytest.fixture(autouse=True)
def in_an_empty_folder_without_figures(tmp_path, monkeypatch):
    """Figures take most of a report's time. The tests in a browser draw them."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sections, "standard_figures", lambda data: [])
    monkeypatch.setattr(sections, "draw_planned", lambda plan: [])


def page_of(results, **options):
    return xn.report(results, progress=False, **options).read_text("utf-8")


def headings(page):
    return [unescape(text) for text in re.findall(r"<h2>(.*?)</h2>", page)]


def scenes(page):
    return json.loads(re.search(r'id="brain-data">(.*?)</script>', page)[1])["scenes"]


def test_one_item_a_list_and_a_dict_each_give_named_sections(tmp_path):
    recording = subject(0, ["A1", "A2"], 4)
    trials = recording.prep.epoch(-0.5, 1)
    gamma = trials.tfr.amplitude(freqs=[60])
    xn.save(gamma, tmp_path / "Jane Doe" / "gamma.zarr", progress=False)

    assert headings(page_of(recording)) == ["Brain", "Recording"]
    page = page_of([trials, gamma, gamma, tmp_path / "Jane Doe" / "gamma.zarr", TABLE, Figure()])
    assert headings(page)[1:-1] == [
        "Trials",
        "tfr.amplitude",
        "tfr.amplitude (2)",
        "gamma",
        "Table",
        "Figure",
    ]
    assert "Jane Doe" not in page
    assert page.count("<img") == 1
    assert headings(page_of({"mine": TABLE, 7: TABLE})) == ["mine", "7"]


def test_the_drop_log_and_the_references_of_the_methods_are_on_the_page():
    study = xn.stack_subjects(unequal_subjects()).prep.exclude("A1", reason="seizure onset zone")
    page = page_of(study.prep.epoch(-0.5, 1).tfr.ersp(freqs=[60]))
    assert "<td>02</td><td>channel</td><td>A1</td><td>seizure onset zone</td>" in page
    assert "Canolty et al., 2007" in page
    assert "Spatiotemporal dynamics of word processing" in page
    assert "Cometa" not in page


def test_only_contacts_in_a_template_space_are_on_the_brain():
    recording = subject(0, ["A1", "A2", "B1"], 4)
    partly = recording.assign_coords(space=("channel", ["MNI305", "unknown", "MNI305"]))
    (scene,) = scenes(page_of(partly))
    placed = {contact["name"]: contact["at"] for contact in scene["subjects"][0]["contacts"]}
    assert placed == {"A1": [23.5, 0, 5], "B1": [23.5, 15, 5]}
    assert scene["unplaced"] == 1

    page = page_of(recording.assign_coords(space=("channel", ["ScanRAS"] * 3)))
    assert "<canvas" not in page
    assert "on no brain: 3" in page


def test_a_table_that_is_cut_short_says_so():
    page = page_of(pd.DataFrame({"a": range(5007)}))
    assert page.count("<td data-n") == 5000
    assert "7 more rows are in neither the table nor its CSV" in page


def test_a_figure_that_the_data_cannot_give_is_noted(monkeypatch):
    def figures(data):
        yield "First", "", Figure()
        raise xn.InputError("It is too short.")

    monkeypatch.setattr(sections, "standard_figures", figures)
    with pytest.warns(UserWarning, match="too short"):
        page = page_of(subject(0, ["A1"], 4))
    assert "Figures are missing: It is too short." in page
    assert page.count("<img") == 1


def test_the_same_input_gives_the_same_page():
    recording = subject(0, ["A1", "A2"], 4)
    assert page_of(recording) == page_of(recording.chunk())


@pytest.mark.parametrize(
    ("results", "path", "message"),
    [
        ([], "report.html", "nothing to report"),
        ([[TABLE]], "report.html", "cannot show a list"),
        ("absent.zarr", "report.html", "does not exist"),
        (TABLE, TABLE, "in one list"),
        (TABLE, ".", "is a folder"),
        (xr.DataArray(da.zeros((1000, 1000, 1000)), dims=["trial", "source", "target"]), "r.html", "8 GB"),
    ],
)
def test_bad_input_is_refused_before_any_work(results, path, message, tmp_path, no_compute):
    with pytest.raises(xn.XneuroError, match=message):
        xn.report(results, path)
    assert list(tmp_path.iterdir()) == []


def test_only_a_report_is_replaced_unasked(tmp_path):
    page_of({"first": TABLE})
    assert headings(page_of({"second": TABLE})) == ["second"]

    (tmp_path / "report.html").write_text("my thesis")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        page_of(TABLE)
    assert (tmp_path / "report.html").read_text() == "my thesis"
    assert headings(page_of(TABLE, overwrite=True)) == ["Table"]
    assert [path.name for path in tmp_path.iterdir()] == ["report.html"]


def test_a_failed_computation_leaves_the_earlier_report(tmp_path):
    earlier = page_of(TABLE)
    failing = da.zeros(3).map_blocks(lambda block: 1 / 0, dtype=float)
    with pytest.raises(ZeroDivisionError):
        page_of([TABLE, xr.DataArray(failing, dims="fold")])
    assert (tmp_path / "report.html").read_text("utf-8") == earlier


def test_the_command_takes_stores_and_the_name_of_the_page(tmp_path, capsys):
    xn.save(subject(0, ["A1"], 4), "a.zarr", progress=False)
    assert main(["report", "a.zarr"]) == 0
    assert main(["report", "a.zarr", "a.zarr", "two.html"]) == 0
    assert main(["report", "a.zarr", "-o", "out/three.html", "--title", "Mine"]) == 0
    assert headings((tmp_path / "report.html").read_text("utf-8")) == ["Brain", "a"]
    assert headings((tmp_path / "two.html").read_text("utf-8")) == ["Brain", "a", "a (2)"]
    assert "<h1>Mine</h1>" in (tmp_path / "out" / "three.html").read_text("utf-8")

    capsys.readouterr()
    assert main(["report", "absent.zarr"]) == 1
    assert re.fullmatch(r"error: .*absent.zarr does not exist.*\n", capsys.readouterr().err)


def test_commands_compute_on_the_cluster_that_they_are_given(tmp_path):
    subject(0, ["A1", "A2"], 4).prep.to_mne().save("a_raw.fif")
    with LocalCluster(
        1, host="127.0.0.1", protocol="tcp", processes=False, dashboard_address=None
    ) as cluster:
        (worker,) = cluster.workers.values()
        for command in (["ingest", "a_raw.fif", "a.zarr"], ["report", "a.zarr"]):
            before = worker.state.executed_count
            assert main([*command, "--scheduler", cluster.scheduler_address]) == 0
            assert worker.state.executed_count > before
        with Client(cluster) as client:
            assert client.submit(abs, -1).result() == 1
    assert "<td>A2</td>" in (tmp_path / "report.html").read_text("utf-8")


def test_a_scheduler_that_does_not_answer_is_one_line_of_error(capsys):
    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        silent.bind(("127.0.0.1", 0))
        assert main(["report", "a.zarr", "--scheduler", f"tcp://127.0.0.1:{silent.getsockname()[1]}"]) == 1
    assert "error: No Dask scheduler answers at" in capsys.readouterr().err
