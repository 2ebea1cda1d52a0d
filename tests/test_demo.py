"""`xneuro demo`, as a new user runs it."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from distributed import LocalCluster
from matplotlib.image import imread

import xneuro as xn
from xneuro import demo
from xneuro._report import sections
from xneuro.cli import main


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    command = [Path(sys.executable).with_name("xneuro"), "demo"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=800)
    assert done.returncode == 0, done.stderr
    return folder / "xneuro-demo", done


def printed_rows(text, heading):
    """The words of each line of the table under that heading."""
    lines = text.split(heading)[1].split("\n\n")[0].splitlines()[1:]
    return [line.split() for line in lines if not line.startswith("Writing")][1:]


def test_it_prints_each_planted_connection_as_found_and_no_other(run):
    folder, done = run
    truth = xn.simulate.truth(xn.open_study(folder / "studies" / "phrases.zarr"))
    planted = truth[["subject", "condition", "bipolar_source", "bipolar_target"]].values.tolist()
    assert [row[:6] for row in printed_rows(done.stdout, "[1/5]")] == [
        [*row, "True", "True"] for row in sorted(planted)
    ]
    saved = xn.open_result(folder / "results" / "connections.zarr").erc.table()
    assert sorted(saved[["subject", "condition", "source", "target"]].values.tolist()) == sorted(planted)


def test_the_other_papers_find_what_was_planted(run):
    onsets, followers, core, decoders = (
        printed_rows(run[1].stdout, f"[{paper}/5]") for paper in (2, 3, 4, 5)
    )
    assert [row[0] for row in sorted(onsets[:3], key=lambda row: float(row[2]))] == [
        "post-STG",
        "mid-STG",
        "STS",
    ]
    assert [row[2:4] for row in followers] == [["sound", "True"]] * 3 + [["task", "True"]] * 3
    assert [row[2:4] for row in core] == [["True", "True"]] * 5
    assert [float(row[2]) > 0.5 for row in decoders] == [True, True]


def test_across_patients_only_the_planted_region_follows_surprisal(run):
    rows = {row[0]: row[2:] for row in printed_rows(run[1].stdout, "Across unequal patients")}
    start, stop, found_start, found_stop = map(float, rows.pop("IFG"))
    assert start <= found_start < 0.5 < 0.6 < found_stop <= stop
    assert rows == {region: ["-"] * 4 for region in ("MTG", "STG", "precentral")}


def test_it_shows_progress_on_a_cluster_and_writes_a_figure_and_the_report(run):
    folder, done = run
    assert "local cluster" in done.stdout
    assert "100% Completed" in done.stderr
    assert not re.search("warning|error|traceback", done.stderr, re.IGNORECASE), done.stderr
    assert imread(folder / "connections.png").std() > 0.05
    page = (folder / "report.html").read_text("utf-8")
    for author in ("Cometa A", "Canolty RT", "Jaquet F", "Yellapantula S", "Na Y"):
        assert f"<li>{author}" in page
    results = [part for part in page.split("<section")[1:] if "<h3>Methods" in part]
    assert len(results) >= 6
    assert all("<img" in part for part in results)


def test_a_second_run_replaces_the_first_and_can_use_a_running_cluster(run, monkeypatch, capsys):
    folder, _ = run
    smaller = demo.PAPERS[0]._replace(size={"subjects": 1, "contacts": 9, "trials": 12})
    monkeypatch.setattr(demo, "PAPERS", [smaller])
    monkeypatch.setattr(demo, "COHORT", demo.COHORT._replace(size={"subjects": 6, "trials": 12}))
    monkeypatch.setattr(sections, "draw_planned", lambda plan: [])
    monkeypatch.setattr(sections, "standard_figures", lambda data: [])
    with LocalCluster(
        1, host="127.0.0.1", protocol="tcp", processes=False, dashboard_address=None
    ) as cluster:
        assert main(["demo", str(folder), "--scheduler", cluster.scheduler_address]) == 0
        assert cluster.workers[0].state.executed_count > 0
    assert "local cluster" not in capsys.readouterr().out
    assert xn.open_result(folder / "results" / "connections.zarr").sizes["subject"] == 1
    assert "Jaquet" not in (folder / "report.html").read_text("utf-8")
