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
        fields = {"creator": creator, "date": date, "note": f"A harbour {HOSTILE}"}
        fields["subjects"] = ["Ships", *["Weather", HOSTILE] * (date != "c.1851–2")]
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
        lines = ["Calm", "Cox · 1890s", f"A harbour {HOSTILE}", "In Gallery"]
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


def test_new_words_and_a_mistyped_range_keep_the_limits(browser, api, gallery):
    with visiting(browser, api, java_script_enabled=False) as page:
        page.goto("/search?q=harbour&sort=-date&year_from=1800")
        for name in ("Ships", "Weather", "Cox"):
            page.locator(".facets").get_by_role("link", name=name).click()
        page.get_by_role("searchbox").fill("cox")
        page.keyboard.press("Enter")
        limits = ["Cox", "Subject: Ships", "Subject: Weather", "From 1800"]
        expect(page.locator(".chosen bdi")).to_have_text(limits)
        expect(page.locator(".sorts [aria-current]")).to_have_text("Latest")
        page.get_by_role("link", name="Remove: Subject: Weather").click()
        expect(results(page)).to_contain_text(["Calm", "Łódź harbour"])
        page.get_by_label("to the year").fill("1700")
        page.keyboard.press("Enter")
        expect(page.get_by_text("Nothing was found")).to_be_visible()
        expect(page.get_by_label("From the year")).to_have_value("1700")
        page.get_by_label("From the year").fill("1860")
        page.keyboard.press("Enter")
        expect(results(page)).to_contain_text(["Łódź harbour"])
        expect(page.locator(".chosen bdi")).to_have_text(["Cox", "Subject: Ships", "1800–1860"])


@pytest.mark.parametrize("screen", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_the_facets_are_a_few_keys_from_the_search_box(browser, api, gallery, screen):
    with visiting(browser, api, **screen) as page:
        page.goto("/search")
        page.get_by_role("searchbox").focus()
        for key in ("Tab", "Tab", "Enter", "Tab"):
            page.keyboard.press(key)
        expect(page.locator(".facets a").first).to_be_focused()


def test_an_items_subjects_places_people_and_level_lead_to_all_that_share_them(browser, api):
    fields = {
        "subjectAccessPoints": "Tolls & dues|Ferries",
        "places": ["Goole", HOSTILE],
        "people": [{"name": "Marlow, Ada", "role": "addressee"}],
        "levelOfDescription": "File",
        "medium": "Ferries",
    }
    made = described(api, "Toll book", fields)
    search(api)
    with visiting(browser, api, java_script_enabled=False) as page:
        links = page.locator(".fields a")
        names = ["Tolls & dues", "Ferries", "Goole", HOSTILE, "Marlow, Ada", "File"]
        for name in names:
            page.goto(f"/view/{made['pi']}")
            assert sorted(links.all_text_contents()) == sorted(names)
            links.get_by_text(name, exact=True).click()
            expect(page.locator(".chosen li")).to_have_count(1)
            expect(results(page)).to_contain_text(["Toll book"])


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
        for query in (
            "",
            "q=harbour&year_from=1800&kind=image",
            "q=study&page=2",
            "q=unheard&year_to=5",
        ):
            page.goto(f"/search?{query}")
            check_accessible(page)
        page.goto("/search?q=lodz")
        expect(page.locator("mark")).to_have_text(["Łódź"])
