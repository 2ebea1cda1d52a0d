import numpy as np
import pytest
from scipy.stats import mannwhitneyu, pearsonr, shapiro
from statsmodels.formula.api import ols

import xneuro as xn
from tests.erc.studies import made_edges


@pytest.fixture(scope="module")
def edges():
    return made_edges(np.random.default_rng(0), later_on_the_right=0.4)


def row_of(tests, measure, between):
    return tests.set_index(["measure", "between"]).loc[measure, between]


def test_the_table_lists_each_connection_with_its_anatomy(edges):
    table = edges.erc.table()
    assert len(table) == edges.significant.sum()
    assert len(edges.erc.table(significant=False)) == 10 * 2 * 30
    row = table.iloc[-1]
    one = edges.sel(subject=row.subject).sel(condition=row.condition, source=row.source, target=row.target)
    apart = np.linalg.norm([one[f"source_{axis}"] - one[f"target_{axis}"] for axis in "xyz"])
    assert (row.distance, row.delay) == pytest.approx((apart, one.latency.item() - 0.2))
    assert (row.hemisphere, row.target_region) == ("R", one.target_region.item())


def test_a_selection_and_a_result_without_connections_have_tables_too(edges):
    assert (
        len(edges.sel(subject="03", condition="VP", band="high").erc.table()) == edges.significant[3, 1].sum()
    )
    none = edges.assign(significant=edges.significant & False)
    assert none.erc.table().empty
    assert none.erc.sources_and_sinks().empty
    assert np.isnan(row_of(none.erc.compare(), "delay", "hemisphere").p)


def test_sources_and_sinks_count_each_connection_once(edges):
    two_bands = edges.isel(band=[0, 0]).assign_coords(band=["one", "two"])
    counts = two_bands.erc.sources_and_sinks().set_index(["condition", "hemisphere", "region"])
    left = edges.significant.sel(condition="VP").isel(subject=slice(0, None, 2))
    assert counts.loc["VP", "L", "s"].tolist() == [
        left.isel(source=slice(3)).sum(),
        left.isel(target=slice(3)).sum(),
    ]
    assert edges.erc.sources_and_sinks(by="lobe").sinks.sum() == edges.significant.sum()


def test_the_papers_comparisons_agree_with_scipy(edges):
    table = edges.erc.table()
    tests = edges.erc.compare(unit="connection", ccep=table.iloc[::2])
    has = table.set_index(["subject", "source", "target"]).index
    has = has.isin(has[::2])
    for measure, between, first in [
        ("delay", "hemisphere", table.hemisphere == "L"),
        ("distance", "condition", table.condition == "NP"),
        ("distance", "ccep", has),
    ]:
        expected = mannwhitneyu(table[measure][first], table[measure][~first])
        assert row_of(tests, measure, between)[["statistic", "p"]].tolist() == pytest.approx(list(expected))
    expected = pearsonr(table.delay, table.distance)
    assert row_of(tests, "delay", "distance")[["statistic", "p"]].tolist() == pytest.approx(list(expected))


def test_by_default_subjects_are_the_observations(edges):
    tests = edges.erc.compare()
    sides = row_of(tests, "delay", "hemisphere")
    assert (sides.n_a, sides.n_b) == (5, 5)
    assert sides.p == pytest.approx(2 / 252)  # the most extreme of the ways to split ten subjects in two
    pairs = (
        edges.erc.table()
        .groupby(["subject", "source", "target"], as_index=False)[["delay", "distance"]]
        .mean()
    )
    expected = ols("delay ~ distance + C(subject)", pairs).fit().pvalues["distance"]
    assert row_of(tests, "delay", "distance").p == pytest.approx(expected)


def test_a_ccep_table_that_names_no_pair_is_refused(edges):
    with pytest.raises(xn.InputError, match="read subjects as text"):
        edges.erc.compare(ccep={"subject": [1], "source": ["a"], "target": ["b"]})


def test_a_bilateral_subject_stands_in_neither_hemisphere():
    edges = made_edges(np.random.default_rng(0), bilateral=[9])
    tests, without = edges.erc.compare(), edges.isel(subject=slice(9)).erc.compare()
    for measure in ("count", "share", "distance", "delay"):
        row = row_of(tests, measure, "hemisphere")
        assert (row.n_a, row.n_b, row.note) == (5, 4, "without bilateral subjects: 09")
        assert row.p == row_of(without, measure, "hemisphere").p

    # Cometa et al. keep that patient's connections, but for those that cross sides.
    pooled, table = edges.erc.compare(unit="connection"), edges.erc.table()
    assert row_of(pooled, "count", "hemisphere").n_b == 4
    assert (table.hemisphere == "both").any()
    assert row_of(pooled, "delay", "hemisphere")[["n_a", "n_b"]].sum() == (table.hemisphere != "both").sum()


