from datetime import UTC, date, datetime

import pytest
from playwright.sync_api import expect

from tests.support.access_form import press
from tests.support.activity import exported
from tests.support.browser import PHONE, check_accessible, sign_in, visiting
from tests.support.closure import traces, unique, with_keys
from tests.support.pictures import encoded, quartered
from tests.support.sharing import share


@pytest.fixture(scope="module")
def api(module_rig):
    return with_keys(module_rig.server(ARKE_LOG_REQUESTS="all"))


def draft_of(api, title):
    names = {"plate_png": {"name": "plate.png"}, "will_txt": {"name": "will.txt"}}
    plate = encoded(quartered(2400, 1600)) + unique()
    files = {"metadata": {"title": title}, "plate_png": plate, "will_txt": unique()}
    return api.create(files | {"_files": names}, access={"level": "hidden"})


def test_a_curator_makes_a_link_that_a_researcher_reads_with_until_it_is_revoked(api, browser):
    draft = draft_of(api, "Harbour diary")
    with visiting(browser, api) as staff, visiting(browser, api, refusals=2, **PHONE) as page:
        sign_in(staff, api, f"/curate/entities/{draft['pi']}/access")
        staff.get_by_text("Make a link").click()
        end = date.fromisoformat(staff.get_by_label("Ends on").input_value())
        assert (end - datetime.now(UTC).date()).days in (6, 7)  # midnight may just have passed
        staff.get_by_label("Whom it is for").fill("A <b>researcher")
        staff.get_by_label("Some files").check()
        press(staff, "Make the link")
        expect(staff.locator("#share")).to_contain_text("Tick the files to share")
        staff.get_by_role("checkbox", name="plate.png").check()
        press(staff, "Make the link")
        url = staff.locator("#made-link").inner_text()
        expect(staff.locator("#share-made")).to_be_focused()
        expect(staff.get_by_role("button", name="Make the link")).to_be_hidden()
        expect(staff.locator("#share-list dd").nth(1)).to_have_text("plate.png")
        check_accessible(staff)

        secret, asked = url[-64:], []
        page.on("request", lambda request: asked.append(f"{request.url} {request.headers}"))
        page.goto(url)
        page.wait_for_url(f"/view/{draft['pi']}")
        expect(page.get_by_text(f"shared with you until {end.day} {end:%B %Y}")).to_be_visible()
        check_accessible(page)
        assert exported(api, action="sign-in")[0]["What happened"] == "Followed the share link"
        assert secret not in page.content() and "/curate/" not in page.content()
        expect(page.get_by_role("link", name="will.txt")).to_have_count(0)
        with page.expect_response(lambda reply: reply.url.endswith("/default.jpg")) as tile:
            page.goto(f"/view/{draft['pi']}/pictures")
            page.get_by_role("button", name="Zoom in").click(click_count=3)
        assert tile.value.ok
        assert secret not in "".join(asked) + str(page.context.cookies())
        assert "/shared" in api.log.read_text() and secret not in api.log.read_text()
        assert traces(api.data, secret.encode()) == []

        press(staff, "Revoke the link for A <b>researcher")
        expect(staff.locator("#share-list")).to_contain_text("It was revoked")
        expect(staff.locator("#made-link")).to_have_count(0)
        page.goto(f"/view/{draft['pi']}")
        expect(page.get_by_text("Your share link was revoked")).to_be_visible()
        page.goto(url)
        expect(page.get_by_role("heading", name="This link was revoked")).to_be_visible()
        check_accessible(page)
        page.goto(share(api, draft)["url"])
        expect(page.get_by_text("shared with you until")).to_be_visible()


def test_without_javascript_a_link_is_pasted_and_it_can_be_closed_again(api, browser):
    link = share(api, draft := draft_of(api, "Log book"))
    with visiting(browser, api, java_script_enabled=False) as page:
        page.goto(link["url"])
        page.get_by_label("Paste the whole link").fill(link["url"])
        press(page, "Open")
        expect(page.get_by_role("heading", name="Log book")).to_be_visible()
        [cookie] = page.context.cookies()
        press(page, "Close the link")
        page.wait_for_url("/")
        assert page.context.cookies() == []
    kept = {"Cookie": f"{cookie['name']}={cookie['value']}"}
    assert api.get(f"/view/{draft['pi']}", key="", headers=kept).status_code == 404
