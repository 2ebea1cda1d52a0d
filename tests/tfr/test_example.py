from examples import word_dynamics


def test_the_example_names_the_coupled_contact_and_draws_its_figure(tmp_path, capsys):
    word_dynamics.main(tmp_path, contacts=8, trials=60)
    assert "theta's phase in: G3\n" in capsys.readouterr().out
    assert (tmp_path / "word_dynamics.png").stat().st_size > 10_000