def test_one_sided_tests_and_normality_agree_with_scipy(edges):
    table = edges.erc.table()
    left, right = (table.delay[table.hemisphere == side] for side in "LR")
    for direction in ("less", "greater"):
        tests = edges.erc.compare(unit="connection", alternative=direction)
        row = row_of(tests, "delay", "hemisphere")
        assert row.p == pytest.approx(mannwhitneyu(left, right, alternative=direction).pvalue)
        expected = pearsonr(table.delay, table.distance, alternative=direction)
        assert row_of(tests, "delay", "distance").p == pytest.approx(expected.pvalue)
    assert [row.shapiro_p_a, row.shapiro_p_b] == pytest.approx([shapiro(left).pvalue, shapiro(right).pvalue])

    tests = edges.erc.compare(alternative={("delay", "hemisphere"): "less"})
    assert tests.alternative.tolist().count("less") == 1
    assert row_of(tests, "delay", "hemisphere").p == pytest.approx(1 / 252)
    with pytest.raises(xn.InputError, match="Choose from"):
        edges.erc.compare(alternative={("latency", "hemisphere"): "less"})


def test_dominance_is_taken_subject_by_subject(edges):
    dominant = dict.fromkeys(edges.subject.values, "L") | {"01": "R"}
    row = row_of(edges.erc.compare(dominant=dominant), "delay", "hemisphere")
    assert (row.a, row.n_a, row.b, row.n_b) == ("dominant", 6, "non-dominant", 4)
    sides = edges.erc.table(dominant=dominant).groupby("subject").target_hemisphere.first()
    assert sides[["00", "01", "03"]].tolist() == ["dominant", "dominant", "non-dominant"]
    with pytest.raises(xn.InputError, match="no side for subject '00'"):
        edges.erc.compare(dominant={0: "L"})
    with pytest.raises(xn.InputError, match="'left' is not known"):
        edges.erc.counts(dominant="left")


@pytest.fixture(scope="module")
def few():
    """Contacts a to f lie in the regions s, s, s, t, u, u. The second subject is on the right."""
    edges = made_edges(np.random.default_rng(0), subjects=3)
    found = edges.significant & False
    for place in ["00 NP a b", "00 VP a b", "00 VP a d", "02 NP b c", "01 NP e a"]:
        found.loc[tuple(place.split())] = True
    return edges.assign(significant=found)


def test_counts_of_contacts_regions_and_pairs(few):
    counts = few.erc.counts().set_index(["item", "hemisphere"])
    assert counts.columns.tolist() == ["probed", "active", "shared", "in NP", "only NP", "in VP", "only VP"]
    assert counts.loc["contacts", "L"].tolist() == [12, 5, 2, 4, 2, 3, 1]
    assert counts.loc["regions", "L"].tolist() == [3, 2, 1, 1, 0, 2, 1]
    assert counts.loc["pairs", "L"].tolist() == [60, 3, 1, 2, 1, 2, 1]
    assert counts.loc["regions", "R"].tolist() == [3, 2, 0, 2, 2, 0, 0]
    assert few.sel(condition="VP").erc.counts(by="lobe").active.tolist() == [3, 0, 1, 0, 2, 0]


def test_a_region_is_involved_through_any_subject_and_a_contact_through_its_own(few):
    third = few.erc.involvement().sel(subject="02")
    assert third.contact_in.values.tolist() == ["none", "NP", "NP", "none", "none", "none"]
    assert third.region_in.values.tolist() == ["NP + VP"] * 3 + ["VP", "none", "none"]


def test_the_papers_threshold_is_the_lowest_that_gives_every_subject_a_connection(edges):
    p = edges.p * 0 + np.random.default_rng(0).uniform(0.3, 1, edges.p.shape)
    with pytest.warns(UserWarning, match="does not limit false connections"):
        judged = edges.assign(p=p).erc.search_threshold()
    assert judged.erc.table().groupby("subject").size().reindex(edges.subject.values).min(skipna=False) == 1
    assert judged.p.alpha == judged.erc.table().p.max()
