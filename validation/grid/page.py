"""Write the grid into docs/validation.md, from the counts in results/."""

import json
from pathlib import Path

from scipy.stats import binomtest

from benchmarks.table import DOCS
from validation.grid.designs import DESIGNS

START, END = "<!-- grid: generated -->", "<!-- end of grid -->"
# Among 200 cells, one would pass this by chance.
_TOO_MANY = 0.005


def read_cells() -> list[dict]:
    paths = sorted((Path(__file__).parent / "results").glob("*.json"))
    return [cell for path in paths for cell in json.loads(path.read_text())]


def exceeds_level(cell: dict) -> bool:
    null = cell["null"]
    return binomtest(null["found"], null["studies"], cell["alpha"], alternative="greater").pvalue < _TOO_MANY


def summarise(cell: dict) -> str:
    """Such as "4/95": the percentages of null studies and of planted ones with a finding."""
    null, planted = cell["null"], cell["planted"]
    if null["refused"] > null["studies"] / 2:
        return "refuses"
    false, power = (f"{100 * counts['found'] / counts['studies']:.0f}" for counts in (null, planted))
    warns = null["warned"] > null["studies"] / 2
    return f"{f'**{false}**' if exceeds_level(cell) else false}/{power}{' ⚠' * warns}"


def count(counts: dict) -> str:
    others = [f"{counts[kind]} {kind}" for kind in ("warned", "refused") if counts[kind]]
    return ", ".join([f"{counts['found']} of {counts['studies']}", *others])


def table(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def render(cells: list[dict]) -> str:
    common = [design.name for design in DESIGNS]
    by_test: dict[str, dict[str, dict]] = {}
    for cell in cells:
        by_test.setdefault(cell["test"], {})[cell["design"]] = cell

    overview, own_designs, details = [], [], []
    for test, by_design in by_test.items():
        first = next(iter(by_design.values()))
        shown = [summarise(by_design[name]) if name in by_design else "" for name in common]
        others = [f"{name}: {summarise(cell)}" for name, cell in by_design.items() if name not in common]
        level = f"{100 * first['alpha']:g}"
        if any(shown):
            overview.append([test, level, *shown])
        if others:
            own_designs.append([test, level, "; ".join(others)])
        counts = [
            f"{name}: {count(cell['null'])} / {count(cell['planted'])}" for name, cell in by_design.items()
        ]
        details.append([test, first["effect"], "; ".join(counts)])
    designs = {cell["design"]: cell["description"] for cell in cells}
    return "\n\n".join(
        [
            table(["Test", "Level", *common], overview),
            "### Designs that only some tests meet",
            table(["Test", "Level", "False / power"], own_designs),
            "### The designs",
            table(["Design", "Is"], [[name, text] for name, text in designs.items()]),
            "### The planted effects, and the counts",
            table(["Test", "Planted", "Studies with a finding: null / planted"], details),
        ]
    )


def rewrite_page() -> None:
    page = DOCS / "validation.md"
    before, rest = page.read_text().split(START)
    page.write_text(f"{before}{START}\n\n{render(read_cells())}\n\n{END}{rest.split(END)[1]}")


if __name__ == "__main__":
    rewrite_page()
