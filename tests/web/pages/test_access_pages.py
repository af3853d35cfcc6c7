import re

import pytest
from playwright.sync_api import expect

from tests.support.access_form import choose, press, preview, rows, save
from tests.support.browser import check_accessible, sign_in, visiting
from tests.support.exhibition import HOSTILE, png
from tests.support.searching import search
from tests.support.server import refused

HTML = {"Accept": "text/html"}


def titled(api, title, files=None, **fields):
    return api.create({"metadata": {"title": title}, **(files or {})}, **fields)


def public(api, path):
    return api.get(path, key="", headers=HTML)


def level(api, entity):
    return api.read(f"/entities/{entity['pi']}/access")["level"]


def drop(page, name):
    """Return the CID, once the file is uploaded."""
    with page.expect_response(lambda reply: reply.request.method == "POST") as reply:
        file = {"name": name, "mimeType": "text/plain", "buffer": name.encode()}
        page.locator("[type=file]").set_input_files(file)
    return reply.value.json()[0]["cid"]


def test_a_reader_is_told_what_is_closed_and_is_offered_only_the_rest(browser, api):
    files = {"master": png(7), "copy": b"A copy", "Donor": [{"id": "SECRET"}]}
    terms = {"until": "2190-03-01", "reason": HOSTILE, "only": ["master", "Donor"]}
    entity = titled(api, "Plates", files, access={"level": "closed", **terms})
    path = f"/entities/{entity['pi']}"
    api.ok("PATCH", f"{path}/ark/record-types", {"record_type": "Donor", "redirect_url_field": "u"})
    cids, view = api.read(path)["components"], f"/view/{entity['pi']}"
    reply = public(api, view)
    for offer in (reply.text, reply.headers["Link"]):
        assert [x in offer for x in (cids["copy"], cids["master"], "SECRET")] == [1, 0, 0]
    with visiting(browser, api, refusals=2, java_script_enabled=False) as page:
        page.goto(view)
        expect(page.locator(".standing")).to_contain_text(f"until 1 March 2190. Reason: {HOSTILE}")
        expect(page.locator(".files a")).to_have_text(["copy", "Download"])
        expect(page.locator(".refusal")).to_contain_text(["Closed until 1 March 2190"] * 2)
        expect(page.get_by_role("region", name="Records")).to_contain_text("Closed until")
        for address in (f"/{entity['ark']}/master", f"{view}/records/Donor"):
            assert page.goto(address).status == 403
            expect(page.locator("dd")).to_have_text([HOSTILE, "1 March 2190"])
    with visiting(browser, api) as page:
        page.goto(view)
        check_accessible(page)
        key = api.cli("key", "create", "--org", "default", "--read-only").stdout.strip()
        sign_in(page, api, view, key)
        expect(page.locator(".lead img")).to_have_js_property("naturalWidth", 7)
        expect(page.locator("main")).to_contain_text("SECRET")
        expect(page.locator("[href*=curate], [href*=sign-in]")).to_have_count(0)
        assert page.request.get(f"/curate{path}").status == 403
        page.get_by_role("button", name="Sign out").click()
        expect(page.get_by_role("link", name="Sign in")).to_be_visible()


def test_no_page_tells_a_hidden_relative_from_one_that_does_not_exist(api):
    child = titled(api, "Secret", access={"level": "hidden"})
    absent = "7" * 26
    shelf = titled(api, "Shelf")
    api.append(shelf, children_pi_add=[child["pi"], absent])
    titled(api, "Secret", children_pi=[shelf["pi"]], access={"level": "hidden"})
    for address in (f"/view/{shelf['pi']}", f"/view/{shelf['pi']}/changes"):
        text = public(api, address).text
        assert "2 items are not available" in text
        assert [x for x in (child["pi"], absent, "Secret", "Part of") if x in text] == []


