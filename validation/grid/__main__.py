"""Measure cells of the grid: `python -m validation.grid [NAME ...] [--test TEXT] [--design NAME]`."""

import argparse
import importlib
import json
from pathlib import Path

from validation.grid.cells import count_findings
from validation.grid.designs import DESIGNS
from validation.grid.page import rewrite_page

HERE = Path(__file__).parent


def measure(family: str, only_test: str, only_design: str | None) -> None:
    """Measure the chosen cells of `cells_<family>.py`, and keep the counts of its others."""
    module = importlib.import_module(f"validation.grid.cells_{family}")
    designs = {design.name: design for design in [*DESIGNS, *getattr(module, "DESIGNS", [])]}
    path = HERE / "results" / f"{family}.json"
    kept = json.loads(path.read_text()) if path.exists() else []
    cells = {(cell["test"], cell["design"]): cell for cell in kept}
    listed = [(test.name, name) for test in module.TESTS for name in test.designs]

    for test in module.TESTS:
        for name in test.designs:
            if only_test not in test.name or only_design not in (None, name):
                continue
            cells[test.name, name] = {
                "test": test.name,
                "design": name,
                "description": designs[name].description,
                "alpha": test.alpha,
                "effect": test.effect,
                "null": count_findings(test, designs[name], planted=False),
                "planted": count_findings(test, designs[name], planted=True),
            }
            print(
                test.name, name, cells[test.name, name]["null"], cells[test.name, name]["planted"], flush=True
            )
            lines = [json.dumps(cells[key], ensure_ascii=False) for key in listed if key in cells]
            path.write_text("[\n" + ",\n".join(lines) + "\n]\n")


def main() -> None:
    families = [path.stem.removeprefix("cells_") for path in sorted(HERE.glob("cells_*.py"))]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=families, metavar="NAME", help=", ".join(families))
    parser.add_argument("--test", default="", help="only the tests whose name holds this text")
    parser.add_argument("--design", help="only this design")
    arguments = parser.parse_args()
    (HERE / "results").mkdir(exist_ok=True)
    for family in arguments.families:
        measure(family, arguments.test, arguments.design)
    rewrite_page()


if __name__ == "__main__":
    main()
