import numpy as np
import pytest
import xarray as xr
from scipy.stats import mannwhitneyu, sem

import xneuro as xn
from xneuro._model.errors import InputError

TIMES = np.arange(-20, 101) / 100
HIGH_GAMMA = {"high gamma": (80, 200)}


def response(*rows):
    percent = xr.DataArray(np.array(rows), {"channel": [f"A{k}" for k in range(len(rows))], "time": TIMES})
    return xr.Dataset({"percent": percent, "significant": abs(percent) > 10})


def triangle(start, peak, stop, height):
    return np.interp(TIMES, [start, peak, stop], [0, height, 0])


def test_a_triangle_has_its_own_times_and_a_blip_or_a_fall_is_no_response():
    data = response(
        triangle(0.1, 0.3, 0.8, 105) + triangle(0.02, 0.04, 0.06, 500), triangle(0.1, 0.3, 0.8, -105)
    )
    found = data.tfr.latencies().to_dataarray().values
    np.testing.assert_allclose(found[:, 0], [0.12, 0.3, 0.75, 105])
    assert np.isnan(found[:, 1]).all()
    both = data.tfr.latencies(direction="both", fraction=0.33).to_dataarray().values
    np.testing.assert_allclose(both.T, [[0.166, 0.3, 0.635, 105], [0.166, 0.3, 0.635, -105]])


def test_a_response_is_cut_at_the_ends_of_the_window():
    found = response(triangle(0.1, 0.3, 0.8, 105)).tfr.latencies(window=(0.25, 0.4), fraction=0.5)
    assert (found["onset"].values[0], found["offset"].values[0]) == (0.25, 0.4)


def test_regions_are_compared_over_the_channels_of_all_subjects():
    def subject(onsets, regions):
        coords = {"channel": [f"A{k}" for k in range(len(onsets))], "region": ("channel", regions)}
        return xr.Dataset({"onset": ("channel", onsets)}, coords)

    study = xn.stack_subjects(
        {
            "01": subject([0.1, 0.12, 0.3, 0.9], ["a", "a", "b", ""]),
            "02": subject([0.11, 0.2, np.nan], list("abb")),
        }
    )
    (row,) = study.tfr.compare_latencies(unit="channel").itertuples()
    a, b = [0.1, 0.12, 0.11], [0.3, 0.2]
    assert (row.a, row.b, row.n_a, row.n_b) == ("a", "b", 3, 2)
    np.testing.assert_allclose([row.difference, row.se_b, row.p], [0.14, sem(b), mannwhitneyu(a, b).pvalue])
    with pytest.raises(InputError, match="needs two"):
        study.isel(channel=[0]).tfr.compare_latencies()


@pytest.fixture(scope="module")
def verbs():
    return xn.simulate.verbs(contacts=16).compute()


@pytest.mark.parametrize("test", ["event_related", "contrast"])
def test_the_planted_onsets_of_verbs_come_out_in_order_and_within_15_ms_of_their_differences(verbs, test):
    if test == "contrast":
        result = verbs.prep.epoch(-0.3, 1.2).tfr.contrast(levels=("word", "nonword"), bands=HIGH_GAMMA)
    else:
        result = verbs.tfr.event_related(bands=HIGH_GAMMA, where={"condition": "word"})
    found = result.tfr.latencies().sel(subject="01", band="high gamma").compute()
    planted = xn.simulate.truth(verbs).query("effect == 'response'")
    assert set(found["onset"].dropna("channel")["channel"].values) == set(planted["channel"])
    onsets = found["onset"].groupby("region").mean().sel(region=["post-STG", "mid-STG", "STS"]).values
    expected = np.array([0.120, 0.193, 0.268])
    np.testing.assert_allclose(onsets[:, None] - onsets, expected[:, None] - expected, atol=0.015)


def test_the_planted_coupling_and_shared_theta_of_verbs_are_found(verbs):
    coupling = verbs.tfr.pac().squeeze().compute()
    planted = xn.simulate.truth(verbs).query("effect == 'coupling'")["channel"].tolist()
    assert coupling["channel"].values[coupling["significant"]].tolist() == planted
    assert (abs(coupling["phase"].sel(channel=planted)) > 3).all()
    plv = verbs.tfr.phase_locking(over="time", freqs=[3, 6, 12]).tfr.by_distance()["plv"].squeeze().compute()
    assert (plv.sel(distance=[10, 20, 30]).idxmax("freq") == 6).all()
    assert (plv.sel(freq=6, distance=[10, 20, 30, 40]).diff("distance") < 0).all()


def test_verbs_is_lazy_and_has_the_papers_grid_and_rate(no_compute):
    study = xn.simulate.verbs()
    assert study.sizes["channel"] == 64 and study["time"].values[2003] == 1


def test_masked_samples_are_not_significant_and_a_mean_of_verdicts_is_refused():
    data = response(triangle(0.1, 0.3, 0.8, 105), triangle(0.3, 0.5, 0.9, 105))
    masked = data.assign(significant=data["significant"].where(data["time"] > 0.195))
    np.testing.assert_allclose(masked.tfr.latencies()["onset"], [0.2, 0.32])
    np.testing.assert_allclose(data.where(data["channel"] == "A1").tfr.latencies()["onset"], [np.nan, 0.32])
    with pytest.raises(InputError, match="holds fractions"):
        data.mean("channel").tfr.latencies().compute()