def test_a_curator_starts_a_draft_and_publishes_all_but_what_is_closed_by_itself(browser, api):
    with visiting(browser, api, viewport={"width": 380, "height": 800}) as page:
        sign_in(page, api, "/curate/new")
        cid = drop(page, "before the level.txt")
        assert public(api, f"/ipfs/{cid}").status_code == 404
        page.get_by_label("Title").fill("Bequest")
        page.get_by_role("radio", name="Draft").check()
        page.get_by_role("button", name="Create").click()
        expect(page.locator(".standing")).to_contain_text("Draft")
        top = {"pi": page.url.rpartition("/")[2]}
        assert {public(api, x).status_code for x in (page.url, f"/ipfs/{cid}")} == {404}
        page.get_by_role("link", name="Add a child").click()
        expect(page.locator("#editor .notice:visible")).to_contain_text("as closed as Bequest")
        page.get_by_label("Title").fill("Diary")
        page.get_by_role("button", name="Create").click()
        expect(page.locator(".standing")).to_contain_text("Inherited from Bequest")

        page.get_by_role("link", name="Access").click()
        press(page, "Add a closure")
        expect(page.locator("[name=extent]:checked")).to_have_count(0)
        page.get_by_label("All files").check()
        page.get_by_label("Opens on").fill("2190-01-01")
        preview(page, "It stays a draft")
        save(page, "Save the closure")
        expect(page.get_by_role("region", name="Draft")).to_contain_text("Inherited from Bequest")
        press(page, "Keep it a draft by itself")
        preview(page, "The public loses nothing")
        save(page, "Save the draft")

        page.get_by_role("link", name="Restricted").click()
        soon = page.get_by_role("region", name="end soon")
        expect(soon).to_contain_text("None")
        page.get_by_label("Days ahead").fill("99999")
        page.get_by_role("button", name="Show").click()
        expect(soon).to_contain_text("Diary")
        check_accessible(page)
        letter = titled(api, "Letter", parent_pi=top["pi"])
        page.get_by_role("link", name="Change access to Bequest").click()
        press(page, "Publish")
        expect(page.locator("#preview")).to_contain_text("The public gains 2 entities and 1 file")
        expect(rows(page, "stays restricted")).to_have_text(["Diary", "A draft"])
        check_accessible(page)
        save(page, "Publish now")
    assert (level(api, letter), public(api, f"/ipfs/{cid}").status_code) == ("open", 200)


@pytest.mark.extended
def test_closing_one_file_says_that_an_open_entity_has_it_too(browser, api):
    entity, other = (titled(api, x, {"scan": b"In both", "b": x.encode()}) for x in ("One", "Two"))
    with visiting(browser, api) as page:
        sign_in(page, api, f"/curate/entities/{entity['pi']}/access")
        choose(page, "scan")
        preview(page, "1 file stays readable")
        expect(rows(page, "stays readable")).to_have_text(["scan", "Two"])
        check_accessible(page)
        save(page, "Save the closure")
        expect(page.locator("#result .plan a")).to_have_attribute("href", f"/view/{other['pi']}")
        page.reload()
        press(page, "Change the closure of scan")
        expect(page.get_by_role("checkbox", name="scan")).to_be_checked()
    assert api.read(f"/entities/{entity['pi']}/access")["only"] == ["scan"]
    assert ["In both" in public(api, f"/view/{x['pi']}").text for x in (entity, other)] == [0, 1]


def test_the_lists_of_drafts_and_embargoes_are_paged_and_for_curators_only(rig):
    api = rig.server()
    api.key = api.cli("key", "create").stdout.strip()
    file = api.upload(b"a")
    access = {"level": "hidden", "until": "2190-01-01"}
    made = {
        api.ok("POST", "/entities", {"components": {"a": file}, "access": access})["pi"]
        for _ in range(51)
    }
    first = api.get("/curate/restricted?days=99999", headers=HTML | api.cookie(), key="").text
    following = [x.replace("&amp;", "&") for x in re.findall('rel="next" href="([^"#]*)', first)]
    for section, query in enumerate(following, 1):
        second = api.get(f"/curate/restricted{query}", key="", headers=api.cookie()).text
        pages = [re.findall(r"/view/(\w+)", x.split("<section")[section]) for x in (first, second)]
        assert (list(map(len, pages)), {*pages[0], *pages[1]}) == ([50, 1], made)
    assert (len(following), public(api, "/curate/restricted").status_code) == (2, 303)


