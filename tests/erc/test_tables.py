import numpy as np
import pytest
from scipy.stats import mannwhitneyu, pearsonr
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
