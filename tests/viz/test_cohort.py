"""The figures across patients show the numbers that SciPy and plain counting give."""

import numpy as np
import pytest
from scipy import stats

import xneuro as xn
from tests.group.cohorts import covered_patients, plain_mean, random_patients

pytestmark = pytest.mark.filterwarnings("ignore:.*contacts have no region")


def drawn(ax, gid):
    return [artist for artist in ax.get_children() if artist.get_gid() == gid]


@pytest.fixture(scope="module")
def volts():
    """(patient, region, time): region A responds from 0.4 to 0.7 s, and only two patients have region C."""
    values = np.random.default_rng(0).normal(size=(8, 3, 12))
    values[:, 0, 4:8] += 6
    values[2:, 2] = np.nan
    return 1e-6 * values


@pytest.fixture(scope="module")
def result(volts):
    return xn.stack_subjects(covered_patients(volts, "ABC")).assign_attrs(units="V").group.test()


def test_each_tested_region_has_its_mean_interval_and_significant_span(volts, result):
    responding, quiet = result.viz.courses().axes
    assert (responding.get_title(), quiet.get_title()) == ("A, 8 patients", "B, 8 patients")
    assert responding.get_ylabel() == "Mean (µV)"
    np.testing.assert_allclose(drawn(responding, "course")[0].get_ydata(), 1e6 * volts[:, 0].mean(axis=0))

    interval = stats.ttest_1samp(1e6 * volts[:, 0, 5], 0).confidence_interval()
    outline = drawn(responding, "interval")[0].get_paths()[0].vertices
    np.testing.assert_allclose(np.unique(outline[outline[:, 0] == 0.5, 1]), interval)
    [bar] = drawn(responding, "significant")
    np.testing.assert_allclose(bar.get_xdata(), [0.35, 0.75])
    assert drawn(quiet, "significant") == []


def test_a_mean_over_times_has_its_own_interval_and_no_verdict(volts, result):
    [axes] = result.viz.patients(times=[(0.4, 0.7)]).axes
    means = 1e6 * volts[:, 0, 4:8].mean(axis=1)
    np.testing.assert_allclose(drawn(axes, "patients")[0].get_xdata(), means)
    interval = stats.ttest_1samp(means, 0).confidence_interval()
    np.testing.assert_allclose(drawn(axes, "interval")[0].get_xdata(), interval)
    assert {mean.get_markerfacecolor() for mean in drawn(axes, "mean")} == {"white"}


def test_a_significant_region_is_filled_and_one_of_two_patients_has_only_dots(result):
    [axes] = result.sel(time=0.5).viz.patients().axes
    assert [mean.get_markerfacecolor() != "white" for mean in drawn(axes, "mean")] == [True, False, False]
    assert [len(dots.get_xdata()) for dots in drawn(axes, "patients")] == [8, 8, 2]
    assert np.isnan(drawn(axes, "mean")[2].get_xdata()).all()


def test_values_on_contacts_are_averaged_without_padding():
    patients = random_patients(1)
    [axes] = xn.stack_subjects(patients).sel(condition="VP", time=0.0).viz.patients().axes
    means = [plain_mean(patient, "STG", "VP") for patient in patients.values()]
    np.testing.assert_allclose(
        drawn(axes, "patients")[-1].get_xdata(), [mean[0][0] for mean in means if mean]
    )


def test_coverage_counts_neither_padding_nor_bad_contacts():
    patients = random_patients(2)
    for patient in patients.values():
        patient["status"] = "channel", np.where(patient.isnull().all(["condition", "time"]), "bad", "good")
    [axes] = xn.stack_subjects(patients).viz.coverage().axes
    counts = axes.collections[0].get_array()
    in_stg = [((one["region"] == "STG") & (one["status"] == "good")).sum() for one in patients.values()]
    np.testing.assert_array_equal(counts[0], in_stg)
    assert counts.sum() == sum((one["status"] == "good").sum() for one in patients.values())
    assert axes.yaxis.get_major_formatter()(0) == f"STG (5; {np.sum(in_stg)})"


def test_all_patients_share_one_brain_with_a_colour_each():
    study = xn.simulate.cohort(subjects=3)
    [axes] = study.viz.electrodes("subject", views="left").axes
    _, counts = np.unique(drawn(axes, "channels")[0].get_facecolors(), axis=0, return_counts=True)
    assert sorted(counts) == sorted(study.group.map(lambda one: one.sizes["channel"]).values)


def test_a_figure_that_does_not_fit_the_test_names_one_that_does(result):
    with pytest.raises(xn.InputError, match=r"needs values on time.*viz\.patients"):
        result.sel(time=0.5).viz.courses()
    with pytest.raises(xn.InputError, match="no dimension of the test"):
        result.viz.courses(by="lobe")
    with pytest.raises(xn.InputError, match=r"no label 'lobe'.*region"):
        xn.stack_subjects(random_patients(0)).viz.coverage(by="lobe")