@pytest.mark.extended
def test_an_administrator_destroys_after_seeing_what_will_go(browser, api):
    entity = titled(api, "Case file", {"photo": b"Ordered out", "rest": b"The rest"})
    other, view = titled(api, "Duplicate", {"photo": b"Ordered out"}), f"/view/{entity['pi']}"
    photo = f"/ipfs/{api.upload(b'Ordered out')}"

    def plan():
        page.get_by_label("Reason").fill("Court order")
        page.get_by_role("button", name="Show what will go").click()
        expect(page.locator(".outcome h2")).to_have_text("What will go")
        check_accessible(page)

    def confirm(pi):
        page.get_by_label("To confirm").fill(pi)
        page.get_by_role("button", name="Destroy for ever").click()

    with visiting(browser, api, refusals=2) as page:
        sign_in(page, api, view)
        page.get_by_role("link", name="Destroy").click()
        page.get_by_label("Only some files").check()
        page.get_by_label("photo").check()
        page.get_by_label("The description", exact=True).check()
        plan()
        expect(page.locator(".plan a")).to_have_text(["Duplicate"])
        confirm(entity["pi"])
        page.get_by_label("everywhere").check()
        confirm(other["pi"])
        expect(page.locator(".outcome h2")).to_have_text("What will go")
        assert api.get(photo).status_code == 200
        confirm(entity["pi"])
        page.get_by_role("link", name="See its page").click()
        expect(page.locator(".notice")).to_contain_text("The description is gone")
        expect(page.locator(".refusal").last).to_contain_text("Reason: Court order")
        refused(api.get(photo), 410, "DESTROYED")
        assert page.goto(f"/{entity['ark']}/photo").status == 410
        expect(page.locator("h1")).to_have_text("This file was destroyed")
        check_accessible(page)

        page.goto(f"/curate/entities/{entity['pi']}")
        page.get_by_label("Title").fill("Redacted")
        page.get_by_role("button", name="Save").click()
        expect(page.locator("h1")).to_have_text("Redacted")
        for more in ("/ver:1", "/history", "/changes", "/ver:1/citation.ris"):
            reply = public(api, view + more)
            assert (reply.status_code, "Case file" in reply.text) == (200, False)

        page.get_by_role("link", name="Destroy").click()
        page.get_by_label("The whole entity").check()
        plan()
        confirm(entity["pi"])
        page.get_by_role("link", name="See its page").click()
        expect(page.locator(".lede")).to_contain_text("This was destroyed")
        expect(page.locator("main button, .own-actions button")).to_have_text(
            ["See it as the public"]
        )
        assert "Redacted" not in page.content()


@pytest.mark.extended
def test_withdrawing_asks_first_unlists_the_entity_and_can_be_undone(browser, rig):
    api = rig.server()
    top = titled(api, "Fonds")
    entity = titled(api, "Quarrel", parent_pi=top["pi"])
    search(api)
    lists = ("/", "/browse", "/search?q=quarr", f"/view/{top['pi']}")

    def listed():
        return {entity["pi"] in api.get(path, headers=HTML).text for path in lists}

    def withdraw(answer):
        page.once("dialog", answer)
        page.get_by_label("Reason").fill("In dispute")
        page.get_by_role("button", name="Withdraw").click()

    with visiting(browser, api, refusals=1) as page:
        page.goto(f"/curate/entities/{entity['pi']}/ark")
        withdraw(lambda dialog: dialog.dismiss())
        expect(page.get_by_text("Nothing was changed")).to_be_visible()
        assert listed() == {True}
        withdraw(lambda dialog: dialog.accept())
        expect(page.get_by_role("button", name="Restore")).to_be_visible()
        assert listed() == {False}
        page.get_by_role("button", name="Restore").click()
        expect(page.get_by_role("button", name="Withdraw")).to_be_visible()
        assert listed() == {True}
        withdraw(lambda dialog: dialog.accept())
        expect(page.get_by_role("button", name="Restore")).to_be_visible()
        page.goto("/curate/arks")
        page.get_by_role("link", name="what was withdrawn").click()
        page.get_by_role("link", name="Quarrel").click()
        page.get_by_role("button", name="Restore").click()
        expect(page.get_by_role("link", name="Edit")).to_be_visible()
    assert listed() == {True}


@pytest.mark.extended
def test_open_work_goes_on_where_the_node_can_keep_nothing_closed(browser, rig):
    api = rig.server("kubo", ARKE_NODE_IS_PRIVATE="false")
    with visiting(browser, api) as page:
        page.goto("/curate/new")
        expect(page.locator("#editor")).to_contain_text("cannot start as a draft")
        drop(page, "open.txt")
        page.get_by_label("Title").fill("Open")
        page.get_by_role("button", name="Create").click()
        expect(page.get_by_role("link", name="open.txt", exact=True)).to_be_visible()


@pytest.mark.extended
def test_on_a_mirror_any_key_signs_in_to_read_and_signs_out(browser, rig):
    source, mirror = rig.server(), rig.store()
    view = f"/view/{titled(source, 'Deeds', access={'level': 'hidden'})['pi']}"
    key = source.cli("key", "create", "--read-only").stdout.strip()
    mirror.cli("mirror", source.url, "--once", ARKE_KEY=key)
    mirror.start().key = mirror.cli("key", "create").stdout.strip()
    with visiting(browser, mirror) as page:
        sign_in(page, mirror, view)
        expect(page.locator("h1")).to_have_text("Deeds")
        only_reading = ["Activity", "Status", "People", "Table", "Its activity"]
        expect(page.locator("[href*=curate]")).to_have_text(only_reading)
        assert "ark" in mirror.post(f"/tables/export?pi={view[-26:]}&format=csv").text.split(",")[0]
        assert "mirrors" in page.request.get("/curate/new").text()
        page.get_by_role("button", name="Sign out").click()
        expect(page.get_by_role("link", name="Sign in")).to_be_visible()
