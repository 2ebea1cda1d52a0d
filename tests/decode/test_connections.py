import sys

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import xneuro as xn
from tests.decode.arrays import PHASES, chosen_by_t, pdc_noise, study
from tests.recordings import subject
from xneuro._model.subjects import split

pytestmark = pytest.mark.usefixtures("one_thread")
FILTER = {"order": 4, "bands": {"high": (150, 300)}, "step": 0.04}
TEST = {"baseline": (-1, 0), "window": ("phrase_onset", "phrase_offset")}


def cut(study):
    return study.prep.rereference("bipolar").prep.epoch(-1.5, 3.2)


@pytest.fixture(scope="module")
def phrases():
    study = xn.simulate.phrases(contacts=9, trials=60, coupling=2)
    trials = cut(study).compute()
    return study, trials, trials.erc.pdc(**FILTER).compute()


def test_summaries_equal_scipys_over_the_chosen_connections():
    pdc = pdc_noise(0, 4)
    pdc[:, 1] = np.nan
    mask = xr.DataArray(np.triu(np.ones((5, 5), bool), 1), {"source": pdc["source"], "target": pdc["target"]})
    found = pdc.decode.summaries(mask, baseline=(0, 0.2), window=(0.3, 0.6))
    x = (pdc - pdc[..., :3].mean("time")).values[:, mask.values, 0, 3:7]
    x = x[:, ~np.isnan(x).all(axis=(0, 2))]
    functions = [
        np.mean,
        np.var,
        stats.skew,
        lambda v, axis: stats.kurtosis(v, axis) + 3,
        np.median,
        np.max,
        np.ptp,
    ]
    np.testing.assert_allclose(found, np.stack([f(x, axis=1) for f in functions], axis=1))


def test_summaries_leave_out_each_channels_link_to_itself():
    pdc = pdc_noise(0, 3)
    pdc.values[:, np.arange(5), np.arange(5)] = 1e6
    assert pdc.decode.summaries().sel(feature="maximum").max() < 10


def test_planted_phrase_type_is_decoded_during_the_phrase_only(phrases):
    _, trials, pdc = phrases
    edges = trials.erc.connections(**FILTER, **TEST).compute()
    sparse = pdc.isel(time=slice(None, None, 5))
    result = sparse.decode.phrase_type(edges, window=(0, 2.4), inner_folds=3, permutations=39).compute()
    assert result["significant"].sel(time=slice(1.3, 2)).any()
    assert not result["significant"].sel(time=slice(0, 0.7)).any()
    assert result["fold"].values.tolist() == ["01", "02", "03"]


def test_connections_that_saw_the_labels_are_refused_however_they_come(phrases, no_compute):
    _, trials, pdc = phrases
    by_condition = trials.erc.connections(**FILTER, **TEST, by="condition")
    union = by_condition["significant"].any("condition", keep_attrs=True)
    for edges in (by_condition, by_condition.sel(condition="NP"), union):
        with pytest.raises(xn.InputError, match="have seen the labels"):
            pdc.decode.phrase_type(edges)
        assert "accuracy" in pdc.decode.phrase_type(edges, held_out=True)


def test_noise_stays_at_chance_unless_its_connections_were_chosen_in_one_condition():
    noise = study(pdc_noise, 0, 6, channels=10, times=4)

    def accuracy(trials_of, **options):
        masks = xn.stack_subjects(
            {name: chosen_by_t(own, trials_of(own)) for name, own in split(noise).items()}
        )
        result = noise.decode.phrase_type(masks, inner_folds=3, permutations=0, **options)
        return result["accuracy"].mean().compute()

    assert abs(accuracy(lambda own: np.ones(30)) - 0.5) < 0.1
    with pytest.warns(UserWarning, match="leaky"):
        assert accuracy(lambda own: own["condition"] == "a", leaky=True) > 0.7


