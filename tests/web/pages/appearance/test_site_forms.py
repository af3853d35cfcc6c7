"""The forms for the site, in a browser without JavaScript, and what readers then get."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.browser import DESKTOP, PHONE, check_accessible, sign_in, visiting
from tests.support.closure import file_of, set_access, unique
from tests.support.parts import eventually
from tests.support.people import post_form, problem_in
from tests.support.pictures import encoded, plain

NO_SCRIPT = DESKTOP | {"java_script_enabled": False}
HTML = {"Accept": "text/html"}
CLEARED = dict.fromkeys(["about", "contact", "logo", "accent", "languages", "featured"])


@pytest.fixture(autouse=True)
def standard_site(api):
    api.ok("PATCH", "/site", CLEARED | {"name": "Harbour Archive"})


def public(api, path):
    return api.get(path, key="", headers=HTML)


def press(page, name):
    with page.expect_navigation():
        page.get_by_role("button", name=name, exact=True).click()


def titled(api, title, **fields):
    return api.create({"metadata": {"title": title}, "a": unique()}, **fields)


def test_the_form_saves_what_was_changed_and_nothing_else(api, browser):
    odd = {"about": "One.\r\n\r\nTwo <b>.", "contact": "Desk\n 2", "languages": ["zu", "en"]}
    before, head = api.ok("PATCH", "/site", odd), api.read("/head")
    with visiting(browser, api, **NO_SCRIPT) as page:
        sign_in(page, api, "/")
        page.get_by_role("link", name="Site", exact=True).click()
        expect(page.get_by_text("This is public.")).to_be_visible()
        press(page, "Save")
        assert (api.read("/site"), api.read("/head")) == (before, head)

        api.ok("PATCH", "/site", {"name": "Renamed meanwhile"})
        page.get_by_label("Contact").fill("Ask desk@example.org")
        page.get_by_label("Accent colour").fill("#ffff00")
        page.get_by_label("Main language").select_option("en")
        press(page, "Save")
        expect(page.get_by_text("Saved.")).to_be_visible()
        changed = {
            "contact": "Ask desk@example.org",
            "accent": "#ffff00",
            "languages": ["en", "zu"],
        }
        assert api.read("/site") == before | changed | {"name": "Renamed meanwhile"}

        page.get_by_label("Go back to the standard colour").check()
        page.get_by_role("checkbox", name="zu (").uncheck()
        page.get_by_label("Contact").first.fill("")
        press(page, "Save")
        site = api.read("/site")
        assert (site["accent"], site["languages"], site["contact"]) == (None, ["en"], None)
    assert re.findall('<p class="lede" dir="auto">(.*?)</p>', public(api, "/").text) == [
        "One.",
        "Two &lt;b&gt;.",
    ]


def test_a_refusal_keeps_what_was_typed_and_another_persons_change_is_shown(api, browser):
    with visiting(browser, api, refusals=2, **NO_SCRIPT) as page:
        sign_in(page, api, "/curate/site")
        page.get_by_label("Home page text").fill("Mine")
        page.get_by_label("Public address").fill("https://example.org/with/a/path")
        press(page, "Save")
        expect(page.get_by_role("alert")).to_contain_text("Write the public address like")
        page.get_by_label("Public address").fill("")
        api.ok("PATCH", "/site", {"about": "Theirs"})
        press(page, "Save")
        expect(page.get_by_text("Someone else saved: Theirs")).to_be_visible()
        assert api.read("/site")["about"] == "Theirs"
        press(page, "Save")
        assert api.read("/site")["about"] == "Mine"
        page.get_by_label("Public address").fill("id.example.org")
        press(page, "Save")
        assert api.read("/site")["public_url"] == "https://id.example.org"
        api.ok("PATCH", "/site", {"public_url": None})


@pytest.mark.extended
def test_a_logo_is_uploaded_refused_and_removed(api, browser):
    def upload(data):
        page.get_by_label("picture").set_input_files(
            {"name": "logo.png", "mimeType": "image/png", "buffer": data}
        )
        press(page, "Upload")

    picture = encoded(plain((200, 0, 0), 3000, 100))
    with visiting(browser, api, refusals=3, **PHONE) as page:
        sign_in(page, api, "/curate/site/logo")
        for data, cause in [(b"words", "must be a PNG"), (picture + bytes(2 << 20), "1 MiB")]:
            upload(data)
            expect(page.get_by_role("alert")).to_contain_text(cause)
        upload(picture)
        assert public(api, page.locator(".masthead img").get_attribute("src")).content == picture
        check_accessible(page)
        api.ok("PATCH", "/site", {"logo": (other := api.upload(encoded(plain((0, 0, 9)))))})
        press(page, "Remove the logo")
        expect(page.get_by_role("alert")).to_contain_text("someone else")
        assert api.read("/site")["logo"] == other
        press(page, "Remove the logo")
        expect(page.locator(".masthead img")).to_have_count(0)


def test_featured_collections_are_found_ordered_and_shown_first_to_those_who_may_see(api, browser):
    def on_home(**options):
        home = api.get("/", headers=HTML, **options).text
        section = re.search('<h2 id="featured">(.*?)</section>', home, re.S)
        return re.findall("<bdi>(Maps|Ships|Tides)</bdi>", section[1]) if section else []

    maps, ships, tides = (titled(api, title) for title in ("Maps", "Ships", "Tides"))
    eventually(lambda: tides["pi"] in api.get("/search?q=tides", headers=HTML).text)
    with visiting(browser, api, **NO_SCRIPT) as page:
        sign_in(page, api, "/curate/site/featured")
        press(page, "Add: Maps")
        for words, title in [(ships["ark"], "Ships"), ("tides", "Tides")]:
            page.get_by_role("searchbox").fill(words)
            press(page, "Find")
            expect(page.locator("#offered li")).to_have_count(1)
            press(page, f"Add: {title}")
        press(page, "Up: Tides")
        assert on_home(key="") == ["Maps", "Tides", "Ships"]
        api.ok("PATCH", "/site", {"featured": [ships["pi"], maps["pi"]]})
        press(page, "Down: Tides")  # someone else has removed it
        press(page, "Down: Ships")
        assert on_home(key="") == ["Maps", "Ships"]
        set_access(api, maps, "hidden")
        assert maps["pi"] not in public(api, "/").text and on_home() == ["Maps", "Ships"]
        press(page, "Remove: Ships")
    assert api.read("/site")["featured"] == [maps["pi"]] and on_home(key="") == []


@pytest.mark.extended
def test_a_page_is_written_edited_restored_and_deleted(api, browser):
    with visiting(browser, api, refusals=1, **NO_SCRIPT) as page:
        sign_in(page, api, "/curate/site/pages")
        page.get_by_role("link", name="New page").click()
        page.get_by_label("Title", exact=True).fill("Visiting & café")
        page.get_by_label("In Markdown").fill("\n# Hours\n\n<b>Mondays</b>")
        press(page, "Preview")
        expect(page.get_by_role("heading", name="Hours")).to_be_visible()
        assert public(api, "/about/visiting-cafe").status_code == 404
        press(page, "Save")
        expect(page.locator("main")).to_contain_text("<b>Mondays</b>")
        expect(page.locator("footer").get_by_role("link", name="Visiting & café")).to_be_visible()
        first = api.read(address := "/site/pages/visiting-cafe")
        assert first["body"] == "\n# Hours\n\n<b>Mondays</b>"

        page.get_by_role("link", name="Edit").click()
        api.ok("PUT", address, {"title": "Visiting", "body": "Tuesdays"})
        page.get_by_label("In Markdown").fill("Fridays")
        press(page, "Save")
        expect(page.locator("pre")).to_have_text("Tuesdays")
        assert api.read(address)["body"] == "Tuesdays"
        press(page, "Save")
        assert api.read(address)["body"] == "Fridays"

        page.get_by_role("link", name="History").click()
        expect(page.locator("main li a")).to_have_count(3)
        page.locator("main li a").last.click()
        expect(page.get_by_text("This is an old version")).to_be_visible()
        page.get_by_role("link", name="Restore this version").click()
        press(page, "Save")
        assert api.read(address)["body"] == first["body"]

        page.get_by_role("link", name="Edit").click()
        page.get_by_text("Delete this page").click()
        press(page, "Yes, delete it")
        for end in ("", "/history", f"/history/{first['ver']}"):
            assert public(api, f"/about/visiting-cafe{end}").status_code == 404
        page.get_by_role("link", name="Restore visiting-cafe").click()
        press(page, "Save")
    assert "Mondays" in public(api, "/about/visiting-cafe").text


def test_a_page_form_replaces_nothing_unseen_and_names_what_is_wrong(api):
    cookie, kept = api.cookie(), api.ok("PUT", "/site/pages/kept", {"title": "Kept", "body": "a"})
    for path, fields, status, cause in [
        ("new-page", {"title": "Kept"}, 409, "There is a page at /about/kept"),
        ("new-page", {"title": "日本"}, 400, "Address: "),
        ("new-page", {"title": " ", "slug": "blank"}, 400, "needs a title"),
        ("pages/kept", {"title": "Other"}, 409, "someone else"),
    ]:
        reply = post_form(api, f"/curate/site/{path}", cookie, body="My words", **fields)
        assert reply.status_code == status and cause in problem_in(reply)
        assert "My words</textarea>" in reply.text
    assert post_form(api, "/curate/site/pages/kept/delete", cookie, shown="x").status_code == 409
    assert api.read("/site/pages/kept") == kept
    edit = {"title": "Kept", "body": "*b*\r\n", "shown": kept["cid"]}
    saved = post_form(api, "/curate/site/pages/kept", cookie, **edit)
    assert "<em>b</em>" in public(api, saved.headers["Location"]).text


def test_a_destroyed_text_is_not_shown_from_the_cache(api):
    old = api.ok("PUT", "/site/pages/staff", {"title": "Staff", "body": "A home number"})
    api.ok("PUT", "/site/pages/staff", {"title": "Staff", "body": "The desk"})
    assert "A home number" in public(api, path := f"/about/staff/history/{old['ver']}").text
    api.ok(
        "POST", "/site/destroy", {"of": "page-staff", "confirm": "page-staff", "reason": "Asked"}
    )
    assert (reply := public(api, path)).status_code == 410 and "home number" not in reply.text
    history = public(api, "/about/staff/history").text
    assert "This text was destroyed." in history and path not in history


def test_a_closed_files_notices_say_whom_to_ask(api):
    shut = titled(api, "Letters", access={"level": "closed"})
    paths = f"/view/{shut['pi']}", f"/{shut['ark']}/a", f"/ipfs/{file_of(api, shut, 'a')}"
    assert "To ask about" not in public(api, paths[0]).text
    api.ok("PATCH", "/site", {"contact": "<i>Desk</i>: desk@example.org"})
    for path in paths:
        main = public(api, path).text.partition("<footer")[0]
        assert '&lt;i&gt;Desk&lt;/i&gt;: <a href="mailto:desk@example.org"' in main
    assert "To ask about" not in api.get(paths[0], headers=HTML).text
    assert api.get(paths[2], key="").json()["error"] == "FORBIDDEN"


@pytest.mark.extended
def test_the_public_address_is_set_and_cleared_in_the_form(api, browser):
    with visiting(browser, api, **NO_SCRIPT) as page:
        sign_in(page, api, "/curate/site")
        for address in ("https://archive.example.org", None):
            page.get_by_label("Public address").fill(address or "")
            press(page, "Save")
            assert api.read("/site")["public_url"] == address


@pytest.mark.extended
@pytest.mark.parametrize("accent", ["#ffff00", "#ffffff", "#000000"])
def test_pages_are_accessible_with_an_awkward_accent(api, browser, accent):
    shut = titled(api, "Letters", access={"level": "closed"})
    site = {"accent": accent, "contact": "desk@example.org", "featured": [shut["pi"]]}
    api.ok("PATCH", "/site", site)
    for options in (DESKTOP, PHONE):
        with visiting(browser, api, **options) as page:
            page.goto(f"/view/{shut['pi']}")
            check_accessible(page)
            band = page.evaluate(
                "getComputedStyle(document.querySelector('.masthead')).borderTopColor"
            )
            assert bytes(map(int, re.findall(r"\d+", band))).hex() == accent[1:]


@pytest.mark.extended
@pytest.mark.parametrize("options", [DESKTOP, PHONE], ids=["wide", "phone"])
def test_every_form_and_page_of_the_site_is_accessible(api, browser, options):
    body = (
        "### Hours\n\n| Day | Opens |\n|---|--:|\n| Monday | 9 |\n\n> [Ask](mailto:a@example.org)"
    )
    api.ok("PUT", "/site/pages/hours", {"title": "Hours", "body": body})
    featured = [titled(api, title)["pi"] for title in ("One", "Two")]
    api.ok("PATCH", "/site", {"accent": "#ff0000", "contact": "The desk", "featured": featured})
    forms = [f"/curate/site{x}" for x in ("", "/featured", "/pages", "/new-page", "/pages/hours")]
    with visiting(browser, api, **options) as page:
        sign_in(page, api, "/")
        for path in ["/", "/trust", "/about/hours", "/about/hours/history", *forms]:
            page.goto(path)
            check_accessible(page)


def test_a_theme_is_loaded_last_and_a_variable_decides_its_field(rig):
    store = rig.store(ARKE_THEME=str(theme := rig.path("theme.css")), ARKE_NAME="Fixed")
    done = store.cli("serve", status=None)
    assert done.returncode and f"ARKE_THEME: {theme} cannot be read: No such file" in done.stderr
    theme.write_text("body { color: teal }")
    api = store.start()
    form = api.get("/curate/site", headers=HTML).text
    last = api.get(re.findall('rel="stylesheet" href="(.*?)"', form)[-1])
    assert (last.text, last.headers["Content-Type"]) == (
        theme.read_text(),
        "text/css; charset=utf-8",
    )
    assert api.get(last.url, headers={"If-None-Match": last.headers["ETag"]}).status_code == 304
    assert "<code>ARKE_NAME</code> decides" in form and 'value="Fixed" required disabled' in form
    saved = post_form(api, "/curate/site", shown='{"name": "Fixed"}', contact="The desk")
    assert saved.status_code == 303 and api.read("/site")["contact"] == "The desk"


@pytest.mark.extended
def test_the_static_edition_has_the_theme_the_accent_and_the_pages(rig):
    (theme := rig.path("theme.css")).write_text("body { color: teal }")
    api = rig.server(ARKE_THEME=str(theme))
    api.ok("PATCH", "/site", {"accent": "#ffcc00"})
    api.ok("PUT", "/site/pages/visit", {"title": "Visit", "body": "*Mondays*"})
    api.cli("export", "--site", out := rig.path("out"), "--public-url", "https://example.org")
    assert (out / "static/theme.css").read_text() == theme.read_text()
    assert "#ffcc00" in (out / "static/accent-ffcc00.css").read_text()
    assert "<em>Mondays</em>" in (out / "about/visit/index.html").read_text()
    assert (out / "about/visit/history/index.html").exists() and (out / "trust/index.html").exists()
