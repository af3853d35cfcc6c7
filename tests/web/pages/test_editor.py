"""The Edit, New and Arrange forms lose nothing, and do what they seem to do."""

import json
import re
from datetime import UTC, datetime
from uuid import uuid4

import pytest
from playwright.sync_api import expect

from tests.support import parted
from tests.support.browser import PHONE, check_accessible, sign_in, visiting
from tests.support.closure import set_access
from tests.support.ingesting import cells, curate
from tests.support.pictures import with_files


@pytest.fixture
def page(browser, api):
    with visiting(browser, api) as page:
        sign_in(page, api, "/browse")
        yield page


def box(page, label):
    return page.get_by_label(label, exact=True)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def edit(page, entity, form=""):
    page.goto(f"/curate/entities/{entity['pi']}{form}")
    expect(page.get_by_role("button", name="Save a new version")).to_be_enabled()


def save(page):
    press(page, "Save a new version")
    page.wait_for_url("**/view/*")


def state(api, entity):
    return api.read(f"/entities/{entity['pi']}")


def component(api, entity, label="metadata"):
    reply = api.get(f"/cat/{state(api, entity)['components'][label]}", key=api.key)
    return reply.json()


def test_two_tabs_merge_and_a_clash_shows_both_values(browser, api):
    record = {"title": "Study", "size": {"height": 1, "width": 2}, "tags": ["a"], "medium": "Ink"}
    entity = api.create({"metadata": record})
    with visiting(browser, api, refusals=1, **PHONE) as page:
        sign_in(page, api, f"/curate/entities/{entity['pi']}")
        press(page, "Add a value to Tags")
        page.keyboard.type("mine")
        page.locator("summary", has_text="of Size").click()
        box(page, "Size, Height").fill("10")
        box(page, "Medium").fill("Chalk")
        theirs = {"size": {"height": 1, "width": 20}, "tags": ["a", "theirs"], "medium": "<b>Oil"}
        curate(api, entity["pi"], fields=theirs)
        press(page, "Save a new version")
        expect(page.locator(".clash")).to_have_text("Medium Yours: Chalk Theirs: <b>Oil")
        check_accessible(page)
        page.get_by_label("Yours: Chalk").check()
        save(page)
    assert component(api, entity) == {
        "title": "Study",
        "size": {"height": 10, "width": 20},
        "tags": ["a", "theirs", "mine"],
        "medium": "Chalk",
    }


@pytest.mark.extended
def test_two_arrange_tabs_each_move_a_file(page, api):
    entity = with_files(api, "Album", {f"{name}.txt": name.encode() for name in "abcd"})
    edit(page, entity, "/order")
    press(page, "Move d.txt up")
    curate(api, entity["pi"], file_positions={"b_txt": 1})
    save(page)
    listed = component(api, entity, "_files")
    assert sorted(listed, key=lambda x: listed[x]["position"]) == [f"{x}_txt" for x in "badc"]


@pytest.mark.extended
def test_the_first_click_after_typing_a_position_counts(page, api):
    a, b, c, d = rows = parted.rows(api, (f"Row {x}" for x in "abcd"))
    whole = parted.holder(api, "folder", "Album", rows)
    edit(page, whole, "/order")
    box(page, "Position of Row d").fill("1")
    press(page, "Move Row a down")
    box(page, "Position of Row c").fill("1")
    box(page, "Position of Row b").click()
    expect(box(page, "Position of Row b")).to_be_focused()
    save(page)
    assert state(api, whole)["children_pi"] == [c, d, b, a]


def test_after_back_each_text_is_in_its_field(page, api):
    entity = api.create({"metadata": {"title": "T", "one": "1", "two": "2", "three": "\n3"}})
    edit(page, entity)
    press(page, "Remove One")
    box(page, "Two").fill("typed")
    box(page, "Title").fill("New")
    box(page, "Name of a new field").fill("four")
    press(page, "Add a field")
    page.keyboard.type("added")
    page.get_by_role("link", name="Browse", exact=True).click()
    page.wait_for_url("/browse")
    curate(api, entity["pi"], fields={"first": "theirs"})
    page.go_back()
    expect(box(page, "Two")).to_have_value("typed")
    save(page)
    kept = {"title": "New", "two": "typed", "three": "\n3", "four": "added", "first": "theirs"}
    assert component(api, entity) == kept
    page.go_back()
    expect(page.locator("#editor")).to_have_attribute("data-ver", "3")


def test_the_description_is_not_offered_as_a_file(api):
    def offered(metadata):
        listed = {"metadata": {"name": "metadata.json"}, "a": {"name": "a.txt"}}
        entity = api.create({"metadata": metadata, "a": b"a", "_files": listed})
        cookie = api.cookie()
        text = api.get(f"/curate/entities/{entity['pi']}", headers=cookie).text
        return re.findall(r'name="remove" value="(\w+)"', text)

    assert offered({"title": "Letter"}) == ["a"]
    assert offered(b"Not JSON, so it describes nothing") == ["a", "metadata"]


