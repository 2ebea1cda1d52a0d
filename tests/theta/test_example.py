import re

from examples import theta_speech


def test_the_example_predicts_the_sound_and_draws_its_figure(tmp_path, capsys):
    theta_speech.main(tmp_path, trials=8)
    assert float(re.search(r"AUDIO from theta's envelope: r = (\S+),", capsys.readouterr().out)[1]) > 0.4
    assert (tmp_path / "theta_speech.png").stat().st_size > 10_000
