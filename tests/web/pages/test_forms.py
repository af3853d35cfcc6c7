"""What all forms share: they are safe to send twice, and open nothing without a second press."""

from uuid import uuid4

import pytest
from playwright.sync_api import expect

from tests.support.browser import check_accessible, sign_in, visiting
from tests.support.pictures import with_files


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def lose_next_reply(page, path):
    """The request arrives, and a proxy answers in place of the server."""

    def lose(route):
        route.fetch()
        route.fulfill(status=408, body="Timed out")

    page.route(f"**{path}", lose, times=1)


def children(api, parent):
    return api.read(f"/entities/{parent['pi']}").get("children_pi", [])


def test_create_makes_one_entity_over_a_lost_reply_and_back(browser, api):
    parent = api.create({"metadata": {"title": "Fonds"}})
    with visiting(browser, api, refusals=2) as page:
        sign_in(page, api, f"/curate/new?parent={parent['pi']}")
        page.get_by_label("Title").fill("Letter")
        lose_next_reply(page, "/curate")
        button(page, "Create").click()
        expect(page.locator(".outcome")).to_contain_text("did not answer")
        button(page, "Create").click()
        expect(page.locator("h1")).to_have_text("Letter")
        page.go_back()
        button(page, "Create").click()
        expect(page.locator("h1")).to_have_text("Letter")
        assert len(children(api, parent)) == 1
        page.go_back()
        page.get_by_label("Title").fill("Reply")
        button(page, "Create").click()
        expect(page.locator("h1")).to_have_text("Reply")
    assert len(children(api, parent)) == 2


@pytest.mark.extended
def test_a_form_that_is_changed_after_a_lost_reply_says_that_the_first_arrived(browser, api):
    parent = api.create({"metadata": {"title": "Fonds"}})
    with visiting(browser, api, refusals=2) as page:
        sign_in(page, api, f"/curate/new?parent={parent['pi']}")
        page.get_by_label("Title").fill("Leter")
        lose_next_reply(page, "/curate")
        button(page, "Create").click()
        expect(page.locator(".outcome")).to_contain_text("did not answer")
        page.get_by_label("Title").fill("Letter")
        button(page, "Create").click()
        expect(page.locator(".outcome")).to_contain_text("Your earlier press did arrive")
        assert len(children(api, parent)) == 1
        button(page, "Create").click()
        expect(page.locator("h1")).to_have_text("Letter")


def test_a_slow_double_click_mints_once_and_a_new_press_mints_again(browser, api):
    with visiting(browser, api, refusals=1) as page:
        sign_in(page, api, "/curate/arks")
        form = page.get_by_role("form", name="Mint")
        form.get_by_label("How many").evaluate("box => box.removeAttribute('min')")
        form.get_by_label("How many").fill("0")
        button(form, "Mint").click()
        expect(form.locator(".outcome")).to_have_text(
            "“How many” must be 1 or more. Correct that, and press “Mint” again."
        )
        form.get_by_label("How many").fill("1")
        button(form, "Mint").click()
        first = form.locator(".ark").inner_text()
        button(form, "Mint").hover()
        page.mouse.down(click_count=2)
        page.mouse.up(click_count=2)
        assert form.locator(".outcome").inner_text().endswith(first)
        button(form, "Mint").click()
        expect(form.locator(".ark")).not_to_have_text(first)


def test_an_opening_is_listed_and_takes_a_second_press(browser, api):
    secret = uuid4().bytes
    closed = with_files(api, "Case notes", {"notes.txt": secret}, access={"level": "closed"})
    cid = api.read(f"/entities/{closed['pi']}")["components"]["notes_txt"]
    with visiting(browser, api, refusals=2) as page:
        sign_in(page, api, "/curate/new")
        page.get_by_label("Title").fill("Exhibition")
        file = {"name": "copy.txt", "mimeType": "text/plain", "buffer": secret}
        page.locator("[type=file]").set_input_files(file)
        button(page, "Create").click()
        expect(page.locator(".outcome td")).to_have_text(["Case notes", "notes.txt", "At once"])
        check_accessible(page)
        assert page.request.get(f"/cat/{cid}", headers={"Cookie": ""}).status == 403
        button(page, "Open to the public and save").click()
        expect(page.locator("h1")).to_have_text("Exhibition")
        assert page.request.get(f"/cat/{cid}", headers={"Cookie": ""}).body() == secret


@pytest.mark.extended
def test_a_file_that_would_open_can_be_left_out(browser, api):
    secret = uuid4().bytes
    with_files(api, "Case notes", {"notes.txt": secret}, access={"level": "closed"})
    with visiting(browser, api, refusals=1) as page:
        sign_in(page, api, "/curate/new")
        page.get_by_label("Title").fill("Exhibition")
        file = {"name": "copy.txt", "mimeType": "text/plain", "buffer": secret}
        page.locator("[type=file]").set_input_files(file)
        button(page, "Create").click()
        expect(page.locator(".outcome")).to_contain_text("notes.txt")
        expect(page.locator(".outcome")).to_contain_text("Your “copy.txt” is the same as")
        button(page, "Leave out copy.txt").click()
        expect(page.locator(".outcome")).to_be_empty()
        button(page, "Create").click()
        expect(page.locator("h1")).to_have_text("Exhibition")
        expect(page.locator("main")).not_to_contain_text("copy.txt")
