"""The page, driven in headless Chromium."""

import pytest
from nights import catalog_of
from populations import at
from support import COLLISION, NASTY_NAMES, cli, rows

import screener
from screener.formats.elements.catalogs import write_catalog


def test_sort_filter_open_and_names_stay_text(page, tmp_path):
    catalog = screener.load("demo:1500")
    catalog.name[:500] = NASTY_NAMES * 100
    catalog.name[500:700] = "</script><img src=x onerror=alert(1)>"
    write_catalog(tmp_path / "c.json", catalog)
    cli(
        "screen",
        tmp_path / "c.json",
        "--threshold-km",
        10,
        "-o",
        tmp_path / "r.html",
        "-o",
        tmp_path / "r.csv",
    )
    events = rows(tmp_path / "r.csv")
    page.goto((tmp_path / "r.html").as_uri())

    def column(number):
        return page.locator(f"#events tbody td:nth-child({number})").all_inner_texts()

    misses = sorted(f"{float(event['miss_km']):.3f}" for event in events)
    assert page.inner_text("#shown") == f"Rows 1 to 25 of {len(events):,}"
    assert column(4) == misses[:25]
    assert page.evaluate("events.scrollWidth <= events.parentNode.clientWidth"), (
        "the last columns are clipped"
    )
    page.click("#events th:has-text('Miss')")
    assert float(column(4)[0]) == max(map(float, misses))
    page.click("#events th:has-text('TCA')")
    page.click("#next")
    assert [text[:18] for text in column(3)] == [
        event["tca"][:18].replace("T", " ") for event in events[25:50]
    ]
    page.fill("#search", "<SCRIPT>alert")
    count = sum(NASTY_NAMES[0] in (event["name_1"], event["name_2"]) for event in events)
    assert f"of {count} that match" in page.inner_text("#shown")
    assert NASTY_NAMES[0] in column(1)[0] + column(2)[0]
    page.click("#attention tbody tr")
    assert page.locator("dialog[open] svg.plot").count() == 2
    assert page.locator("img").count() == 0


def test_a_nightly_page_shows_problems_news_and_trends(page, tmp_path):
    (tmp_path / "n.toml").write_text(
        f'sources = ["{COLLISION}"]\nprimaries = [24946, 5]\ndays = 2\nverify = false'
    )
    cli("nightly", tmp_path / "n.toml", "--start", "2009-02-10")
    page.goto((tmp_path / "reports" / "latest.html").as_uri())
    assert "no object matches the primary 5" in page.inner_text(".problem")
    assert "new" in page.inner_text("#changes tbody")
    page.press("#attention tbody tr", "Enter")
    assert page.locator("dialog[open] svg.plot").count() == 3


def test_a_page_of_no_events_says_so(page, tmp_path):
    cli("screen", COLLISION, "--hours", 1, "-o", tmp_path / "empty.html")
    page.goto((tmp_path / "empty.html").as_uri())
    assert page.inner_text("#shown") == "No rows"


def night_page(folder, night, top=""):
    write_catalog(folder / "c.json", catalog_of(night))
    (folder / "n.toml").write_text(f'sources = ["c.json"]\ndays = 4\nverify = false\n{top}')
    cli("nightly", folder / "n.toml", "--start", str(at(night * 86400)))
    return (folder / "reports" / "latest.html").as_uri()


# The visible elements that reach past the screen, or hide a part of themselves to the side.
OFF_SCREEN = """[...document.querySelectorAll("body *:not(svg *)")]
    .filter((one) => one.checkVisibility())
    .filter((one) => one.getBoundingClientRect().right > innerWidth
        || one.matches(".scroll") && one.scrollWidth > one.clientWidth)
    .map((one) => one.outerHTML.slice(0, 80))"""


@pytest.mark.parametrize(("scheme", "is_dark"), [("light", False), ("dark", True)])
def test_a_phone_shows_decisions_first_and_hides_no_figure(page, tmp_path, scheme, is_dark):
    page.set_viewport_size({"width": 390, "height": 700})
    page.emulate_media(color_scheme=scheme)
    page.goto(night_page(tmp_path, 0, "primaries = [1, 2, 3, 4, 5, 999]"))
    sections = page.eval_on_selector_all("section[id]", "all => all.map((one) => one.id)")
    assert sections[:3] == ["decisions", "health", "changes"]
    assert "all-clear" in page.inner_text("#decisions")
    assert sorted(page.locator(".card .miss").all_inner_texts()) == [
        "0.500",
        "0.700",
        "0.800",
        "0.900",
    ]
    first_pc = page.locator(".card .pc").first.bounding_box()
    assert first_pc["y"] + first_pc["height"] < 700
    red = page.evaluate("getComputedStyle(decisions).backgroundColor.match(/\\d+/)[0]")
    assert (int(red) < 128) == is_dark
    page.eval_on_selector_all("details", "all => all.forEach((one) => one.open = true)")
    page.click(".card button")
    assert page.locator("dialog[open] svg.plot").count() == 3
    assert page.evaluate(OFF_SCREEN) == []


def test_every_encounter_has_a_link(page, tmp_path):
    page.set_viewport_size({"width": 390, "height": 700})
    address = night_page(tmp_path, 0)
    for norad in range(1, 6):
        cli("history", tmp_path / "n.toml", "--id", norad, "-o", tmp_path / "h.csv")
        (row,) = rows(tmp_path / "h.csv")
        page.goto(f"{address}#encounter-{row['encounter']}")
        # The third raises no alert, so it has no card.
        shown = page.locator("dialog[open]" if norad == 3 else ".card:target")
        assert f"{float(row['miss_km']):.3f}" in shown.inner_text()
        assert 0 <= shown.bounding_box()["y"] < 600
    page.goto(f"{address}#encounter-999")
    assert "does not hold it" in page.inner_text("dialog[open]")
