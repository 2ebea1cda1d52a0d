import pandas as pd

from examples import theta_speech


def test_the_example_predicts_the_sound_from_the_envelope_alone_and_draws_every_figure(tmp_path):
    theta_speech.main(
        tmp_path, contacts=(13, 14), trials=(9, 8), conditions=["heard"], sfreq=20, moments=[0.5]
    )
    means = pd.read_csv(tmp_path / "jaquet-table-s1.csv").query("subject == 'mean'")
    r = means.set_index(["input", "model"])["mean_r"]
    assert r["envelope", "sound's envelope"] > 0.4 and r["activity"].abs().max() < 0.2
    figures = {path.stem for path in tmp_path.glob("*.png") if path.stat().st_size > 5000}
    assert figures == {f"jaquet-{number}" for number in range(5, 10)}
