"""Sending a table or a folder a second time, in a browser."""

import pytest
from playwright.sync_api import expect

from tests.support.browser import check_accessible, sign_in, visiting
from tests.support.folders import make
from tests.support.ingesting import below

pytestmark = pytest.mark.extended
PHONE = {"viewport": {"width": 380, "height": 800}}


def press(page, button, then):
    page.get_by_role("button", name=button).click()
    expect(page.locator("form.card .outcome")).to_contain_text(then, timeout=60_000)


def press_and_lose_the_reply(page, button):
    """The page is made to see a timeout. A request that Playwright intercepts loses its files."""
    page.evaluate(
        "() => { const real = Object.getOwnPropertyDescriptor(XMLHttpRequest.prototype, 'status');"
        " const set = (how) => Object.defineProperty(XMLHttpRequest.prototype, 'status', how);"
        " const get = function () { return /ingest/.test(this.responseURL) ? 408 : 200; };"
        " set({ configurable: true, get }); window.mend = () => set(real); }"
    )
    press(page, button, "did not answer")
    page.evaluate("() => { window.mend(); }")


def test_a_stored_folder_is_offered_for_update_and_a_lost_reply_makes_no_second(
    browser, api, tmp_path
):
    def choose():
        page.goto("/curate/folders/new")
        page.locator("[type=file]").set_input_files(tmp_path / "Minutes")
        expect(page.locator("#chosen")).to_contain_text("Minutes: ", timeout=60_000)

    make(tmp_path, {"Minutes/a.txt": "a", "Minutes/metadata.json": '{"title": "Board"}'})
    before = api.read("/entities")["total"]
    with visiting(browser, api, **PHONE) as page:
        sign_in(page, api, "/curate/folders/new")
        choose()
        press_and_lose_the_reply(page, "Store the folder")
        choose()
        press(page, "Store the folder", "Stored")
        assert api.read("/entities")["total"] == before + 1

        make(tmp_path, {"Minutes/b.txt": "b"})
        choose()
        expect(page.locator("#stored :checked")).to_have_count(0)
        check_accessible(page)
        page.get_by_label("Update Board").check()
        press(page, "Store the folder", "1 updated")
        assert api.read("/entities")["total"] == before + 1
        choose()
        page.get_by_label("This is another folder").check()
        press(page, "Store the folder", "1 created")


def test_a_corrected_sheet_keeps_its_pictures_and_its_plan_names_the_stored_collection(
    browser, api, tmp_path
):
    def choose(text):
        make(tmp_path, {"catalogue.csv": text})
        page.goto("/curate/tables/new")
        page.locator("[name=table]").set_input_files(tmp_path / "catalogue.csv")

    rows = (
        "id,title,Picture\nh1,Harbourmaster's correspondence,images/a.jpg\nh2,Quay,images/b.jpg\n"
    )
    make(tmp_path, {"images/a.jpg": "a", "images/b.jpg": "b"})
    with visiting(browser, api, **PHONE) as page:
        sign_in(page, api, "/curate/tables/new")
        choose(rows)
        page.locator("[name=title]").fill("Harbour")
        page.get_by_text("Files that the rows name").click()
        page.get_by_label("the folder that holds them").set_input_files(tmp_path / "images")
        press(page, "Show the plan", "Rows: 2 to createFiles: 2 attached")
        press_and_lose_the_reply(page, "Confirm")
        press(page, "Send it again", "3 created")
        choose(rows.replace("Quay", "Wharf") + "h3,Slip,images/c.jpg\n")
        page.locator("[name=title]").fill("Survey")
        press(page, "Show the plan", "Files: 2 kept, 1 named but not found")
        outcome = page.locator(".outcome")
        expect(outcome).to_contain_text("It updates the stored collection Harbour")
        expect(outcome).to_contain_text("Remembered from last time")
        expect(outcome).not_to_contain_text("--")
        check_accessible(page)
        press(page, "Confirm", "2 updated")
    [top] = api.read("/entities", source_id="catalogue")["entities"]
    first, second = below(api, top["pi"])
    assert ("a_jpg" in first["components"], "b_jpg" in second["components"]) == (True, True)
    assert second["cells"]["title"] == "Wharf"
