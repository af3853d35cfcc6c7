"""The page of who did what, and the names in an entity's history."""

import pytest
from playwright.sync_api import expect

from tests.support.browser import DESKTOP, PHONE, check_accessible, sign_in, visiting
from tests.support.closure import destroy, set_access, unique
from tests.support.pictures import with_files
from tests.support.roles import id_of, make_key
from tests.support.sharing import share

NAME = "<b>Front</b> & desk"


@pytest.fixture(scope="module")
def story(api):
    curator = make_key(api, "curator", "default", name=NAME)
    entity = with_files(api, "Staff <files>", {"pay.txt": unique(), "draft.txt": unique()})
    path = f"/entities/{entity['pi']}/access"
    api.ok("PUT", path, {"level": "closed", "until": "2099-01-01"}, key=curator)
    assert api.get(f"/cat/{entity['cids']['pay.txt']}", key=share(api, entity)["key"]).ok
    set_access(api, entity, "open")
    destroy(api, entity, "draft_txt")
    api.mint(url="https://example.org/")
    return entity, curator


def test_a_curator_finds_who_opened_and_who_read(api, browser, story):
    entity, curator = story
    with visiting(browser, api, **DESKTOP) as page:
        sign_in(page, api, f"/view/{entity['pi']}", curator)
        page.get_by_role("link", name="Its activity").click()
        expect(page.locator(".deed")).to_contain_text(
            [
                "Destroyed 1 file of Staff <files>",
                "Opened Staff <files>",
                "Read pay.txt in Staff <files>",
                "Gave access to A researcher, share link",
                "Closed Staff <files>, which is restricted until 1 January 2099",
                "Created Staff <files>",
            ]
        )
        expect(page.locator(".deed li")).to_contain_text(["pay.txt in Staff <files>"])
        check_accessible(page)
        page.get_by_label("Who").select_option(label=f"{NAME}, key {id_of(curator)}")
        page.get_by_role("button", name="Filter").click()
        expect(page.locator(".deed")).to_contain_text(["Closed"])
        expect(page.locator(".actor")).to_have_text([f"{NAME}, key {id_of(curator)}"])
        page.get_by_role("link", name="Show every entity").click()
        expect(page.locator(".deed")).to_contain_text(["Signed in", "Closed"])
        with page.expect_download() as download:
            page.get_by_role("link", name="Download all that match").click()
        assert download.value.path().read_text("utf-8-sig").count(NAME) == 2
        page.goto(f"/view/{entity['pi']}/history")
        by = [f"By key {id_of(api.key)}", f"By {NAME}, key {id_of(curator)}"]
        expect(page.locator(".maker")).to_have_text([by[0], by[0], by[1], by[0]])


def test_an_auditor_reaches_it_from_the_staff_bar_on_a_phone(api, browser, story):
    with visiting(browser, api, **PHONE) as page:
        sign_in(page, api, "/browse", make_key(api, "auditor"))
        page.get_by_role("navigation", name="Staff").get_by_role("link", name="Activity").click()
        expect(page.locator(".deed", has_text="Bound ark:")).to_have_count(1)
        check_accessible(page)
