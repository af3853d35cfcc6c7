import hashlib

import pytest
from playwright.sync_api import expect

from tests.support.browser import check_accessible, scripts_held, sign_in, visiting
from tests.support.server import refused

DROP = """(zone) => {
  const files = new DataTransfer();
  files.items.add(new File(["dropped"], "box 3; item 9.txt"));
  zone.dispatchEvent(new DragEvent("drop", { dataTransfer: files }));
}"""


def test_a_curator_signs_in_creates_an_entity_with_files_and_signs_out(browser, api):
    with visiting(browser, api) as page:
        page.goto("/curate/new")
        expect(page).to_have_url("/sign-in?next=/curate/new")
        sign_in(page, api, "/curate/new")
        assert page.evaluate("document.cookie") == ""
        page.get_by_label("Title").fill("Tide tables")
        page.locator("#drop").evaluate(DROP)
        page.locator("input[type=file]").set_input_files(
            {"name": "b.txt", "mimeType": "text/plain", "buffer": b"b"}
        )
        expect(page.get_by_role("progressbar").last).to_have_js_property("value", 1)
        check_accessible(page)
        page.get_by_role("button", name="Create").click()
        expect(page.locator("h1")).to_have_text("Tide tables")
        ark = page.locator(".ark a").first.inner_text()
        listed = {
            entry["name"]: entry["sha256"] for entry in api.follow(f"{ark}/_files").json().values()
        }
        assert listed == {
            "box 3; item 9.txt": hashlib.sha256(b"dropped").hexdigest(),
            "b.txt": hashlib.sha256(b"b").hexdigest(),
        }
        page.get_by_role("link", name="Edit").click()
        page.get_by_text("Remove files").click()
        page.get_by_role("checkbox", name="b.txt").check()
        page.get_by_role("button", name="Save").click()
        expect(page.locator(".files > li > a")).to_have_text(["box 3; item 9.txt"])
        page.get_by_role("button", name="Sign out").click()
        expect(page.get_by_role("link", name="Sign in")).to_be_visible()


@pytest.mark.extended
def test_what_is_entered_before_the_script_arrives_is_saved_and_nothing_else(browser, api):
    entity = api.create({"metadata": {"title": "Old", "creator": "Two\nlines"}})
    with visiting(browser, api) as page:
        sign_in(page, api, f"/view/{entity['pi']}")
        with scripts_held(page):
            page.get_by_role("link", name="Edit").click()
            page.locator("[type=file]").set_input_files(
                {"name": "early.txt", "mimeType": "text/plain", "buffer": b"early"}
            )
            page.get_by_label("Title").fill("Early")
            page.keyboard.press("Enter")
            expect(page.get_by_role("button", name="Save")).to_be_disabled()
        page.get_by_role("button", name="Save").click()
        expect(page.locator("h1")).to_have_text("Early")
        expect(page.get_by_role("link", name="early.txt", exact=True)).to_be_visible()
        with scripts_held(page):
            page.get_by_role("link", name="ARK settings").click()
            page.get_by_label("Custom URL").fill("https://example.org/early")
        page.get_by_role("button", name="Save").click()
        expect(page.locator(".outcome").first).to_have_text("Saved.")
    assert api.location(entity["ark"]) == "https://example.org/early"
    assert api.follow(f"{entity['ark']}/metadata").json()["creator"] == "Two\nlines"


@pytest.mark.extended
def test_a_lost_race_shows_what_changed_and_keeps_the_input(browser, resolver):
    entity = resolver.create({"metadata": {"Name": "Old", "creator": "Old", "count": 2**70}})
    with visiting(browser, resolver, refusals=1) as page:  # there is no key, so no signing in
        page.goto(f"/curate/entities/{entity['pi']}")
        page.get_by_label("Title").fill("Mine")
        theirs = {"Name": "Other", "creator": "Theirs", "count": 2**70}
        resolver.append(entity, {"metadata": theirs})
        page.get_by_role("button", name="Save").click()
        expect(page.locator(".clash")).to_contain_text("Theirs: Other")
        expect(page.get_by_label("Title")).to_have_value("Mine")
        check_accessible(page)
        page.get_by_label("Yours: Mine").check()
        page.get_by_role("button", name="Save").click()
        expect(page.locator("h1")).to_have_text("Mine")
    assert resolver.follow(f"{entity['ark']}.v3/metadata").json() == {
        "Name": "Mine",
        "creator": "Theirs",
        "count": 2**70,
    }


