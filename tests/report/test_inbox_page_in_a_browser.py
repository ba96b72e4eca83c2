"""The page of `assess`, in headless Chromium."""

import pytest
from cdms import exact_pc, kvn
from support import cli


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_the_worst_event_leads_and_fits_a_phone(page, tmp_path, scheme):
    name = "<img src=x onerror=alert(1)>"
    texts = [
        kvn(2000, second={"norad": 33}),
        kvn(second={"norad": 44, "sigma_m": 7e7}),
        kvn(100, CREATION_DATE="2026-03-03T00:00:00", COLLISION_PROBABILITY=0.0123),
        kvn(400, first={"OBJECT_NAME": name}),
        name,
    ]
    folder = tmp_path / "cdms"
    folder.mkdir()
    for number, text in enumerate(texts):
        (folder / f"{number}.cdm").write_text(text.replace("SAT 11", name))
    cli("assess", folder, "--latest", "--radius-m", 10, "-o", tmp_path / "inbox.html")
    page.set_viewport_size({"width": 390, "height": 800})
    page.emulate_media(color_scheme=scheme)
    page.goto((tmp_path / "inbox.html").as_uri())

    assert page.locator("article .tag").all_inner_texts() == ["red", "unknown", "green"]
    assert page.locator("#overview .tag").all_inner_texts() == ["red", "unknown", "green"]
    worst = page.locator("article").first
    assert name in worst.locator("h3").inner_text()
    figures = worst.locator(".miss, .pc, .stated").all_inner_texts()
    assert figures == ["0.100", f"{exact_pc(10, miss_m=100):.1e}", "1.2e-02"]
    assert worst.locator("li").count() == 2
    assert [plot.get_attribute("aria-label") for plot in worst.locator(".plot").all()] == [
        "Miss by update",
        "pc by update",
        "Encounter plane",
        "2-D pc, covariance scaled",
    ]
    assert "4.cdm: not a conjunction data message" in page.locator("#unreadable").inner_text()
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    worst.locator("a").click()
    assert page.locator("article:target").count() == 1
