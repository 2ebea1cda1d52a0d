"""The manual builds without a warning, and works in a browser without a network.

`make docs` runs the code of every page. Here only the first page's is run, since other tests run the rest.
"""

import os
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A fresh build, or the one in XNEURO_SITE, such as docs/_build/html."""
    if "XNEURO_SITE" in os.environ:
        return Path(os.environ["XNEURO_SITE"]).resolve()
    copy = tmp_path_factory.mktemp("manual")
    for folder in ("docs", "examples", "catalogs"):
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("_build", "output"))
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    built = subprocess.run(
        [sys.executable, "-m", "sphinx", "-W", "--keep-going", "-q", "docs", "html"],
        cwd=copy,
        env=environment | {"XNEURO_DOCS_RUN": "index"},
        capture_output=True,
        text=True,
    )
    assert built.returncode == 0, built.stderr
    return copy / "html"


class Page(HTMLParser):
    """A page's anchors, its links, and the files that it loads."""

    def __init__(self, path):
        super().__init__()
        self.anchors, self.links, self.loaded = {""}, [], []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.anchors.add(attributes.get("id"))
        if address := attributes.get("href") or attributes.get("src"):
            (self.links if tag == "a" else self.loaded).append(address)


def find_faults(site):
    pages = {path: Page(path) for path in site.rglob("*.html") if "_static" not in path.parts}
    faults = []
    for path, page in pages.items():
        faults += [(path.name, address) for address in page.loaded if urlsplit(address).netloc]
        for address in page.links + page.loaded:
            parts = urlsplit(address)
            if parts.scheme or parts.netloc:
                continue
            target = (path.parent / unquote(parts.path)).resolve() if parts.path else path
            if not target.exists() or (target in pages and parts.fragment not in pages[target].anchors):
                faults.append((path.name, address))
    return faults


def test_every_link_and_figure_is_there_and_nothing_comes_from_the_network(site):
    assert (site / "api" / "erc.html").exists()
    assert find_faults(site) == []


def test_broken_links_missing_figures_and_remote_scripts_are_caught(tmp_path):
    (tmp_path / "a.html").write_text(
        '<a id="top" href="#top"></a><a href="#end"></a><img src="lost.png"><script src="//example.org/a.js">'
    )
    assert {address for _, address in find_faults(tmp_path)} == {"#end", "lost.png", "//example.org/a.js"}


def test_a_reader_sees_the_first_figure_and_finds_a_call_by_searching(site, browser):
    page = browser.new_context(offline=True, viewport={"width": 1300, "height": 900}).new_page()
    errors = []
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.goto((site / "index.html").as_uri())
    assert page.locator("article img").first.evaluate("image => image.naturalWidth") > 300

    page.keyboard.press("Control+k")
    page.keyboard.type("high_gamma")
    page.keyboard.press("Enter")
    page.locator("#search-results a", has_text="xneuro.prep.high_gamma").first.click()
    page.wait_for_url("**/api/prep.html*")
    assert "Returns" in page.locator("dl:has(> [id='xneuro.prep.high_gamma'])").inner_text()
    assert errors == []
