"""DTF, direct DTF, coherence, and the checks of the model."""

import numpy as np
import pytest
from scipy import signal, stats
from statsmodels.tsa.api import VAR

import xneuro as xn
from tests.erc import plain, studies
from xneuro._kernels import transfer

CYCLES = np.array([0.05, 0.125, 0.3])
EXACT = {"order": 3, "adaptation": 1e-5, "standardize": False, "step": 2.0}


def closed_forms(cycles):
    """|H|² of Baccalá's example 3 on (freq, source, target), and its spectra, by substitution."""
    z = np.exp(-2j * np.pi * cycles)
    c = 0.25 * np.sqrt(2) * z
    h = np.zeros((len(z), 5, 5), complex)
    h[:, 0, 0] = 1 / (1 - 0.95 * np.sqrt(2) * z + 0.9025 * z**2)
    h[:, 0, 1], h[:, 0, 2] = 0.5 * z**2 * h[:, 0, 0], -0.4 * z**3 * h[:, 0, 0]
    h[:, 1, 1] = h[:, 2, 2] = 1
    loop = (1 - c) ** 2 + c**2
    h[:, 3, 3] = h[:, 4, 4] = (1 - c) / loop
    h[:, 3, 4], h[:, 4, 3] = -c / loop, c / loop
    h[:, 0, 3:] = (-0.5 * z**2 * h[:, 0, 0])[:, None] * h[:, 3, 3:]
    return abs(h) ** 2, np.einsum("fsi,fsj->fij", h.conj(), h)


def normalised(spectra):
    power = np.einsum("fii->fi", spectra).real
    return abs(spectra) ** 2 / power[:, :, None] / power[:, None, :]


def expected_measures():
    gain, spectra = closed_forms(CYCLES)
    inflow = closed_forms(np.linspace(0, 1, 4000, endpoint=False))[0].sum(axis=1).mean(axis=0) * 128
    return {
        "dtf": gain / gain.sum(axis=1, keepdims=True),
        "direct_dtf": gain / inflow * normalised(np.linalg.inv(spectra)),
        "coherence": normalised(spectra),
    }


def test_the_kernels_give_the_closed_forms_of_baccalas_model():
    expected, model = expected_measures(), (plain.baccala(), CYCLES)
    np.testing.assert_allclose(transfer.compute_dtf(*model), expected["dtf"], atol=1e-12)
    np.testing.assert_allclose(
        transfer.compute_coherence(*model, np.eye(5)), expected["coherence"], atol=1e-12
    )
    found = transfer.compute_direct_dtf(*model, np.eye(5))
    np.testing.assert_allclose(found, expected["direct_dtf"], rtol=1e-5, atol=1e-12)


@pytest.fixture(scope="module")
def baccala():
    return xn.from_array(plain.simulate(plain.baccala(), 150, 400, np.random.default_rng(0)), 100)


def test_the_calls_recover_them_from_data(baccala):
    options = EXACT | {"bands": {str(cycle): (100 * cycle,) * 2 for cycle in CYCLES}}
    calls = [
        baccala.erc.dtf(**options),
        baccala.erc.dtf(direct=True, **options),
        baccala.erc.coherence(**options),
    ]
    found = {call.name: call.isel(trial=0, time=0).transpose("band", ...).values for call in calls}
    for name, expected in expected_measures().items():
        np.testing.assert_allclose(found[name], expected, rtol=0.1, atol=0.02 * expected.max(), err_msg=name)


def test_only_the_direct_dtf_drops_the_link_that_skips_a_channel():
    chain = np.array([[[0.3, 0.9, 0], [0, 0.3, 0.9], [0, 0, 0.3]]])
    trials = xn.from_array(plain.simulate(chain, 50, 300, np.random.default_rng(0)), 100)
    options = EXACT | {"bands": {"low": (5, 20)}}
    into_last = [trials.erc.dtf(direct=direct, **options)[0, :2, 2, 0, 0].values for direct in (False, True)]
    assert into_last[0][0] > into_last[0][1]
    assert into_last[1][0] < 0.01 * into_last[1][1]


def test_coherence_counts_what_channels_share_at_once():
    mixing = np.array([[1, 0, 0], [0.8, 3, 0], [0.5, -1, 0.5]])
    x = mixing @ np.random.default_rng(0).normal(size=(100, 3, 400))
    x[:, 2, 1:] += 0.7 * x[:, 0, :-1]
    found = xn.from_array(x, 100).erc.coherence(bands={"f": (10, 10)}, squared=False, **EXACT)
    _, expected = signal.coherence(x[:, 0].ravel(), x[:, 2].ravel(), nperseg=50)
    assert float(found[0, 0, 2, 0, 0]) == pytest.approx(np.sqrt(expected[5]), abs=0.02)


def test_the_checks_pass_at_the_true_order_and_fail_below_it(baccala):
    right, low, lowest = (baccala.erc.check_model(order=order).compute() for order in (3, 2, 1))
    assert right.white and right.stable and right.consistent
    assert float(right.stability) == pytest.approx(0.95, abs=0.005)
    assert right.consistency > 98 and right.residual_correlation < 0.02
    assert low.whiteness_p < 1e-10
    assert not lowest.white and not lowest.consistent and lowest.residual_correlation > 0.3


def test_the_p_of_whiteness_is_uniform_for_a_true_model_with_a_long_memory():
    noise = np.random.default_rng(0).normal(size=(60, 4, 3, 700))
    studies_ = signal.lfilter([1], [1, -0.98], noise)[..., 300:]
    p = [
        xn.from_array(x, 100).erc.check_model(order=1).whiteness_p.compute(scheduler="sync") for x in studies_
    ]
    assert stats.kstest(p, "uniform").pvalue > 0.01


def test_stability_and_residuals_agree_with_statsmodels():
    x = plain.simulate(plain.baccala(), 1, 5000, np.random.default_rng(1))
    found = xn.from_array(x, 100).erc.check_model(order=2).compute()
    peer = VAR(x[0].T - x[0].mean(axis=1)).fit(2, trend="n")
    assert float(found.stability) == pytest.approx(1 / abs(peer.roots).min(), abs=1e-3)
    assert float(found.residual_correlation) == pytest.approx(abs(peer.resid_acorr(8)[1:]).max(), abs=3e-3)


def test_a_growing_process_is_unstable():
    x = signal.lfilter([1], [1, 1.02], np.random.default_rng(0).normal(size=(20, 2, 150)))
    found = xn.from_array(x, 100).erc.check_model(order=1).compute()
    assert not found.stable and not found.consistent


def test_the_report_shows_the_checks_beside_the_connections(tmp_path):
    edges = studies.edges(studies.correlated(np.random.default_rng(0), 3, 8))
    xn.report({"edges": edges}, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert page.index("Significant connections") < page.index("Checks of the model")
    assert "consistency (%)" in page
