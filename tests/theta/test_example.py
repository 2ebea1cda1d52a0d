from tests.gallery import run_notebook


def test_a_cohort_gives_jaquets_figures_and_only_the_envelope_predicts_the_sound():
    sizes = {"contacts": (13, 14), "trials": (9, 8), "conditions": ["heard"], "sfreq": 20, "moments": [0.5]}
    means = run_notebook("4-theta-speech", **sizes)["table"].query("subject == 'mean'")
    r = means.set_index(["input", "model"])["mean_r"]
    assert r["envelope", "sound's envelope"] > 0.4 and r["activity"].abs().max() < 0.2
