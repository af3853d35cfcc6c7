"""A contributor at work in a browser."""

import re

import pytest
from playwright.sync_api import expect

from arke.ark.qualifier import qualify
from tests.support.browser import check_accessible, sign_in, visiting
from tests.support.closure import unique
from tests.support.folders import make
from tests.support.roles import make_key


@pytest.fixture(scope="module")
def letters(api):
    letters = api.create({"metadata": {"title": "Letters"}})
    api.volunteer = make_key(api, "contributor", within=[letters], name="A volunteer")
    return letters


def newest_child(api, parent):
    pi = api.read(f"/entities/{parent['pi']}")["children_pi"][-1]
    assert api.get(f"/entities/{pi}", key="").status_code == 404
    return pi


def test_a_contributor_makes_and_edits_a_draft_below_a_published_entity(
    browser, api, letters, tmp_path
):
    (scan := tmp_path / "scan.txt").write_bytes(unique())
    with visiting(browser, api) as page:
        sign_in(page, api, f"/view/{letters['pi']}", api.volunteer)
        expect(page.locator(".own-actions a")).to_have_text(["Add a child", "Add a folder"])
        page.get_by_role("link", name="Add a child").click()
        expect(page.locator("#editor")).to_contain_text("It will be a draft")
        check_accessible(page)
        page.locator("[name=title]").fill("To the board")
        page.locator("[type=file]").set_input_files(scan)
        page.get_by_role("button", name="Create").click()
        expect(page.locator(".standing")).to_contain_text("Draft")
        page.get_by_role("link", name="Edit", exact=True).click()
        page.wait_for_load_state()
        page.locator("[name=title]").fill("To the trustees")
        page.get_by_role("button", name="Save a new version").click()
        expect(page.locator("h1")).to_have_text("To the trustees")
    pi = newest_child(api, letters)
    file = api.read(f"/entities/{pi}")["components"]["scan_txt"]
    assert api.get(f"/cat/{file}", key="").status_code == 404
    api.ok("POST", f"/entities/{pi}/publish", {})
    assert api.get(f"/cat/{file}", key="").content == scan.read_bytes()


def test_drafts_are_listed_and_marked_for_their_maker_and_left_out_for_strangers(browser, api):
    def made(title, files=None, **fields):
        return api.create({"metadata": {"title": title}, **(files or {})}, **fields)

    def read(path, key=None):
        headers = {"Accept": "text/html"} | (api.cookie(key) if key else {})
        return api.get(path, key="", headers=headers).text

    gifts = made("Gifts")
    view = f"/view/{gifts['pi']}"
    shut = made("Shut", {"a": unique()}, parent_pi=gifts["pi"], access={"level": "closed"})
    made("Elsewhere", access={"level": "hidden"})
    key = make_key(api, "contributor", within=[gifts], name="A student")
    with visiting(browser, api) as page:
        sign_in(page, api, f"/curate/new?parent={gifts['pi']}", key)
        page.locator("[name=title]").fill("Walrus")
        page.get_by_role("button", name="Create").click()
        expect(page.locator(".standing")).to_contain_text("Draft")
        page.get_by_role("link", name="Drafts").click()
        expect(page.locator("main li")).to_have_text([re.compile(r"Walrus\s+By A student")])
        check_accessible(page)
        page.goto(view)
        expect(page.locator(".tag")).to_have_text(["Files closed", "Draft"])
        check_accessible(page)
        page.goto("/search?q=walrus")
        expect(page.locator(".tag")).to_have_text(["Draft"])
    assert "By <bdi>A student" in read("/curate/restricted", api.key)
    draft = newest_child(api, gifts)
    for text in map(read, (view, f"{view}/changes")):
        assert "1 item is not available" in text and f"<code>{draft}" not in text
    assert "You may not change an entity that is" in read(f"/curate/entities/{gifts['pi']}", key)
    file = f"/{qualify(shut['ark'], 1, 'a')}"
    assert "sign in</a>" in read(file)
    assert "your role does not let you read it" in read(file, key)


@pytest.mark.extended
def test_a_contributor_sends_a_folder_and_a_table(browser, api, letters, tmp_path):
    def press(button, then):
        page.get_by_role("button", name=button).click()
        expect(page.locator("form.card .outcome")).to_contain_text(then, timeout=60_000)

    make(tmp_path, {"Minutes/1901/a.txt": "a", "deeds.csv": "id,title\n1,Lease\n"})
    with visiting(browser, api) as page:
        sign_in(page, api, f"/curate/folders/new?parent={letters['pi']}", api.volunteer)
        page.wait_for_load_state()
        page.locator("[type=file]").set_input_files(tmp_path / "Minutes")
        expect(page.locator("#chosen")).to_contain_text("Minutes: ", timeout=60_000)
        press("Store the folder", "2 created")
        folder = newest_child(api, letters)
        page.get_by_role("link", name="New table").click()
        check_accessible(page)
        page.locator("[name=table]").set_input_files(tmp_path / "deeds.csv")
        page.locator("[name=parent]").fill(letters["ark"])
        press("Show the plan", "The plan")
        press("Confirm", "2 created")
    assert newest_child(api, letters) != folder
