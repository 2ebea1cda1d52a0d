"""Run suites of measurements, and rewrite their rows in one table of the docs."""

import importlib
import os
import subprocess
import sys
from pathlib import Path

START, END = "<!-- table: generated -->", "<!-- end of table -->"
DOCS = Path(__file__).parents[1] / "docs"


def data_folder() -> Path:
    """The real recordings, which are not part of the project."""
    folder = Path(os.environ.get("XNEURO_DATA", DOCS.parents[1] / "shared" / "data"))
    if not folder.is_dir():
        raise SystemExit("This suite needs the real recordings: point XNEURO_DATA at them.")
    return folder


def main(package: str, page: str, columns: list[str]) -> None:
    """Run the suites on the command line, or all. A suite is `suite_NAME.py`, whose `run` yields rows."""
    suites = [path.stem.removeprefix("suite_") for path in sorted((DOCS.parent / package).glob("suite_*.py"))]
    unknown = set(sys.argv[1:]) - set(suites)
    if unknown:
        raise SystemExit(f"No suite is called {', '.join(unknown)}. Choose from: {', '.join(suites)}.")
    names = sys.argv[1:] or suites
    if len(names) > 1:
        # A process for each, so that none inherits another's heap.
        for name in names:
            subprocess.run([sys.executable, "-m", package, name], check=True)
        return
    lines = []
    for row in importlib.import_module(f"{package}.suite_{names[0]}").run():
        lines.append(_line([names[0], *row.cells()]))
        print(lines[-1], flush=True)
    _rewrite(DOCS / page, columns, suites, names[0], lines)


def read_rows(page: Path) -> list[list[str]]:
    """The cells of each row in the page's generated table."""
    table = page.read_text("utf-8").split(START)[1].split(END)[0]
    return [line[2:-2].split(" | ") for line in table.strip().splitlines()[2:]]


def _line(cells: list[str]) -> str:
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def _rewrite(page: Path, columns: list[str], suites: list[str], name: str, lines: list[str]) -> None:
    before, rest = page.read_text().split(START)
    table, after = rest.split(END)
    rows = {suite: [] for suite in suites}
    for line in table.strip().splitlines()[2:]:
        rows.get(line.split("|")[1].strip(), []).append(line)
    rows[name] = lines
    header = [_line(["Suite", *columns]), "|" + "---|" * (len(columns) + 1)]
    body = "\n".join([*header, *(line for suite in suites for line in rows[suite])])
    page.write_text(f"{before}{START}\n\n{body}\n\n{END}{after}")
