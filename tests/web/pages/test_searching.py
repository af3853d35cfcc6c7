import pytest
from playwright.sync_api import expect

from tests.support import parted
from tests.support.browser import DESKTOP, PHONE, check_accessible, visiting
from tests.support.exhibition import HOSTILE
from tests.support.pictures import another
from tests.support.searching import described, search


@pytest.fixture(scope="module")
def gallery(api):
    top = described(api, "Gallery", children_pi=parted.rows(api, (f"Study {n}" for n in range(60))))
    for title, creator, date in [
        ("Łódź harbour", "Cox", "c.1851–2"),
        ("Calm", "Cox", "1890s"),
        (HOSTILE, HOSTILE, "1902"),
    ]:
        fields = {"creator": creator, "date": date, "subject": f"A harbour {HOSTILE}"}
        described(api, title, fields, {"a.png": another()}, parent_pi=top["pi"])
    described(api, "Harbour dues", files={"a.txt": b"Paid for the wharf"})
    search(api)
    return f"/view/{top['pi']}"


def results(page):
    return page.locator(".entries > li")


@pytest.mark.parametrize("screen", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_a_reader_narrows_and_sorts_without_javascript(browser, api, gallery, screen):
    with visiting(browser, api, java_script_enabled=False, **screen) as page:
        page.goto("/search")
        page.get_by_role("searchbox").fill("harbour")
        page.keyboard.press("Enter")
        expect(results(page)).to_contain_text(["Łódź harbour", "Harbour dues", "Calm", HOSTILE])
        lines = ["Calm", "Cox, 1890s", f"A harbour {HOSTILE}", "In Gallery"]
        expect(results(page).nth(2).locator("> *")).to_have_text(lines)
        expect(results(page).nth(2).locator("mark")).to_have_text(["harbour"])
        expect(results(page).locator("img")).to_have_count(3)

        page.locator(".facets").get_by_role("link", name="Cox").click()
        expect(results(page)).to_contain_text(["Łódź harbour", "Calm"])
        page.get_by_role("link", name="Latest").click()
        expect(results(page)).to_contain_text(["Calm", "Łódź harbour"])
        page.get_by_label("to the year").fill("1851")
        page.get_by_role("button", name="Set").click()
        expect(results(page)).to_have_count(1)
        page.get_by_role("link", name="Remove: Until 1851").click()
        expect(results(page)).to_have_count(2)
        page.get_by_role("link", name="Remove: Cox").click()
        page.locator(".facets").get_by_role("link", name="Text").click()
        expect(results(page)).to_have_text(["Harbour dues"])


def test_a_reader_searches_within_a_collection_and_jumps_to_a_page(browser, api, gallery):
    with visiting(browser, api, java_script_enabled=False) as page:
        page.goto(gallery)
        page.get_by_role("main").get_by_role("searchbox").fill("-study -calm")
        page.keyboard.press("Enter")
        expect(results(page)).to_contain_text(["Łódź harbour", HOSTILE])
        page.get_by_role("searchbox").fill("study")
        page.keyboard.press("Enter")
        expect(page.locator("#results")).to_have_text("60 results")
        page.locator("input[name=page]").fill("3")
        page.keyboard.press("Enter")
        expect(results(page)).to_contain_text([f"Study {n}" for n in range(50, 60)])
        expect(page.get_by_role("link", name="Remove: In Gallery")).to_be_visible()


@pytest.mark.parametrize("screen", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_each_kind_of_results_page_is_accessible(browser, api, gallery, screen):
    with visiting(browser, api, **screen) as page:
        for query in ("", "q=harbour&year_from=1800&kind=image", "q=study&page=2", "q=unheard"):
            page.goto(f"/search?{query}")
            check_accessible(page)
        page.goto("/search?q=lodz")
        expect(page.locator("mark")).to_have_text(["Łódź"])
