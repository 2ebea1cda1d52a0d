"""The Python code of the README and the docs runs. A block after `<!-- not run -->` is only compiled."""

import re
from pathlib import Path

import matplotlib
import pytest

from benchmarks.picture import HEADLINES, read_ratio

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(<!-- not run -->\s*)?```python\n(.*?)```", re.DOTALL)


@pytest.mark.parametrize("page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda p: p.name)
def test_code_runs(page, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "catalogs").symlink_to(ROOT / "catalogs")
    scope = {}
    for skipped, code in BLOCK.findall(page.read_text()):
        compiled = compile(code, page.name, "exec")
        if not skipped:
            exec(compiled, scope)


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", BLOCK.sub("", page.read_text()))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readmes_speeds_are_those_of_the_benchmarks():
    printed = re.findall(r"^\| (.+) \| (.+) \| ([\d.]+×) \|$", PAGES[0].read_text("utf-8"), re.MULTILINE)
    measured = {(headline.step, headline.against, read_ratio(headline)) for headline in HEADLINES}
    assert printed
    assert set(printed) <= measured
