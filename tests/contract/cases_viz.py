from xneuro.accessors import functions_of

# A figure computes what it draws. Each is drawn by its docstring's example, and by the tests of its analysis.
EAGER = [f"viz.{name}" for name in functions_of("viz")]

CASES = []
