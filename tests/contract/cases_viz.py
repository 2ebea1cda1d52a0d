from tests.viz.results import FIGURES

# Listed by the table of figures that tests/viz draws, so that a new method cannot go undrawn.
EAGER = ["viz.movie", *(f"viz.{name.split()[0]}" for name in FIGURES)]

CASES = []
