import runpy
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from scipy import stats

import xneuro as xn
from tests.decode.arrays import SHORT, word_noise

pytestmark = pytest.mark.usefixtures("one_thread")
QUICK = SHORT | {"swaps": 0, "permutations": 0}


@pytest.fixture(scope="module")
def simulated():
    return xn.simulate.words(subjects=1, contacts=2, trials=320).prep.epoch(-0.4, 1.2).compute()


def test_the_papers_windows_give_its_numbers_of_features(simulated):
    for length, count in ((0.02, 693), (0.2, 63)):
        features = simulated.decode.perturbation(lengths=length)
        assert features.sizes["band"] * features.sizes["window"] == count


def test_a_sine_that_doubles_reads_six_decibels():
    times = np.arange(-1000, 1500) / 1000
    data = xn.from_array(
        (1e-5 * (1 + (times >= 0)) * np.sin(2 * np.pi * 90 * times))[None, None], 1000, tmin=-1
    )
    features = data.decode.perturbation(baseline=(-0.5, -0.2)).sel(band="high_gamma_1", window="0.4 to 0.5")
    assert features.values.item() == pytest.approx(20 * np.log10(2), abs=0.01)


def test_a_groups_significance_is_a_unit_normal_without_a_response_and_high_with_one():
    z = word_noise(0, (80,) * 4, 8).decode.perturbation(**SHORT, by="word", group_size=5)
    assert stats.kstest(z.sel(band="gamma", window="0.2 to 0.3").values.ravel(), "norm").pvalue > 0.01
    assert word_noise(0, (80,), gain=2).decode.perturbation(**SHORT, by="word").min() > 3


def test_groups_have_one_size_so_that_a_shared_response_cannot_tell_frequent_words_from_rare():
    data = word_noise(0, (40, 40, 95, 95), 4, gain=2)
    data["signal"].values[np.flatnonzero(data["word"] == "ear")[:8]] = np.nan
    z = data.decode.perturbation(**SHORT, by="word").compute()
    assert z["word"].to_series().value_counts().to_dict() == {"ear": 4, "eye": 4, "neck": 9, "nose": 9}
    # With groups of 8 for one word and of 10 for the rest, these would differ by 0.4.
    assert np.ptp(z.groupby("word").mean(...).values) < 0.2
    reasons = xn.drop_log(z)["reason"].value_counts().to_dict()
    assert reasons == {"most of it is NaN": 8, "left over from groups of 8": 262 - 26 * 8}


def test_planted_words_are_decoded_from_their_contact_and_the_controls_fall(simulated):
    result = simulated.decode.words(per_channel=True, lengths=[0.2, 0.1], swaps=2, permutations=39)
    result = result.sel(subject="01").compute()
    assert result["significant"].transpose("channel", "model").values.tolist() == [[False] * 2, [True] * 2]
    site = result.sel(channel="G2")
    assert (site["accuracy"] > 0.7).all() and (abs(site["wrong_label_accuracy"] - 1 / 8) < 0.03).all()
    assert site["words_swapped"].values.tolist() == [1, 1, 2, 2]
    assert site["swapped_group_accuracy"].max() < site["group_accuracy"].sel(model="hierarchical")
    assert set(site["selected"].sum(["model", "window"]).to_series().nlargest(2).index) == set(
        xn.simulate.truth(simulated)["band"]
    )
    assert set(site["chosen_length"].values.ravel()) <= {0.2, 0.1}


def test_single_trials_and_a_deeper_tree_work_too(simulated):
    tree = {
        "face": {"upper": ["ear", "eye"], "lower": ["nose", "neck"]},
        "number": ["three", "five", "nine", "ten"],
    }
    result = simulated.decode.words(hierarchy=tree, group_size=1, lengths=0.2, swaps=0, permutations=0)
    assert (result["accuracy_low"] > 0.5).all()
    assert result.sizes["node"] == 6 and result.sizes["trial"] == 320


def test_noise_stays_at_chance_where_the_papers_choice_of_features_does_not():
    noise = xn.stack_subjects({str(seed): word_noise(seed) for seed in range(6)})
    honest = noise.decode.words(**QUICK)["accuracy"].compute()
    with pytest.warns(UserWarning, match="leaky=True"):
        leaky = noise.decode.words(**QUICK, leaky=True)
    assert abs(honest.mean() - 1 / 8) < 0.06
    assert leaky["accuracy"].mean() > 0.35
    assert "test score" in xn.drop_log(leaky)["reason"].iloc[-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"hierarchy": {"face": ["ear", "eye", "neck"], "number": ["five", "nine", "ten", "three"]}},
            "lacks 'nose'",
        ),
        ({"hierarchy": None}, "one group"),
        ({"folds": 5}, "too few for 5 groups of two"),
        ({"window": (0, 2)}, "outside the epoch"),
        ({"lengths": 0.8}, "lengths=0.8"),
        ({"bands": {"fast": (150, 300)}}, "Nyquist"),
        ({"bands": None}, "longer than the data"),
        ({"groups": "category"}, "group_size=1"),
    ],
)
def test_what_cannot_work_is_refused_at_the_call(options, message, no_compute):
    with pytest.raises(xn.InputError, match=message):
        word_noise(0).sel(time=slice(-0.2, 0.5)).decode.words(**QUICK | options)


def test_the_simulation_without_an_effect_has_only_the_shared_response():
    study = xn.simulate.words(subjects=1, contacts=2, trials=96, effect=0)
    assert set(xn.simulate.truth(study)["kind"]) == {"sound"}
    z = study.prep.epoch(-0.4, 1.2).decode.perturbation(lengths=0.2).mean("trial").sel(subject="01").compute()
    assert (z.sel(band="high_gamma_1", window="0 to 0.2") > 2).all()
    assert abs(z.sel(band="high_gamma_2")).max() < 1


@pytest.mark.parametrize(
    ("label", "where"), [("modality", None), ("heard", {"heard": ["drive", "known", "last", "meant"]})]
)
def test_real_ecog_is_decoded_from_the_response_and_not_from_the_baseline(ecog_words, label, where):
    from validation.suite_decode import ecog_features

    response, baseline = (
        own.decode.classify(label, where=where, permutations=199) for own in ecog_features(ecog_words)
    )
    assert response["p"].values.item() <= 0.01
    assert baseline["p"].values.item() > 0.05


def test_a_cohort_gives_every_table_and_figure_of_na(tmp_path):
    main = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "word_decoding.py"))["main"]
    tables = main(tmp_path, subjects=2, trials=128, permutations=19, lengths=0.2, swaps=1)
    pyplot.close("all")
    sites = tables["sites (2, 3)"]
    assert sites["subject"].tolist() == ["01"] * 3 + ["02"] * 2
    assert sites.loc[sites["best"], "channel"].tolist() == ["G2", "G2"]
    drawn = {path.name.split()[0] for path in tmp_path.glob("*.png")}
    assert drawn == {"1", "2B", "4", "5", "6A", "6B", "7"}
