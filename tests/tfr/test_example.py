import re

from examples import word_dynamics


def test_the_example_orders_the_regions_names_the_coupled_contact_and_draws_every_figure(tmp_path, capsys):
    word_dynamics.main(tmp_path, contacts=(7, 4, 5), trials=(48, 50, 52), freqs=[6, 20, 110], moments=[0.4])
    printed = capsys.readouterr().out
    difference = float(re.search(r"mid-STG +post-STG +\S+ +\S+ +(\S+) +3", printed)[1])
    assert abs(difference - (0.120 - 0.193)) < 0.03
    assert "theta's phase in: G3\n" in printed
    figures = {
        path.stem.removeprefix("canolty-") for path in tmp_path.iterdir() if path.stat().st_size > 5000
    }
    assert figures == {"1", "2a", "2b", "3", "4a", "4b", "5", "6", "7", "8a", "8b"}
