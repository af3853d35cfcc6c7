"""The page with which a new archive greets its local user, and the checklist that follows it."""

import os
import re
import tempfile

import pytest
from playwright.sync_api import expect

from tests.support.browser import PHONE, check_accessible, visiting
from tests.support.parts import eventually
from tests.support.people import PASSWORD, cookies_of, make_person, post_form, problem_in, who_is
from tests.support.witness import Mock, policy

PAGE, HTML = "/curate/set-up", {"Accept": "text/html"}
FILLED = {
    "archive": "Harbour <Archive>",
    "naan": "99999",
    "public_url": "https://id.example.org",
    "contact": "The reading room\r\nask@example.org",
    "email": "volunteer@example.org",
    "name": "A volunteer",
    "password": PASSWORD,
    "again": PASSWORD,
}


def home(api, headers=()):
    return api.get("/", key="", headers=HTML | dict(headers)).text


def greets(api, headers=()):
    return f'action="{PAGE}"' in home(api, headers)


def steps_in(page):
    return re.findall('data-step="(.*?)"', page)


def test_a_local_user_sets_the_archive_up_and_learns_how_commands_get_a_key(rig, browser):
    api = rig.server()
    with visiting(browser, api, refusals=1, **PHONE) as page:
        page.goto("/")
        check_accessible(page)
        page.get_by_label("The archive's name").fill(FILLED["archive"])
        page.get_by_label("NAAN").fill("9999")
        page.get_by_label("Public address").fill("id.example.org")
        page.get_by_label("Contact").fill("The reading room\nask@example.org")
        page.get_by_label("Email address").fill(FILLED["email"])

        def submit():
            for name in ("password", "again"):
                page.locator(f"[name={name}]").fill(PASSWORD)
            page.get_by_role("button", name="Set up and sign in").click()

        submit()
        expect(page.get_by_role("alert")).to_contain_text("A NAAN has five characters")
        page.get_by_label("NAAN").fill("ark:/99999/")
        submit()
        expect(page.get_by_role("heading", name="The archive is set up")).to_be_visible()
        check_accessible(page)
        saved = page.locator("main dd").all_inner_texts()
        assert saved == [FILLED[x] for x in ("archive", "naan", "public_url")]
        expect(page.get_by_role("link", name="correct it")).to_have_attribute("href", PAGE)
        assert page.locator("pre").inner_text() == "export ARKE_KEY=$(arke key create)"
        page.get_by_role("link", name="the home page").click()
        expect(page.get_by_role("region", name="Left to do")).to_contain_text("Add a copy")
        check_accessible(page)
        page.goto("/organizations/default")
        for naan, is_taken in [("9999", False), ("88888", True)]:
            (field := page.locator("[name=naan]")).fill(naan)
            assert field.evaluate("input => input.checkValidity()") == is_taken

    assert api.post("/api/v1/mint", {}).status_code == 401
    assert re.match(r"arke/[0-9a-f]{16}\+", api.cli("log", "key").stdout)
    for command in (["jobs"], ["ingest", __file__], ["status", "--url", api.url]):
        done = api.cli(*command, status=None)
        said = done.stdout + done.stderr
        assert "`export ARKE_KEY=$(arke key create)`" in said and "Bearer" not in said
    api.key = api.cli("key", "create").stdout.strip()
    assert api.create()["ark_url"].startswith("https://id.example.org/ark:99999/")
    site = api.read("/site")
    assert (site["name"], site["contact"]) == (
        FILLED["archive"],
        "The reading room\nask@example.org",
    )
    assert "server_name id.example.org;" in api.cli("service", "--nginx").stdout


@pytest.mark.parametrize("catalog", ["sqlite", "postgres"])
def test_a_refusal_saves_nothing_and_keeps_what_was_typed(rig, catalog):
    api = rig.server(**rig.catalog(catalog))
    before = api.read("/site")
    for wrong, cause in [
        ({"archive": " "}, "Give the archive a name"),
        ({"naan": "no/"}, "A NAAN has five"),
        ({"naan": "999999"}, "A NAAN has five"),
        ({"public_url": "id.example.org/arks"}, "Write the public address"),
        ({"contact": "x" * 100_000}, "The contact cannot be used"),
        ({"email": "nobody"}, "address"),
        ({"name": "x" * 101}, "at most 100"),
        ({"again": "another"}, "differ"),
        ({"password": "short", "again": "short"}, "characters"),
    ]:
        reply = post_form(api, PAGE, **FILLED | wrong)
        assert reply.status_code == 400 and cause in problem_in(reply), problem_in(reply)
        typed = {k: v for k, v in (FILLED | wrong).items() if k not in ("password", "again")}
        assert all(x.replace("<Archive>", "&lt;Archive&gt;") in reply.text for x in typed.values())
        assert PASSWORD not in reply.text
    assert greets(api) and api.read("/site") == before

    api.ok("PATCH", "/site", {"naan": "99999"})
    late = post_form(api, PAGE, **FILLED | {"naan": "12345"})  # after the administrator is made
    assert late.status_code == 409 and api.cli_json("user", "list") == []
    assert api.read("/site") == before | {"naan": "99999"}

    reply = post_form(api, PAGE, **FILLED)
    assert who_is(api, cookies_of(reply)) == "A volunteer"
    assert "Secure" not in reply.headers["Set-Cookie"]  # Safari would drop it on loopback
    assert post_form(api, PAGE, **FILLED | {"email": "second@example.org"}).status_code == 401