@pytest.mark.extended
@pytest.mark.parametrize("line_break", ["\n", "\r\n"])
def test_correcting_one_word_changes_only_that_word(page, api, line_break):
    creators = [{"name": f"Author number {n}", "id": n} for n in range(200)]
    creators += [{"name": "Unknown", "id": n} for n in (200, 201)]
    record = {"title": f"Leter{line_break}home", "creator": creators}
    entity = api.create({"metadata": record})
    edit(page, entity)
    for name, wrong, right in (("title", "Leter", "Letter"), ("creator", "number 7;", "no. 7;")):
        control = page.locator(f"[name={name}]")
        control.fill(control.input_value().replace(wrong, right))
    save(page)
    corrected = json.dumps(record).replace("Leter", "Letter").replace('number 7"', 'no. 7"')
    assert component(api, entity) == json.loads(corrected)


@pytest.mark.extended
def test_paging_through_files_keeps_what_was_typed_and_ticked(page, api):
    cid = api.upload(b"page")
    files = [{"name": f"{n}.txt", "cid": cid} for n in range(1, 203)]
    entity = api.ok("POST", "/curate", {"description": {"title": "Old"}, "files": files})
    edit(page, entity)
    box(page, "Title").fill("New")
    page.get_by_text("Remove files").click()
    box(page, "1.txt").check()
    page.get_by_role("link", name="Next").click()
    box(page, "202.txt").check()
    check_accessible(page)
    page.get_by_role("link", name="Previous").click()
    expect(box(page, "2.txt")).to_be_visible()
    save(page)
    assert cells(api, entity["pi"]) == {"title": "New"}
    assert set(component(api, entity, "_files")) == {f"{n}_txt" for n in range(2, 202)}


@pytest.mark.extended
def test_a_new_field_is_no_twin_and_cannot_pass_for_access(page, api):
    entity = api.create({"metadata": {"title": "T", "medium": "Ink", "creditLine": "Gift"}})
    edit(page, entity)
    for name, label in (("Medium", "Medium"), ("credit line", "Credit line")):
        box(page, "Name of a new field").fill(name)
        press(page, "Add a field")
        expect(box(page, label)).to_be_focused()
    for name, answer in (("Title", "at the top"), ("access", "cannot close or open anything")):
        box(page, "Name of a new field").fill(name)
        press(page, "Add a field")
        expect(page.get_by_role("alert")).to_contain_text(answer)
    check_accessible(page)
    expect(page.locator("#fields .field")).to_have_count(2)


@pytest.mark.extended
def test_a_title_of_spaces_and_a_draft_that_opens_today_are_refused(browser, api):
    parent = api.create({"metadata": {"title": "Fonds"}})
    with visiting(browser, api, refusals=1) as page:
        sign_in(page, api, f"/curate/new?parent={parent['pi']}")
        box(page, "Title").fill("   ")
        press(page, "Create")
        expect(page.locator(".outcome")).to_contain_text("nothing but spaces")
        box(page, "Title").fill("Letter")
        page.get_by_role("radio", name="Draft").check()
        page.get_by_label("Opens on").fill(f"{datetime.now(UTC):%Y-%m-%d}")
        press(page, "Create")
        expect(page.locator(".outcome")).to_have_text(
            "“Opens on” must be a day after today, or it would be public at once. "
            "Nothing was saved. Correct that, and press “Create” again."
        )
    assert state(api, parent)["ver"] == 1


@pytest.mark.extended
def test_a_closed_file_stays_closed_under_a_new_name(page, api):
    secret = uuid4().bytes
    entity = with_files(api, "Case", {"notes.txt": secret})
    set_access(api, entity, "closed", only=["notes_txt"])
    edit(page, entity)
    page.get_by_text("Remove files").click()
    box(page, "notes.txt").check()
    file = {"name": "renamed.txt", "mimeType": "text/plain", "buffer": secret}
    page.locator("[type=file]").set_input_files(file)
    save(page)
    cid = state(api, entity)["components"]["renamed_txt"]
    assert page.request.get(f"/cat/{cid}").body() == secret
    page.context.clear_cookies()
    assert page.request.get(f"/cat/{cid}").status == 403


def test_a_finding_aid_among_the_uploads_is_pointed_to_its_own_form(page):
    page.goto("/curate/new")
    hint = page.locator("#for-finding-aids")
    for name, text in (("a.xml", "<mods><!-- <ead> --></mods>"), ("b.xml", "<!-- <a> --><x:ead>")):
        expect(hint).to_be_hidden()
        file = {"name": name, "mimeType": "text/xml", "buffer": text.encode()}
        page.locator("#drop input").set_input_files(file)
        expect(page.locator(f"#uploads li[data-name='{name}']")).to_contain_text("Uploaded")
    expect(hint.get_by_role("link")).to_have_attribute("href", "/curate/finding-aids/new")
    box(page, "Title").fill("Papers")
    press(page, "Create")
    expect(page.locator(".outcome")).to_contain_text("b.xml is a finding aid")
    check_accessible(page)
    hint.get_by_label("Store it as a plain file").check()
    press(page, "Create")
    page.wait_for_url("**/view/*")
