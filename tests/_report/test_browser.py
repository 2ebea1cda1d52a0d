"""The report in headless Chromium, made from data whose labels look like code."""

import csv
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import xneuro as xn

SCRIPT, CLOSING, TEX, FORMULA = "<script>", "</script><img src=x onerror=alert(1)>", r"$\frac{$", "=SUM(A1)"
LABELS = [SCRIPT, CLOSING, TEX, FORMULA]
NUMBERS = pd.DataFrame(
    {
        "name": ["A10", "A9", '@a,"b"\nç', "+1", "-2", " =3"],
        "value": [10.0, 9.0, np.nan, -1e-7, -2.5, 0.123456789012],
    }
)


@pytest.fixture(scope="module")
def report(browser, tmp_path_factory):
    """A recording and its connections, in which the first channel drives the second during each event."""
    signal = np.random.default_rng(0).normal(0, 5e-5, (4, 41 * 500))
    during = np.arange(signal.shape[1]) % 500 < 200
    signal[1, 1:] += (2 * signal[0] * during)[:-1]
    positions = {"x": -60.0, "y": [-18, -50, 10, -18], "z": [15, 15, 15, -15], "space": "MNI305"}
    channels = pd.DataFrame({"name": LABELS, "region": LABELS[::-1], **positions})
    events = pd.DataFrame({"onset": 2.0 * np.arange(1, 41), FORMULA: [SCRIPT, TEX] * 20})
    study = xn.stack_subjects({CLOSING: xn.from_array(signal, 250, channels=channels, events=events)})
    study = study.prep.exclude(FORMULA, reason=CLOSING)
    edges = study.prep.epoch(-0.6, 0.8).erc.connections(
        bands={FORMULA: (20, 100)}, baseline=(-0.4, 0), window=(0.3, 0.8), by=FORMULA, order=2
    )
    items = {SCRIPT: study, f"../{FORMULA}": edges, "numbers": NUMBERS}
    return xn.report(items, tmp_path_factory.mktemp("report") / "report.html", title=CLOSING, progress=False)


@pytest.fixture
def page(browser, report):
    """The open report. Whatever a test does with it, there is no error, dialog or request."""
    context = browser.new_context(offline=True, viewport={"width": 1300, "height": 900})
    page, seen = context.new_page(), SimpleNamespace(trouble=[], requests=[])
    page.on("console", lambda message: seen.trouble.append(message.text))
    page.on("pageerror", lambda error: seen.trouble.append(str(error)))
    page.on("dialog", lambda dialog: (seen.trouble.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: seen.requests.append(request.url))
    page.goto(report.as_uri())
    yield page
    context.close()
    assert seen.trouble == []
    assert [url for url in seen.requests if not url.startswith(("data:", "blob:"))] == [report.as_uri()]


def picture(page):
    """The brain, once it has been drawn."""
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return page.evaluate("document.getElementById('cortex').toDataURL()")


def table(page, item, title):
    return page.locator(f"#item-{item} details.table", has=page.locator("summary", has_text=title))


def column(box, number):
    return box.locator(f"td:nth-child({number})").all_text_contents()


def exported(page, box):
    with page.expect_download() as download:
        box.get_by_role("button", name="Download CSV").click()
    with open(download.value.path(), encoding="utf-8-sig", newline="") as file:
        return download.value.suggested_filename, list(csv.reader(file))


def name_at(page, y, z):
    """What the pointer finds at a position in mm, in the view from the left: the front is on the left."""
    picture(page)
    box = page.locator("#cortex").bounding_box()
    scale = box["height"] / 185
    page.mouse.move(
        box["x"] + box["width"] / 2 - scale * (y + 18), box["y"] + box["height"] / 2 - scale * (z - 15)
    )
    return page.locator("#tip").text_content().split(" · ")[0] if page.locator("#tip").is_visible() else None


def test_the_page_shows_figures_and_fits_a_narrow_screen(page):
    for item in (1, 2):
        widths = page.locator(f"#item-{item} img").evaluate_all("all => all.map((img) => img.naturalWidth)")
        assert widths
        assert min(widths) > 200
    assert page.locator(".warning").count() == 0
    page.set_viewport_size({"width": 400, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 400


def test_a_table_sorts_numbers_by_value_with_gaps_last_and_names_naturally(page):
    box = table(page, 3, "Table")
    box.get_by_role("button", name="value").click()
    assert column(box, 2) == ["-2.5", "-1e-07", "0.1235", "9", "10", ""]
    box.get_by_role("button", name="value").click()
    assert column(box, 2) == ["10", "9", "0.1235", "-1e-07", "-2.5", ""]
    assert column(box, 1)[:2] == ["A10", "A9"]
    box.get_by_role("button", name="name").click()
    assert column(box, 1)[-2:] == ["A9", "A10"]


def test_the_brain_turns_by_pointer_and_by_keys(page):
    left = picture(page)
    box = page.locator("#cortex").bounding_box()
    page.mouse.move(box["x"] + 200, box["y"] + 200)
    page.mouse.down()
    page.mouse.move(box["x"] + 425, box["y"] + 200)
    page.mouse.up()
    dragged = picture(page)
    assert dragged != left
    # Pulling the left side to the right brings the front round.
    page.get_by_role("button", name="Front").click()
    assert picture(page) == dragged
    for _ in range(9):
        page.locator("#cortex").press("ArrowLeft")
    assert picture(page) == left


def test_contacts_lie_where_their_positions_say_and_the_planted_connection_is_drawn(page):
    assert [name_at(page, y, z) for y, z in [(-18, 15), (-50, 15), (10, 15), (-18, -15)]] == LABELS
    assert name_at(page, -18, 45) is None
    assert "Arrows: 1 of 1 significant connections" in page.locator("#shown").text_content()
    with_arrow = picture(page)
    page.select_option("#scene", index=0)
    assert picture(page) != with_arrow


def test_labels_stay_text_in_the_page(page):
    assert page.title() == page.locator("h1").text_content() == CLOSING
    assert page.locator("script").count() == 2
    assert page.locator("img:not([src^='data:image/png'])").count() == 0
    assert column(table(page, 1, "Channels"), 2) == LABELS
    assert column(table(page, 1, "Drop log"), 4) == [CLOSING]
    assert page.locator("#scene option").all_text_contents() == [SCRIPT, f"../{FORMULA}"]
    assert page.locator("#legend span").all_text_contents() == LABELS[::-1]
    assert f"excluded: {FORMULA}." in page.locator("#item-2 .methods").text_content()


def test_csv_keeps_text_as_text_and_every_digit_of_a_number(page):
    _, rows = exported(page, table(page, 3, "Table"))
    assert [row[0] for row in rows] == ["name", "A10", "A9", '\'@a,"b"\nç', "'+1", "'-2", "' =3"]
    np.testing.assert_array_equal([float(row[1] or "nan") for row in rows[1:]], NUMBERS["value"])

    name, (header, *rows) = exported(page, table(page, 2, "Significant connections"))
    assert name == "SUM-A1-Significant-connections.csv"
    assert header[:5] == ["subject", f"'{FORMULA}", "source", "target", "band"]
    assert sorted(row[:5] for row in rows) == [
        [CLOSING, condition, SCRIPT, CLOSING, f"'{FORMULA}"] for condition in (TEX, SCRIPT)
    ]