@pytest.mark.extended
def test_a_curator_sets_an_entitys_ark_and_an_organizations_naan(browser, api):
    entity = api.create({"Ship": [{"id": "1", "name": "Tern", "home": "https://example.org/1"}]})
    ark = entity["ark"]

    def save(number):
        form = page.locator("form[data-ark-form=resolving], form[data-send]").nth(number)
        form.get_by_role("button", name="Save").click()
        expect(form.locator(".outcome")).to_have_text("Saved.")

    with visiting(browser, api) as page:
        sign_in(page, api, f"/curate/entities/{entity['pi']}/ark")
        expect(page.locator("option")).to_have_text(["None: they have no ARKs", "home"])
        page.get_by_label("URL field").select_option("home")
        save(1)
        page.get_by_label("Custom URL").fill("https://example.org/c")
        save(0)
        assert (api.location(ark), api.location(f"{ark}/Ship/1")) == (
            "https://example.org/c",
            "https://example.org/1",
        )
        page.get_by_label("Its ARKs resolve").uncheck()
        save(0)
        refused(api.get(f"/{ark}"), 404, "NOT_FOUND")
        page.goto("/organizations")
        page.get_by_label("Name", exact=True).fill("Map Room")
        page.get_by_label("Short name").fill("maps")
        page.get_by_role("button", name="Create").click()
        page.get_by_label("NAAN").fill("54321")
        page.get_by_label("Shoulder").fill("m5")
        page.get_by_role("button", name="Save").click()
        expect(page.locator(".fields")).to_contain_text("54321")
    assert api.create(org="maps")["ark"].startswith("ark:54321/m5")


def test_a_curator_mints_binds_and_withdraws(browser, api):
    def submit(name, **fields):
        form = page.get_by_role("form", name=name)
        for field, value in fields.items():
            form.locator(f"[name={field}]").fill(value)
        form.get_by_role("button").click()
        return form.locator(".outcome")

    with visiting(browser, api) as page:
        sign_in(page, api, "/curate/arks")
        ark = submit("Mint", what="A chart").get_by_role("link").inner_text()
        expect(submit("Bind", ark="nonsense", url="https://example.org/")).to_contain_text(
            "not an ARK"
        )
        expect(submit("Bind", ark=ark)).to_contain_text("Saved")
        assert api.location(ark) == "https://example.org/"
        page.once("dialog", lambda dialog: dialog.accept())
        expect(submit("Withdraw", ark=ark, reason="Lost")).to_contain_text("Saved")
    assert refused(api.get(f"/{ark}"), 410, "WITHDRAWN", "Lost")["what"] == "A chart"


def test_the_cookie_is_no_use_to_another_site(api):
    own, cookie = {"Origin": api.url}, api.cookie()
    for origin in ({}, {"Origin": "https://example.org"}, {"Origin": "null"}):
        refused(api.post("/api/v1/mint", {}, key="", headers=cookie | origin), 403, "FORBIDDEN")
        assert (
            api.request("POST", "/sign-in", data={"key": api.key}, headers=origin).status_code
            == 403
        )
    assert api.post("/api/v1/mint", {}, key="", headers=cookie | own).ok
    assert api.request("POST", "/sign-in", data={"key": "wrong"}, headers=own).status_code == 401
    reply = api.request(
        "POST", "/sign-in", data={"key": api.key, "next": "//example.org"}, headers=own
    )
    assert (reply.headers["Location"], "HttpOnly" in reply.headers["Set-Cookie"]) == ("/", True)
