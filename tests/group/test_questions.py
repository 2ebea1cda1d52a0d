"""Each question across patients gives what a plain loop over the unpadded patients gives."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import xneuro as xn
from tests.group.cohorts import CONDITIONS, plain_mean, random_patients

pytestmark = pytest.mark.filterwarnings("ignore:.*contacts have no region")


@pytest.fixture(params=range(4))
def cohort(request):
    patients = random_patients(request.param)
    study = xn.stack_subjects(patients)
    return patients, study.chunk() if request.param % 2 else study


def test_mean_is_that_of_each_patients_own_contacts(cohort):
    patients, study = cohort
    means = study.group.mean("region").compute()
    for name, patient in patients.items():
        for region in means["region"].values:
            for condition in CONDITIONS:
                found = means.sel(subject=name, region=region, condition=condition)
                expected, count = plain_mean(patient, region, condition) or (np.nan, 0)
                np.testing.assert_allclose(found, expected)
                assert (found["n_channels"] == count).all()


def test_a_share_counts_neither_padding_nor_a_lacking_condition(cohort):
    patients, _ = cohort
    verdicts = {name: patient.isel(time=0) > 0 for name, patient in patients.items()}
    shares = xn.stack_subjects(verdicts).group.mean(None)
    for name, verdict in verdicts.items():
        expected = verdict.mean("channel").reindex(condition=CONDITIONS)
        np.testing.assert_allclose(shares.sel(subject=name, condition=CONDITIONS), expected)


def test_table_and_pool_hold_every_real_cell_once(cohort):
    patients, study = cohort
    keys = ["subject", "condition", "channel", "time"]
    tables = [patient.to_dataframe().reset_index().assign(subject=name) for name, patient in patients.items()]
    expected = pd.concat(tables).set_index(keys).sort_index()
    for table in (study.group.table(), study.group.pool().group.table()):
        found = table.set_index(keys).sort_index()
        assert found.index.tolist() == expected.index.tolist()
        np.testing.assert_array_equal(found["change"], expected["change"])
        assert found["region"].tolist() == expected["region"].tolist()
    assert study.group.pool().sizes["site"] == sum(patient.sizes["channel"] for patient in patients.values())


def test_sel_picks_in_each_patient(cohort):
    patients, study = cohort
    chosen = study.group.sel(region=["STG"], time=slice(0.1, None))
    for name, patient in patients.items():
        expected = patient.isel(channel=patient["region"].values == "STG", time=slice(1, None))
        found = chosen.group.sel(subject=name).drop_vars("subject")
        xr.testing.assert_equal(found.compute(), expected)
    first = patients["01"]["channel"].values[0]
    assert study.group.sel(channel=first)["subject"].values.tolist() == ["01"]


def test_map_sees_no_padding(cohort):
    patients, study = cohort
    assert study.group.map(lambda one: one.size).values.tolist() == [one.size for one in patients.values()]
    tables = study.group.map(lambda one: pd.DataFrame({"n": [one.sizes["channel"]]}))
    assert tables.values.tolist() == [[name, one.sizes["channel"]] for name, one in patients.items()]


def test_the_test_is_scipys_on_the_patients_who_have_both_conditions(cohort):
    patients, study = cohort
    result = study.group.test(contrast=("condition", "VP", "NP"), correction="fdr").compute()
    for region in result["region"].values:
        pairs = [[plain_mean(one, region, level) for level in ("VP", "NP")] for one in patients.values()]
        pairs = [pair for pair in pairs if None not in pair]
        found = result.sel(region=region)
        assert (found["n_subjects"] == len(pairs)).all()
        assert (found["n_channels"] == sum(first[1] for first, _ in pairs)).all()
        if len(pairs) < 3:
            assert found["p"].isnull().all() and found["mean"].isnull().all()
            continue
        expected = stats.ttest_1samp([first[0] - second[0] for first, second in pairs], 0)
        np.testing.assert_allclose(found["p_uncorrected"], expected.pvalue)
        np.testing.assert_allclose([found["low"], found["high"]], expected.confidence_interval())


def random_pairs(seed):
    """Single trials on (trial, source, target). Patients differ in all three, and some lack a condition."""
    rng = np.random.default_rng(seed)
    patients = {}
    for name in "ABCDEF":
        n_trials, n_channels = rng.integers(3, 8), rng.integers(2, 6)
        values = rng.normal(size=(n_trials, n_channels, n_channels))
        values[2:][rng.random(n_trials - 2) < 0.3] = np.nan
        conditions = CONDITIONS if name < "E" else [rng.choice(CONDITIONS)]
        regions = np.array(["X", "Y", *rng.choice(["X", "Y", "Z"], n_channels - 2)], dtype=object)
        coords = {"condition": ("trial", np.resize(conditions, n_trials).astype(object))}
        for end in ("source", "target"):
            coords |= {end: [f"{name}{k}" for k in range(n_channels)], f"{end}_region": (end, regions)}
        patients[name] = xr.DataArray(values, coords, ("trial", "source", "target"), name="pdc")
    return patients


@pytest.mark.parametrize("seed", range(4))
def test_trials_of_pairs_give_what_pandas_gives_on_the_unpadded_rows(seed):
    patients = random_pairs(seed)
    study = xn.stack_subjects(patients)
    study = study.chunk().transpose("target", ...) if seed % 2 else study
    rows = pd.concat(one.to_dataframe().reset_index().assign(subject=name) for name, one in patients.items())
    keys = ["subject", "trial", "source", "target"]
    np.testing.assert_array_equal(study.group.table().sort_values(keys)["pdc"], rows.sort_values(keys)["pdc"])

    ends = ["source_region", "target_region"]
    rows = rows[rows["source"] != rows["target"]]
    means = rows.groupby([*ends, "subject", "condition"])["pdc"].mean().unstack("condition")
    differences = (means["VP"] - means["NP"]).dropna()
    result = study.group.test(contrast=("condition", "VP", "NP"), correction="none").compute()
    assert result["n_subjects"].sum() == len(differences)
    for (source, target), own in differences.groupby(ends):
        found = result.sel(source_region=source, target_region=target)
        assert found["n_subjects"] == len(own)
        np.testing.assert_allclose(found["p"], stats.ttest_1samp(own, 0).pvalue if len(own) > 2 else np.nan)


def test_pooling_keeps_each_patients_log_of_drops():
    trials = xn.simulate.cohort(subjects=2, trials=12).prep.epoch(-0.2, 0.4).prep.reject({"02": [3]})
    log = xn.drop_log(trials.stats.responsive().group.pool())
    assert log[["subject", "kind", "item"]].values.tolist() == [["02", "trial", "3"]]


def made_pairs():
    def one(names, regions):
        values = np.arange(len(names) ** 2.0).reshape(len(names), -1)
        coords = dict.fromkeys(("source", "target"), names)
        coords |= {f"{end}_region": (end, regions) for end in ("source", "target")}
        return xr.DataArray(values, coords, ("source", "target"), name="pdc")

    return xn.stack_subjects(
        {"a": one(["A1", "A2", "B1"], ["X", "X", "Y"]), "b": one(["C1", "C2"], ["Y", "X"])}
    )


def test_pairs_are_averaged_by_both_ends_without_the_diagonal():
    means = made_pairs().group.mean()
    assert means.dims == ("subject", "source_region", "target_region")
    np.testing.assert_array_equal(means, [[[2, 3.5], [6.5, np.nan]], [[np.nan, 2], [1, np.nan]]])
    assert means["n_channels"].values.tolist() == [[[2, 2], [2, 0]], [[0, 1], [1, 0]]]


def test_pairs_are_selected_and_pooled_by_name():
    table = made_pairs().chunk().group.sel(source_region="Y", target_region="X").group.pool().group.table()
    rows = table[["subject", "source", "target", "pdc"]].values.tolist()
    assert rows == [["a", "B1", "A1", 6], ["a", "B1", "A2", 7], ["b", "C1", "C2", 1]]


def test_an_untested_contact_is_no_part_of_a_share_and_phases_are_circular():
    variables = {
        "p": ("channel", [0.01, np.nan, 0.5]),
        "significant": ("channel", [True, False, False]),
        "phase": ("channel", [3.0, np.nan, -3.0], {"units": "rad"}),
    }
    means = xr.Dataset(variables, {"channel": ["A1", "A2", "A3"]}).group.mean(None)
    assert (means["significant"], means["n_channels"], "p" in means) == (0.5, 2, False)
    assert abs(means["phase"].item()) == pytest.approx(np.pi)


def test_unknown_and_missing_labels_are_named():
    study = xn.stack_subjects(random_patients(0))
    with pytest.raises(xn.InputError, match=r"no label 'gyrus'.*region"):
        study.group.mean("gyrus")
    with pytest.raises(xn.InputError, match=r"No region is 'SGT'.*'STG'"):
        study.group.sel(region="SGT")
    with pytest.raises(xn.InputError, match="No contact has a region"):
        study.assign_coords(region=study["region"].where(False, "")).group.mean()

    mostly = study.assign_coords(region=study["region"].where(study["subject"] == "00", ""))
    unlabelled = (mostly.group.pool()["region"] == "").sum().item()
    with pytest.warns(UserWarning, match=f"{unlabelled} of .* contacts have no region"):
        means = mostly.group.mean()
    assert (xn.drop_log(means)["reason"] == "no region").sum() == unlabelled
