"""The group comparisons of Cometa et al., on the connections that were found."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from xneuro._analysis.options import check_choice
from xneuro._analysis.parameters import documented
from xneuro._stats.ranks import mann_whitney
from xneuro.erc._samples import Comparison, Samples, Unit, collect_samples
from xneuro.erc._table import Dominant

Alternatives = str | Mapping[tuple[str, str], str]

_CORRELATION = ("delay", "distance")
_COLUMNS = ["measure", "between", "a", "b", "n_a", "n_b", "median_a", "median_b", "statistic", "p"]
_COLUMNS += ["alternative", "shapiro_p_a", "shapiro_p_b", "note"]


@documented
def compare(
    edges: xr.Dataset,
    *,
    unit: Unit = "subject",
    ccep: pd.DataFrame | None = None,
    alternative: Alternatives = "two-sided",
    dominant: Dominant = None,
) -> pd.DataFrame:
    """Compare the connections of `erc.connections` between hemispheres and conditions (Cometa et al.).

    Mann–Whitney tests compare the number and share of connections between hemispheres; distance and delay
    between hemispheres and between conditions; and distance against that of all tested pairs. A last row
    correlates delay with distance. Where patients are the units, one with contacts on both sides is left out
    of the tests between hemispheres. So is every connection from one side to the other.

    Parameters
    ----------
    %(erc_edges)s
    %(erc_comparisons)s
    %(erc_dominant)s

    Returns
    -------
    pandas.DataFrame
        A row for each test: ``measure``, ``between``, groups ``a`` and ``b`` with their sizes and medians,
        ``statistic`` (U of ``a``, or Pearson's r), and ``p``, which is not corrected, and is NaN if a group is
        empty. ``shapiro_p_a`` and ``shapiro_p_b`` test each group for normality, and ``note`` names who was
        left out.

    Examples
    --------
    >>> trials = xn.simulate.phrases(subjects=1, contacts=9, trials=12).prep.epoch(-1, 2.6)
    >>> edges = trials.erc.connections(baseline=(-0.9, 0), window=(1, 2), bands={"high": (150, 300)})
    >>> edges.erc.compare(dominant="L").loc[0, ["measure", "a", "b"]].tolist()
    ['count', 'dominant', 'non-dominant']
    """
    return run_comparisons(collect_samples(edges, unit, ccep, dominant), alternative)


def run_comparisons(samples: Samples, alternative: Alternatives) -> pd.DataFrame:
    """The table of `compare`."""
    tests = [(comparison.measure, comparison.between) for comparison in samples.comparisons]
    alternatives = _spell_out(alternative, [*tests, _CORRELATION])
    rows = []
    for test, comparison in zip(tests, samples.comparisons, strict=True):
        rows += _compare_groups(comparison, alternatives[test])
    rows.append(_correlate(samples, alternatives[_CORRELATION]))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _spell_out(alternative: Alternatives, tests: list[tuple[str, str]]) -> dict[tuple[str, str], str]:
    """The alternative of each test."""
    given = alternative if isinstance(alternative, Mapping) else dict.fromkeys(tests, alternative)
    for test, direction in given.items():
        check_choice("The test in alternative", test, tests)
        check_choice("alternative", direction, ["two-sided", "less", "greater"])
    return {test: given.get(test, "two-sided") for test in tests}


def _compare_groups(comparison: Comparison, alternative: str) -> list[dict]:
    labels = {"measure": comparison.measure, "between": comparison.between, "note": comparison.note}
    normality = {name: _test_normality(values) for name, values in comparison.groups.items()}
    rows = mann_whitney(comparison.groups, alternative).to_dict("records")
    for row in rows:
        row.update(labels, alternative=alternative)
        row.update(shapiro_p_a=normality[row["a"]], shapiro_p_b=normality[row["b"]])
    return rows


def _test_normality(values: pd.Series) -> float:
    """The p of Shapiro and Wilk's test, which is known for 3 to 5000 values that are not all the same."""
    from scipy.stats import shapiro

    if len(values) < 3 or np.ptp(values) < 1e-12:
        return np.nan
    evenly_thinned = values.iloc[:: -(-len(values) // 5000)]
    return shapiro(evenly_thinned).pvalue


def _correlate(samples: Samples, alternative: str) -> dict:
    """Pearson's r of delay and distance, about the common mean or about each subject's own."""
    from scipy import stats

    values = samples.points[list(_CORRELATION)]
    clusters = samples.points["subject"] if samples.unit == "subject" else np.zeros(len(values))
    centred = values - values.groupby(clusters).transform("mean")
    freedom = len(values) - len(set(clusters)) - 1
    r = p = np.nan
    if freedom > 0 and (centred.abs().max() > 1e-9).all():
        r = centred["delay"].corr(centred["distance"])
        t = r * np.sqrt(freedom / max(1 - r * r, 1e-300))
        above, below = stats.t.sf([t, -t], freedom)
        p = {"greater": above, "less": below, "two-sided": 2 * min(above, below)}[alternative]
    labels = {"measure": "delay", "between": "distance", "a": "", "b": "", "note": ""}
    return labels | {
        "n_a": len(values),
        "n_b": len(values),
        "statistic": r,
        "p": p,
        "alternative": alternative,
    }
