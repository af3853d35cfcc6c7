"""The Access form, in Chromium. Each test ends by asking what the public gets."""

from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect

from tests.support import parted
from tests.support.access_form import choose, press, preview, rows, save
from tests.support.browser import PHONE, check_accessible, sign_in, visiting
from tests.support.closure import unique
from tests.support.exhibition import HOSTILE
from tests.support.restricting import level, put

OPEN = "Save and open to the public"


def made(api, title, *labels, **fields):
    files = {"metadata": {"title": title}} | {label: unique() for label in labels}
    return api.create(files, **fields)


def readable(api, entity, version=1):
    """The labels of the files that the public can have."""
    files = api.read(f"/entities/{entity['pi']}/versions/ver:{version}")["components"]
    return {x for x, cid in files.items() if api.get(f"/cat/{cid}", key="").ok} - {"metadata"}


def closures(api, entity):
    every = api.read(f"/entities/{entity['pi']}/access")["restrictions"]
    return [(r["only"], r["until"], r["reason"]) for r in every if r["level"] == "closed"]


def close(api, entity, **terms):
    return api.ok("POST", f"/entities/{entity['pi']}/closures", terms)


def form_of(entity):
    return f"/curate/entities/{entity['pi']}/access"


def test_a_closure_of_a_series_covers_its_items_and_so_does_a_change_to_it(browser, api):
    series = made(api, "Series", "list", "index")
    item = made(api, "Item", "scan", parent_pi=series["pi"])
    with visiting(browser, api) as page:
        sign_in(page, api, form_of(series))
        press(page, "Add a closure")
        page.get_by_label("All files").check()
        page.get_by_label("Opens on").fill("2080-01-02")
        expect(page.locator("#date-in-words")).to_contain_text("2 January 2080")
        page.get_by_label("Everything below").uncheck()
        preview(page, "The public loses 2 files", "1 entity directly below it stays open")
        expect(rows(page, "stays open")).to_have_text(["Item"])
        page.get_by_label("Everything below").check()
        expect(page.locator("#preview")).to_be_empty()
        preview(page, "The public gains nothing", "The public loses 3 files", "scan, in Item")
        check_accessible(page)
        assert readable(api, item) == {"scan"}
        assert save(page)["allow_opening"] is False
        assert readable(api, item) == readable(api, series) == set()

        press(page, "Change the closure of All files")
        page.get_by_label("Opens on").fill("2090-01-01")
        preview(page, "Public from 1 January 2090")
        save(page)
        assert closures(api, item) == [(None, "2090-01-01", None)]

        choose(page, "list")
        preview(page, "The public gains nothing")
        save(page)
        assert readable(api, item) == readable(api, series) == set()

        press(page, "Change the closure of All files")
        page.get_by_label("Only these files").check()
        page.get_by_role("checkbox", name="index").check()
        preview(page, "The public gains 1 file")
        expect(rows(page, "gains")).to_have_text(
            ["scan, in Item", "Public from 1 January 2090", "Public"]
        )
        assert readable(api, item) == set()
        assert "allow_opening" not in save(page, OPEN)
    assert (readable(api, item), readable(api, series)) == ({"scan"}, set())


def test_each_closure_keeps_its_terms_when_two_curators_close_at_once(browser, api):
    entity = made(api, "Case", "first", "second", "third")
    with visiting(browser, api, refusals=2) as page:
        sign_in(page, api, form_of(entity))
        choose(page, "second")
        page.get_by_label("Opens on").fill("2130-01-01")
        page.get_by_label("Reason").fill(HOSTILE)
        preview(page, "The public loses 1 file")
        theirs = close(api, entity, only=["first"], until="2140-01-01", reason="Theirs")
        press(page, "Save the closure")
        expect(page.locator("#preview")).to_contain_text("Someone else has changed its access")
        expect(page.locator("#preview .notice")).to_contain_text("first, until 1 January 2140")
        assert readable(api, entity) == {"second", "third"}
        save(page)
        assert closures(api, entity) == [
            (["first"], "2140-01-01", "Theirs"),
            (["second"], "2130-01-01", HOSTILE),
        ]
        expect(page.locator(".closures > li")).to_contain_text(["Theirs", HOSTILE])

        path = f"/entities/{entity['pi']}/closures/{theirs['restrictions'][0]['id']}"
        api.ok("PUT", path, {"only": ["first", "third"]})
        press(page, "Lift the closure of first")
        expect(page.locator("#result")).to_contain_text("has been changed or lifted")
        expect(page.locator(".closures")).to_contain_text("first, third")
    assert readable(api, entity) == set()


def test_closures_and_being_a_draft_leave_each_other_alone(browser, api):
    top = made(api, "Gift", "deed", "photo")
    child = made(api, "Album", "page", parent_pi=top["pi"])
    with visiting(browser, api, **PHONE) as page:
        sign_in(page, api, form_of(top))
        choose(page, "deed")
        preview(page, "The public loses 1 file")
        save(page)
        press(page, "Make it a draft")
        expect(page.get_by_text("this reason in the archive's public log")).to_be_visible()
        page.get_by_label("Reason").fill("Donor is unsure")
        preview(page, "The public loses 2 entities and 2 files")
        save(page, "Save the draft")
        choose(page, "photo")
        preview(page, "It stays a draft")
        save(page)
        assert [level(api, x) for x in (top, child)] == ["hidden", "hidden"]
        press(page, "Publish")
        expect(page.locator("#preview .notice")).to_contain_text("public log: Donor is unsure")
        check_accessible(page)
        save(page, "Publish now")
    assert (readable(api, top), readable(api, child)) == (set(), {"page"})