def test_a_refusal_tells_of_every_fault_and_a_naan_that_the_api_took_may_stay(rig):
    api = rig.server()
    wrong = {"archive": "", "naan": "9999", "public_url": "x", "email": "x", "password": "short"}
    said = problem_in(post_form(api, PAGE, **FILLED | wrong))
    causes = "a name", "A NAAN", "public address", "email address", "A password", "differ"
    assert [cause for cause in causes if cause not in said] == []
    api.ok("PATCH", "/site", {"naan": "9999"})
    administrator = cookies_of(post_form(api, PAGE, **FILLED | {"naan": "9999"}))
    corrected = post_form(api, PAGE, administrator, archive="Harbour", naan=" 99999 ")
    assert corrected.headers["Location"] == f"{PAGE}/done"
    assert api.read("/site")["naan"] == "99999"


def test_only_the_local_users_own_page_shows_sends_or_skips_it(rig):
    api = rig.server()
    assert api.read("/")["service"] == "arke-ipfs-api"
    strangers = [{"X-Forwarded-For": "192.0.2.1"}, {"Host": "id.example.org"}]
    for headers in [*strangers, {"Origin": "https://example.org"}]:
        assert not greets(api, headers) and not steps_in(home(api, headers))
        assert api.get(PAGE, headers=HTML | headers).status_code in (303, 403)
    for headers in [*strangers, {"Origin": "https://example.org"}]:
        for path in (PAGE, f"{PAGE}/skip"):
            assert post_form(api, path, headers, **FILLED).status_code == 403
            assert api.post(path, data=FILLED).status_code == 403  # with no Origin
    assert greets(api)

    assert post_form(api, f"{PAGE}/skip").status_code == 303
    api.stop()
    api.cli("rebuild")
    assert not greets(api.start()) and f'href="{PAGE}"' in home(api)
    trial = FILLED | {"naan": "", "public_url": "", "contact": ""}
    assert "naan" in steps_in(home(api, cookies_of(post_form(api, PAGE, **trial))))


@pytest.mark.parametrize("use", ["create", "mint"])
def test_an_archive_that_is_in_use_has_its_home_page(rig, use):
    api = rig.server()
    getattr(api, use)()
    assert not greets(api) and "naan" in steps_in(home(api))


@pytest.mark.extended
def test_a_mirror_of_an_empty_archive_has_no_set_up_and_no_checklist(rig):
    mirror = rig.store()
    mirror.cli("mirror", rig.server().url, "--once")
    assert not greets(mirror.start()) and not mirror.read("/api/v1/status")["checklist"]
    assert post_form(mirror, PAGE, **FILLED).status_code == 403


def test_what_a_variable_decides_is_shown_and_cannot_be_changed(rig):
    api = rig.server(ARKE_NAME="Given", ARKE_NAAN="88888")
    assert re.findall('value="(.*?)" disabled', home(api)) == ["Given", "88888"]
    assert cookies_of(post_form(api, PAGE, **FILLED))
    assert [api.read("/site")[x] for x in ("name", "naan")] == ["Given", "88888"]


@pytest.fixture
def other_disk(tmp_path):
    if not os.path.isdir("/dev/shm") or os.stat("/dev/shm").st_dev == tmp_path.stat().st_dev:
        pytest.skip("It needs a second file system.")
    with tempfile.TemporaryDirectory(dir="/dev/shm", ignore_cleanup_errors=True) as disk:
        yield disk


def test_each_step_of_the_checklist_goes_when_it_is_done(other_disk, rig, tmp_path):
    api = rig.server()
    api.create()
    administrator = make_person(api, "volunteer@example.org", "administrator")
    curator = make_person(api, "curator@example.org", "curator")
    api.key = api.cli("key", "create").stdout.strip()

    def left():
        codes = [step["code"] for step in api.read("/api/v1/status")["checklist"]]
        assert steps_in(home(api, administrator)) == codes
        return codes

    def status_page(cookie):
        return api.get("/curate/status", key="", headers=HTML | cookie).text

    assert left() == steps_in(status_page(curator)) == ["naan", "copy", "recovery-key", "witness"]
    assert not steps_in(home(api)) and not steps_in(home(api, curator))
    assert "Get a NAAN of your own" in api.cli("status", status=1).stdout

    assert post_form(api, PAGE, curator, archive="Harbour", naan="99999").status_code == 403
    assert post_form(api, PAGE, administrator, archive="Harbour", naan="99999").status_code == 303
    assert left()[0] == "trial-arks"
    api.cli("ark", "renew")
    assert left()[0] == "copy"

    api.cli("copy", "add", "disk", rig.path("copy"), "--recovery-key", key := tmp_path / "key.txt")
    eventually(lambda: api.read("/api/v1/status")["copies"][0]["synced"])
    assert left() == ["copy", "recovery-key", "witness"]
    for said in (api.cli("status", status=None).stdout, status_page(curator)):
        assert "Add a copy on another disk" in said and "the same as the archive" in said
    api.cli("copy", "add", "far", other_disk, "--recovery-key", key)
    eventually(lambda: api.read("/api/v1/status")["copies"][1]["synced"])
    assert [x["on_own_disk"] for x in api.read("/api/v1/status")["copies"]] == [True, False]
    assert left() == ["recovery-key", "witness"]
    assert str(key) in status_page(administrator) and str(key) not in status_page(curator)
    assert api.get("/api/v1/status", key="", headers=curator).json()["copies"][0]["address"] is None
    key.unlink()
    assert left() == ["witness"]
    api.cli("copy", "add-key", tmp_path / "second.txt")
    assert left() == ["recovery-key", "witness"]
    (tmp_path / "second.txt").unlink()

    witness = Mock(rig, "other", reply=lambda _: (404, b"unknown log"))
    api.restart(**policy(rig, None, witness))
    eventually(lambda: "Have the witness cosign" in status_page(curator))
    witness.reply = None
    api.restart().create()
    eventually(lambda: not api.read("/api/v1/status")["checklist"])
    assert "Left to do" not in home(api, administrator) + api.cli("status", status=None).stdout
