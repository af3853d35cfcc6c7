"""Signing in, invitations and the People page."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.browser import PHONE, check_accessible, sign_in, visiting
from tests.support.people import (
    PASSWORD,
    cookies_of,
    invite,
    make_person,
    person,
    post_form,
    problem_in,
    who_is,
)
from tests.support.roles import id_of, make_key
from tests.support.server import refused

MARKUP = "<b>A</b> volunteer"


@pytest.fixture(scope="module")
def api(module_rig):
    api = module_rig.server()
    api.key = make_key(api, "administrator")
    api.ok("POST", "/orgs", {"slug": "library", "name": "The library"})
    yield api
    assert "Traceback" not in api.log.read_text()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def type_password(page, password=PASSWORD):
    page.locator("[name=password]").fill(password)
    page.get_by_label("Once more").fill(password)


def test_the_local_user_makes_the_first_administrator_who_invites_a_volunteer(browser, rig):
    api = rig.server(ARKE_LOG_REQUESTS="all")
    letters = api.create({"metadata": {"title": "Letters"}})
    with (
        visiting(browser, api, refusals=2) as page,
        visiting(browser, api, refusals=2, **PHONE) as theirs,
    ):
        page.goto("/")
        page.get_by_role("link", name="Make the first administrator").click()
        check_accessible(page)
        page.get_by_label("Email address").fill("archivist@example.org")
        type_password(page)
        press(page, "Make the first administrator")
        expect(page.locator(".staff-bar")).to_contain_text("Signed in as archivist@example.org")
        refused(api.post("/api/v1/mint", {}), 401, "UNAUTHORIZED")

        form = page.get_by_role("form", name="Invite someone")
        expect(form.get_by_role("radio", checked=True)).to_have_value("contributor")
        form.get_by_label("Email address").fill("volunteer@example.org")
        form.get_by_label("Name").fill(MARKUP)
        form.get_by_label("Only within").fill("Letters")
        press(page, "Invite")
        expect(page.get_by_role("alert")).to_contain_text("copy the ARK under")
        check_accessible(page)
        form.get_by_label("Only within").fill(f"{api.url}/view/{letters['pi']}")
        press(page, "Invite")
        link = page.locator("#secret").inner_text()
        check_accessible(page)

        sent = []
        theirs.on("request", lambda request: sent.append(f"{request.url} {request.headers}"))
        theirs.goto(link)
        expect(theirs.get_by_label("You will sign in as")).to_have_value("volunteer@example.org")
        check_accessible(theirs)
        type_password(theirs)
        press(theirs, "Save and sign in")
        theirs.get_by_role("link", name=f"Signed in as {MARKUP}").click()
        expect(theirs.locator("dl")).to_contain_text("contributor, within “Letters”")
        check_accessible(theirs)
        assert link[-64:] not in "".join(sent) + api.log.read_text()
        expect(theirs.get_by_role("link", name="People")).to_have_count(0)
        assert theirs.goto("/curate/people").status == 403

        page.get_by_role("link", name="Back to People").click()
        page.get_by_role("link", name=MARKUP).click()
        page.get_by_role("radio", name="Reader").check()
        check_accessible(page)
        press(page, "Save")
        expect(page.locator("#people")).to_contain_text("reader, within “Letters”")

        theirs.goto("/")
        press(theirs, "Sign out")
        expect(theirs.get_by_role("link", name="Sign in")).to_be_visible()
        theirs.goto(view := f"/view/{letters['pi']}?a=1&b=%2F")
        theirs.get_by_role("link", name="Sign in").click()
        theirs.get_by_label("Email address").fill("Volunteer@example.org")
        theirs.get_by_label("Password").fill("not the password")
        press(theirs, "Sign in")
        expect(theirs.get_by_role("alert")).to_have_text("That address or password is wrong.")
        check_accessible(theirs)
        theirs.get_by_label("Password").fill(PASSWORD)
        press(theirs, "Sign in")
        expect(theirs).to_have_url(view)

        page.get_by_role("link", name=MARKUP).click()
        expect(page.get_by_role("button", name="remove")).to_have_count(0)
        page.get_by_text("Remove this person").click()
        press(page, "Yes, remove them")
        expect(page.locator("#people")).to_contain_text("Removed")
        theirs.reload()
        expect(theirs.get_by_role("link", name="Sign in")).to_be_visible()

        page.locator("#people").get_by_role("link", name="archivist@example.org").click()
        expect(page.get_by_role("button", name="remove")).to_have_count(0)
        page.get_by_text("Remove this person").click()
        press(page, "Yes, remove them")
        expect(page.get_by_role("alert")).to_contain_text("is the last administrator")


def test_keys_are_made_listed_and_revoked_and_the_last_administrators_stays(browser, api):
    with visiting(browser, api, refusals=1) as page:
        sign_in(page, api, "/curate/people")
        page.get_by_text("Make a key").click()
        form = page.get_by_role("form", name="Make a key")
        form.get_by_label("What it is for").fill("Scanning station")
        form.get_by_role("radio", name="Curator").check()
        form.get_by_label("Organization").select_option(label="The library")
        form.get_by_label("Ends on").fill("2999-01-01")
        press(page, "Make the key")
        key = page.locator("#secret").inner_text()
        assert api.get("/jobs", key=key).ok
        page.get_by_role("link", name="Back to People").click()
        entry = page.get_by_role("listitem").filter(has_text="Scanning station")
        expect(entry).to_contain_text("curator in The library, until 1 January 2999")
        assert key not in page.content()
        entry.locator("summary").click()
        press(page, "Revoke the key")
        expect(entry).to_contain_text("Revoked")
        refused(api.get("/jobs", key=key), 401, "UNAUTHORIZED")

        page.get_by_text(f"Revoke key {id_of(api.key)}").click()
        press(page, "Revoke the key")
        expect(page.get_by_role("alert")).to_contain_text("last administrator's key")


def test_a_reset_on_the_page_gives_a_link_that_needs_no_javascript(browser, api):
    invite(api, "plain@example.org", "reader")
    path = f"/curate/people/{person(api, 'plain@example.org')['id']}/reset"
    reply = post_form(api, path, api.cookie())
    assert reply.headers["Cache-Control"] == "private, no-store"
    link = re.search('id="secret">(.*?)<', reply.text)[1]
    with visiting(browser, api, java_script_enabled=False) as page:
        page.goto(link)
        page.get_by_label("Paste the link").fill(link)
        press(page, "Go on")
        type_password(page)
        press(page, "Save and sign in")
        page.get_by_role("link", name="Signed in as plain@example.org").click()
        page.get_by_label("Present password").fill(PASSWORD)
        type_password(page, "a wholly new passphrase")
        press(page, "Change the password")
        expect(page.get_by_text("Your password is changed")).to_be_visible()


def test_an_administrator_of_one_organization_reaches_nobody_outside_it(api):
    cookie = api.cookie(make_key(api, "administrator", "library"))
    link = invite(api, "outside@example.org", "reader")
    invite(api, "inside@example.org", "reader", "--org", "library")
    outside, inside = (person(api, f"{x}@example.org")["id"] for x in ("outside", "inside"))
    listed = api.get("/curate/people", key="", headers=cookie).text
    assert [x in listed for x in (inside, "outside@", id_of(api.key))] == [True, False, False]
    before = api.cli_json("user", "list"), api.cli_json("key", "list")
    for path, fields in [
        ("people", {"email": "new@example.org"}),
        ("people", {"email": "new@example.org", "org": "default"}),
        (f"people/{inside}", {"role": "reader"}),
        (f"people/{outside}", {"org": "library"}),
        (f"people/{outside}/reset", {}),
        (f"people/{outside}/remove", {}),
        ("keys", {"role": "administrator"}),
        (f"keys/{id_of(api.key)}/revoke", {}),
    ]:
        reply = post_form(api, f"/curate/{path}", cookie, **fields)
        assert (reply.status_code, "outside your organization" in problem_in(reply)) == (403, True)
    assert api.get(f"/curate/people/{outside}", key="", headers=cookie).status_code == 403
    assert (api.cli_json("user", "list"), api.cli_json("key", "list")) == before
    assert post_form(api, "/choose-password", link=link).ok
    assert post_form(api, f"/curate/people/{inside}/remove", cookie).status_code == 303


def test_another_sites_page_can_do_none_of_it(api):
    link = invite(api, "target@example.org", "reader")
    target, cookie = person(api, "target@example.org"), api.cookie()
    fields = {"email": "x@example.org", "link": link, "password": PASSWORD, "again": PASSWORD}
    paths = [f"/curate/people/{target['id']}{verb}" for verb in ("", "/reset", "/remove")]
    paths += ["/curate/people", "/curate/keys", f"/curate/keys/{id_of(api.key)}/revoke"]
    paths += ["/account", "/curate/first-administrator", "/choose-password", "/sign-out"]
    for path in paths:
        for origin in ({}, {"Origin": "https://example.org"}):
            reply = api.request("POST", path, key="", data=fields, headers=cookie | origin)
            refused(reply, 403, "FORBIDDEN", "own pages")
    assert person(api, "target@example.org") == target and who_is(api, cookie)


def test_only_the_local_user_of_a_new_archive_makes_the_first_administrator(rig):
    api, path = rig.server(), "/curate/first-administrator"
    fields = {"email": "first@example.org", "password": PASSWORD, "again": PASSWORD}
    assert post_form(api, path, {"Via": "1.1 proxy"}, **fields).status_code == 403
    homes = (api.get("/", headers={"Accept": "text/html"} | x) for x in ({}, {"Via": "1.1 proxy"}))
    assert ["first administrator" in home.text for home in homes] == [True, False]
    for other in ("/curate/people", "/curate/keys"):
        assert post_form(api, other, **fields).status_code == 303
    assert api.cli_json("user", "list") == api.cli_json("key", "list") == []
    cookie = cookies_of(post_form(api, path, **fields))
    fields["email"] = "second@example.org"
    assert [post_form(api, path, x, **fields).status_code for x in ({}, cookie)] == [401, 409]
    api.stop()
    api.lose_catalog()
    refused(api.start().post("/api/v1/mint", {}), 401, "UNAUTHORIZED")


@pytest.mark.parametrize("field", ["email", "name", "role", "org", "within", "expires"])
def test_a_field_that_makes_no_sense_comes_back_with_its_cause(api, field):
    fields = {"email": "odd@example.org", field: '\0"><b>'}
    reply = post_form(api, "/curate/people", api.cookie(), **fields)
    assert reply.status_code in (400, 404) and 'role="alert"' in reply.text
    assert "<b>" not in reply.text


@pytest.mark.parametrize(
    "elsewhere", ["https://example.org", "//example.org", "/\\example.org", "/\t/example.org"]
)
def test_signing_in_leads_only_to_this_site(api, elsewhere):
    assert post_form(api, "/sign-in", key=api.key, next=elsewhere).headers["Location"] == "/"


@pytest.mark.extended
def test_a_mirror_has_people_of_its_own(api, rig):
    mirror = rig.store()
    mirror.cli("mirror", api.url, "--once", ARKE_KEY=make_key(api, "auditor"))
    assert mirror.start().cli_json("user", "list") == []
    cookie = make_person(mirror, "keeper@example.org", "administrator")
    assert post_form(mirror, "/curate/people", cookie, email="guest@example.org").status_code == 200
    assert mirror.read("/head") == api.read("/head")


@pytest.mark.extended
def test_someone_is_removed_while_the_node_is_down_and_keeps_an_end_that_is_left_alone(rig):
    api = rig.server("kubo")
    api.key = make_key(api, "administrator")
    invite(api, "brief@example.org", "reader", "--expires", "2999-01-01T12:30:00Z")
    before, cookie = person(api, "brief@example.org"), api.cookie()
    api.kubo.kill()
    path = f"/curate/people/{before['id']}"
    post_form(api, path, cookie, role="auditor", expires="2999-01-01")
    post_form(api, f"{path}/remove", cookie)
    assert person(api, "brief@example.org") == before | {"role": "auditor", "state": "removed"}