def test_a_mistaken_date_or_an_empty_choice_of_files_is_never_sent(browser, api):
    entity = made(api, "Letters", "one", "two")
    close(api, entity, only=["one"], until="2140-01-01T09:00:00Z")
    with visiting(browser, api) as page:
        sign_in(page, api, form_of(entity))
        press(page, "Add a closure")
        preview(page, "Choose “All files” or “Only these files”")
        press(page, "Change the closure of one")
        page.get_by_role("checkbox", name="one").uncheck()
        preview(page, "No file is ticked")
        page.get_by_role("checkbox", name="one").check()
        date = page.get_by_label("Opens on")
        for keys, words in [("010140", "in the year 40"), ("0101", "incomplete")]:
            date.fill("")
            date.blur()
            date.press_sequentially(keys)
            preview(page, words)
        for day in ("2004-01-01", f"{datetime.now(UTC):%F}"):
            date.fill(day)
            preview(page, "is today or has passed")
        expect(page.locator("#preview button")).to_have_count(0)
        date.fill("2140-01-01")
        page.get_by_label("Reason").fill("Reworded")
        preview(page, "The public gains nothing")
        save(page)
        assert closures(api, entity) == [(["one"], "2140-01-01T09:00:00Z", "Reworded")]
        press(page, "Change the closure of one")
        date.fill("2130-01-01")
        preview(page, "1 file will open sooner. The public gains nothing today")
        save(page, "Save the earlier date")
    assert readable(api, entity) == {"two"}


def test_an_opening_takes_a_second_press_and_opens_only_what_was_shown(browser, api):
    shared = unique()
    closed = api.create(
        {"metadata": {"title": "Original"}, "scan": shared}, access={"level": "closed"}
    )
    top = api.create({"copy": shared, "own": unique()}, access={"level": "hidden"})
    with visiting(browser, api) as page:
        sign_in(page, api, form_of(top))
        page.get_by_role("button", name="Publish").focus()
        page.keyboard.press("Enter")
        confirm = page.get_by_role("button", name="Publish now")
        expect(confirm).to_be_enabled()
        page.keyboard.press("Enter")
        confirm.hover()
        page.mouse.down(click_count=2)  # the second click of a double click
        page.mouse.up(click_count=2)
        expect(confirm).to_be_visible()
        made(api, "Added meanwhile", parent_pi=top["pi"])
        confirm.click()
        expect(page.locator("#preview")).to_contain_text("other than what you were shown")
        expect(rows(page, "gains")).to_contain_text(["Added meanwhile"])
        assert level(api, top) == "hidden"
        expect(page.locator("#preview")).to_contain_text("this one gets a closure for it")
        save(page, "Publish now")
        press(page, "Lift the closure of copy")
        expect(rows(page, "in another entity too")).to_have_text(["copy", "Original"])
    assert (readable(api, top), readable(api, closed)) == ({"own"}, set())


@pytest.mark.extended
def test_a_save_that_showed_no_opening_opens_nothing(browser, api):
    top = made(api, "Shelf")
    close(api, top)
    with visiting(browser, api, refusals=1) as page:
        sign_in(page, api, form_of(top))
        press(page, "Lift the closure of All files")
        expect(page.locator("#preview")).to_contain_text("The public gains nothing")
        late = made(api, "Late", "scan", parent_pi=top["pi"])
        press(page, "Lift the closure")
        expect(rows(page, "gains")).to_contain_text(["scan, in Late"])
    assert readable(api, late) == set()


@pytest.mark.extended
def test_any_file_is_chosen_by_name_in_a_part_or_an_older_version(browser, api):
    part = parted.holder(api, "part", "Folder, from 0", names=[f"scan{n}.txt" for n in range(230)])
    folder = parted.holder(api, "folder", "Folder", [part["pi"]], ["early.txt"])
    api.append(folder, {"_files": {}}, components_remove=["early_txt"])
    with visiting(browser, api) as page:
        sign_in(page, api, form_of(folder))
        choose(page)
        expect(page.locator("#chooser")).to_contain_text("The first 200 of 231 are shown")
        press(page, "Show more files")
        page.get_by_role("checkbox", name="scan229.txt").check()
        page.get_by_label("Find a file").fill("EARLY")
        expect(page.locator("#chooser .choice")).to_have_text(["early.txt (in an older version)"])
        page.get_by_role("checkbox", name="early.txt").check()
        preview(page, "The public loses 2 files")
        check_accessible(page)
        save(page)
        expect(page.locator(".closures")).to_contain_text("scan229.txt, early.txt")
    assert "early_txt" not in readable(api, folder)
    assert {"scan228_txt", "scan229_txt"} & readable(api, part) == {"scan228_txt"}


@pytest.mark.extended
def test_a_change_keeps_the_labels_below_and_the_page_says_what_is_not_covered(browser, api):
    top = made(api, "Plates")
    item = made(api, "Plate", "master", "copy", parent_pi=top["pi"])
    put(api, top, "closed", only=["master"])
    with visiting(browser, api) as page:
        sign_in(page, api, form_of(top))
        expect(page.locator(".closures")).to_contain_text("Not everything is covered")
        page.get_by_role("button", name="Change").click()
        expect(page.get_by_label("Their labels")).to_have_value("master")
        page.get_by_label("Their labels").fill("master\nmastr")
        preview(page, "no file has them: mastr", "master, in Plate")
        save(page)
        expect(page.locator(".closures")).to_contain_text("Covered too")
    assert readable(api, item) == {"copy"}
