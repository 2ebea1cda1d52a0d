"""What a report says across patients."""

import re

import numpy as np
import pytest

import xneuro as xn
from xneuro._model.history import history_of
from xneuro._report import sections
from xneuro._report.figures import Captioned
from xneuro._report.methods import methods_of


@pytest.fixture(scope="module")
def trials():
    return xn.simulate.cohort(subjects=7, trials=24).prep.epoch(-0.3, 0.9).compute()


@pytest.fixture(autouse=True)
def without_pictures(monkeypatch):
    """Each figure is made, and none is rendered."""
    monkeypatch.setattr(sections, "_picture", Captioned)


def test_the_cohort_is_counted_without_padding(trials):
    section = sections.cohort_section("Cohort", trials)
    patients, coverage = (table.rows for table in section.tables)
    parts = [trials.group.sel(subject=name) for name in trials["subject"].values]
    assert patients["contacts"].tolist() == [part.sizes["channel"] for part in parts]
    assert patients["trials"].tolist() == [part.sizes["trial"] for part in parts]
    assert patients["conditions"][4] == f"word ({parts[4].sizes['trial']})"
    in_ifg = np.array([(part["region"] == "IFG").sum() for part in parts])
    assert coverage.set_index("region").loc["IFG"].tolist() == [(in_ifg > 0).sum(), in_ifg.sum(), *in_ifg]
    assert [picture.title for picture in section.pictures[""]] == ["Coverage", "All patients"]


def test_a_study_and_its_results_share_one_section_on_the_cohort(trials, tmp_path, monkeypatch):
    monkeypatch.setattr(sections, "standard_figures", lambda data: [])
    monkeypatch.setattr(sections, "draw_planned", lambda plan: [])
    few = trials.isel(subject=[0, 1])
    items = {"first": few.stats.responsive(), "second": few.stats.responsive(window=(0, 0.3))}

    def list_headings(items):
        page = xn.report(items, tmp_path / "report.html", progress=False).read_text("utf-8")
        return re.findall(r"<h2>(.*?)</h2>", page)

    assert list_headings(items) == ["Brain", "Cohort", "first", "second"]
    other = trials.isel(subject=[2, 3, 4]).stats.responsive()
    assert list_headings(items | {"other": other})[1::3] == ["Cohort of 2 patients", "Cohort of 3 patients"]


def test_a_test_across_patients_has_its_courses_spans_and_who_was_left_out(trials):
    result = (
        trials["signal"].group.test(contrast=("condition", "word", "nonword"), correction="none").compute()
    )
    section = sections.section_of("", result)
    assert [picture.title for picture in section.pictures[""]] == ["Courses by region"]
    first = section.tables[0].rows.iloc[0]
    peak = result.sel(region=first["region"], time=first["peak (s)"])
    assert (first["mean (z) at peak"], first["n_subjects at peak"]) == (peak["mean"], peak["n_subjects"])
    assert section.quality[0].rows[["subject", "item"]].values.tolist() == [["05", "condition"]]
    assert "6 patients took part" in section.methods.text


def test_the_methods_claim_no_test_within_patients_if_only_its_effect_was_used(trials):
    slopes = trials.stats.regress("surprisal")["beta"]
    assert "each slope was tested" in methods_of(history_of(slopes)).text
    assert "each slope was tested" not in methods_of(history_of(slopes.group.test())).text


def test_results_on_contacts_are_shown_across_patients(trials, monkeypatch):
    monkeypatch.setattr(sections, "standard_figures", lambda data: [])
    active = trials.stats.responsive(window=(0.1, 0.3)).compute()
    [picture] = sections.section_of("", active).pictures[""]
    rows = [line.get_xdata() for line in picture.figure.axes[0].lines if line.get_gid() == "patients"]
    table = active.group.table()
    np.testing.assert_allclose(
        rows[2], table[table["region"] == "STG"].groupby("subject")["significant"].mean()
    )

    pooled = sections.section_of("", active.group.pool()).tables[0].rows
    assert pooled[["subject", "channel"]].values.tolist() == table[["subject", "channel"]].values.tolist()


def test_components_are_drawn_and_counted_once(trials):
    result = trials.group.components(most=3).compute()
    section = sections.section_of("", result)
    assert {name: len(pictures) for name, pictures in section.pictures.items()} == {"": 2}
    assert (
        section.tables[0].rows["n_subjects"].tolist()
        == result["n_subjects"].values[: result["n_chosen"].item()].tolist()
    )
