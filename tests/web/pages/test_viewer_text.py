import pytest
from playwright.sync_api import expect

from tests.support.browser import DESKTOP, PHONE, check_accessible, visiting
from tests.support.ocr import alto
from tests.support.pdfs import pdf
from tests.support.pictures import another, with_files
from tests.support.searching import search


@pytest.fixture(scope="module")
def logbook(api):
    files = {
        "1.png": another(),
        "1.xml": alto("The <b>new</b> break-\nwater"),
        "2.png": another(),
        "3.pdf": pdf("Tolls", "Tolls at the breakwater"),
    }
    entity = with_files(api, "Logbook", files)
    search(api)
    return entity


@pytest.mark.parametrize("screen", [DESKTOP, pytest.param(PHONE, marks=pytest.mark.extended)])
def test_a_hit_opens_the_viewer_which_searches_its_item_by_keyboard(browser, api, logbook, screen):
    with visiting(browser, api, **screen) as page:
        page.goto("/search?q=breakwater")
        page.get_by_role("link", name="1.png, page 1").click()
        text = page.get_by_role("region", name="Text of this page")
        expect(text).to_contain_text("The <b>new</b> breakwater")
        expect(text.locator("mark")).to_have_text("breakwater")
        expect(page.locator(".hits a")).to_have_text(["1.png", "3.pdf, page 2"])
        expect(page.locator("canvas")).to_be_visible()
        check_accessible(page)
        page.get_by_role("link", name="Next").press("Enter")
        expect(text).to_contain_text("This page has no text.")
        page.get_by_label("Search inside this item").fill("tolls -breakwater")
        page.keyboard.press("Enter")
        expect(page.locator("#announcer")).to_have_text("1 page with those words")
        page.get_by_role("link", name="3.pdf, page 1").press("Enter")
        expect(text.locator("mark")).to_have_text("Tolls")
        expect(page.locator("#hit-1")).to_be_focused()
        page.get_by_role("link", name="Hide text").press("Enter")
        expect(page.locator(".beside")).to_have_count(0)