def test_a_subject_without_connections_is_logged_and_the_rest_are_decoded():
    noise = study(pdc_noise, 0, n=12, times=2)
    masks = (noise.isel(trial=0, time=0, drop=True) > -np.inf) & (noise["subject"] != "02")
    result = noise.decode.phrase_type(masks, permutations=3, alpha=0.5).compute()
    assert result["fold_accuracy"].isnull().all("time").values.tolist() == [False, True, False]
    assert xn.drop_log(result)["subject"].tolist() == ["02"] * 12


def test_connections_of_other_channels_are_refused():
    with pytest.raises(xn.InputError, match="differ in"):
        pdc_noise(0).decode.summaries(pdc_noise(1).isel(trial=0, time=0, drop=True) > 0)


def test_sham_events_fall_evenly_between_the_real_ones_and_keep_their_columns():
    data = subject(0, ["A1"], 200)
    sham = data.decode.sham_events()
    shares = (sham["onset"] - data["onset"]).values[:-1] / np.diff(data["onset"])
    assert stats.kstest(shares, "uniform").pvalue > 0.5
    assert data["onset"][-2] < sham["onset"][-1] < data["onset"][-1]
    np.testing.assert_array_equal(sham["phrase_onset"], data["phrase_onset"])


def test_the_lstm_finds_the_planted_phases_and_none_on_sham_events(phrases):
    study, _, pdc = phrases
    result = pdc.decode.phases(cut(study.decode.sham_events()).erc.pdc(**FILTER), steps=150).compute()
    assert result["accuracy"] > 0.38 and result["p"] < 0.01
    assert abs(result["sham_accuracy"] - 0.25) < 0.06
    assert result["confusion"].sel(true="response").idxmax() == "response"


def test_drift_without_events_stays_at_chance_where_the_papers_lstm_tells_the_time():
    real, sham = (study(pdc_noise, seed, n=40, times=20, drift=3) for seed in (0, 1))
    options = {"windows": PHASES, "memory": 3, "steps": 100}
    honest = real.decode.phases(sham, **options).compute()
    with pytest.warns(UserWarning, match="leaky"):
        leaky = real.decode.phases(sham, leaky=True, **options).compute()
    assert abs(honest["accuracy"] - 1 / 3) < 0.08 and not honest["significant"]
    assert leaky["accuracy"] > 0.7 and leaky["sham_accuracy"] > 0.7 and not leaky["significant"]


def test_the_lstm_remembers_what_the_last_step_does_not_show():
    def echo(seed):
        pdc = pdc_noise(seed, 20, times=20)
        pdc[..., 10] += 5
        return pdc

    options = {"windows": {"before": (0.5, 1), "after": (1.1, 1.3)}, "memory": 3, "steps": 100}
    assert study(echo, 0, 2).decode.phases(study(pdc_noise, 1, 2, times=20), **options)["accuracy"] > 0.95


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sham": None}, "sham_events"),
        ({"sham": study(pdc_noise, 1, 2, times=20)}, "lacks 03"),
        ({"sham": study(pdc_noise, 1, times=19)}, "differ in times"),
        ({"memory": 20}, "'early' holds no time with 20 steps"),
        ({"windows": {"a": (0, 1), "b": (0.5, 2)}}, "'b' overlaps"),
        ({"windows": None}, "'baseline' holds no time"),
    ],
)
def test_phases_refuses_what_cannot_work(options, message, no_compute):
    data = study(pdc_noise, 0, times=20)
    with pytest.raises(xn.InputError, match=message):
        data.decode.phases(**{"sham": data + 1, "windows": PHASES, "memory": 3} | options)


def test_a_missing_extra_names_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "equinox", None)
    with pytest.raises(ImportError, match=r'pip install ".\[lstm\]"'):
        study(pdc_noise, 0).decode.phases()


def test_phases_refuse_too_few_permutations_for_the_correction_over_subjects():
    data = study(pdc_noise, 0, times=20)
    with pytest.raises(xn.InputError, match=r"3 subjects\. Draw 59 or more"):
        data.decode.phases(data + 1, windows=PHASES, memory=3, permutations=39)
