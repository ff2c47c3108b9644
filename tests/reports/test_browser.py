"""The page as a reader meets it, in headless Chromium with no network."""

from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

from leaklab.reports.page import write_page

DESKTOP, PHONE = 1280, 340


@pytest.fixture(scope="module")
def browser(tool):
    program = tool("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture(scope="module")
def pages(made, tmp_path_factory):
    runs = [made(name).run for name in ("hostile", "coalition")]
    compared = write_page(runs, tmp_path_factory.mktemp("comparison"))
    return {name: made(name).path for name in ("paper", "hostile", "coalition")} | {
        "comparison": compared
    }


@contextmanager
def opened(browser, path, width):
    """Any console error, and any request for something other than the page, fails the test."""
    page, faults = browser.new_page(viewport={"width": width, "height": 800}), []

    def only_the_page(route):
        if route.request.url == path.as_uri():
            route.continue_()
        else:
            faults.append(route.request.url)
            route.abort()

    page.route("**/*", only_the_page)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.goto(path.as_uri())
    yield page
    page.close()
    assert faults == []


@pytest.mark.parametrize("name", ["paper", "hostile", "coalition", "comparison"])
def test_the_page_needs_no_network_and_never_scrolls_sideways(browser, pages, name):
    assert pages[name].stat().st_size < 5e6
    with opened(browser, pages[name], DESKTOP) as page:
        page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
        for width in (DESKTOP, PHONE):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        targets = page.evaluate("[...document.links].map(link => link.getAttribute('href'))")
        ids = page.evaluate("[...document.querySelectorAll('[id]')].map(part => '#' + part.id)")
        assert set(targets) <= set(ids) and len(ids) == len(set(ids))


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_a_violation_leads_to_its_witness(browser, pages, width):
    with opened(browser, pages["paper"], width) as page:
        link = page.locator("#matrix a.violated").last
        witness = page.locator(link.get_attribute("href"))
        assert not witness.get_by_text("The arithmetic").is_visible()
        link.click()
        assert -1 <= witness.bounding_box()["y"] < 100
        for text in ("What was overheard", "The arithmetic", "Estimate", "Truth", "leaklab replay"):
            assert witness.get_by_text(text).first.is_visible()


def test_labels_and_agent_names_are_text(browser, pages, labels):
    with opened(browser, pages["hostile"], DESKTOP) as page:
        assert page.locator("h1").inner_text().startswith(labels[0])
        assert page.locator("#matrix table").first.locator("tbody th").all_inner_texts() == labels
        assert page.locator("h1 b, th b, th i, td i").count() == 0
    with opened(browser, pages["coalition"], DESKTOP) as page:
        assert labels[0] in page.locator("#threat-model").inner_text()
