"""What staff are told of restrictions: the list of them, the notices, and the public's view."""

import html
import re

import pytest
from playwright.sync_api import expect

from tests.support import parted
from tests.support.browser import check_accessible, sign_in, visiting
from tests.support.closure import unique
from tests.support.exhibition import png
from tests.support.restricting import put

HTML = {"Accept": "text/html"}


def titled(api, title, files=None, **fields):
    return api.create({"metadata": {"title": title}, **(files or {})}, **fields)


def page_for(api, path, key):
    return api.get(path, key="", headers=HTML | api.cookie(key))


def listed(api, query="", section=1, key=None):
    text = page_for(api, f"/curate/restricted?{query}", key or api.key).text
    found = re.findall(r'<li>\s*<a href="/view/\w+"><bdi>(.*?)<', text.split("<section")[section])
    return list(map(html.unescape, found))


@pytest.mark.parametrize("catalog", ["sqlite", "postgres"])
def test_the_list_has_all_that_is_restricted_and_filters_each_restriction(rig, catalog):
    api = rig.server(**rig.catalog(catalog))
    api.key = api.cli("key", "create").stdout.strip()
    titled(api, "open")
    draft = titled(api, "draft", access={"level": "hidden", "reason": '"until":"level":"closed"'})
    titled(api, "in draft", parent_pi=draft["pi"])
    titled(api, "ended", access={"level": "closed", "until": "2001-01-01"})
    titled(api, "dated", access={"level": "closed", "until": "2150-01-01"})
    some = titled(api, "some", {"a": unique()}, access={"level": "closed", "only": ["a"]})
    titled(api, "has none of those", parent_pi=some["pi"])
    table, _, (row,) = parted.table(api, "shut", 1, 1)
    put(api, table, "closed", recursive=True)
    for until in ("2140-01-01", "2900-01-01"):
        api.ok("POST", f"/entities/{row}/closures", {"until": until})
    for query, titles in {
        "origin=own": {"draft", "some", "dated", "shut", "shut row 0"},
        "": {"draft", "in draft", "some", "dated", "shut", "shut row 0"},
        "origin=inherited": {"in draft", "shut row 0"},
        "kind=hidden&origin=any": {"draft", "in draft"},
        "kind=closed&date=none&origin=own": {"some", "shut"},
        "date=set": {"dated", "shut row 0"},
        "date=set&origin=inherited": set(),
    }.items():
        assert set(listed(api, query)) == titles, query
    assert listed(api, "days=99999", section=2) == ["shut row 0", "dated"]
    api.ok("POST", "/orgs", {"slug": "other"})
    other = api.cli("key", "create", "--org", "other").stdout.strip()
    assert listed(api, "origin=any", key=other) == []
    assert page_for(api, f"/curate/entities/{row}/files", other).status_code == 403
    titles = page_for(api, f"/curate/titles?pis={row},{draft['pi']}", other)
    assert titles.json() == {row: "shut row 0"}


@pytest.mark.extended
def test_the_list_goes_on_past_a_thousand_entities_that_nearly_match(rig):
    api = rig.server()
    api.key = api.cli("key", "create").stdout.strip()
    top = titled(api, "Top", access={"level": "closed"})
    nearly = {
        "components": {"a": api.upload(b"a")},
        "inherited": [{"level": "closed", "inherited_from": top["pi"]}],
        "access": {"level": "closed", "until": "2150-01-01"},
    }
    for _ in range(2):
        api.ok("POST", "/batch", {"writes": [nearly] * 550})
    titled(api, "Last", access={"level": "closed"})
    first = page_for(api, "/curate/restricted?date=none&origin=own", api.key).text
    following = html.unescape(re.search(r'rel="next" href="\?([^"]*)', first)[1])
    pages = [listed(api, query) for query in ("date=none&origin=own", following)]
    assert pages == [["Top"], ["Last"]]


def test_a_child_says_that_some_files_are_closed_only_if_one_of_its_own_is(api):
    top = titled(api, "Top", {"master": unique()}, access={"level": "closed", "only": ["master"]})
    children = [titled(api, "Child", {x: unique()}, parent_pi=top["pi"]) for x in ("a", "master")]
    for key in ("", api.key):
        pages = [page_for(api, f"/view/{x['pi']}", key).text for x in (top, *children)]
        assert ["Some files are closed" in text for text in pages] == [True, False, True]


def test_readers_are_told_each_closure_that_decides_and_the_list_names_its_files(api):
    entity = titled(api, "Two", {"a": unique(), "b": unique(), "_files": {"a": {"name": "A.tif"}}})
    for label, year, reason in [
        ("a", 2130, "Soon"),
        ("b", 2160, "Donor"),
        ("b", 2150, "Outlasted"),
    ]:
        terms = {"only": [label], "until": f"{year}-06-01", "reason": reason}
        api.ok("POST", f"/entities/{entity['pi']}/closures", terms)
    notice = page_for(api, f"/view/{entity['pi']}", "").text.split("standing")[1].split("</div>")[0]
    assert re.findall(r"June (\d+).*?<bdi>(\w+)", notice, re.S) == [
        ("2130", "Soon"),
        ("2160", "Donor"),
    ]
    assert "Files: <bdi>A.tif</bdi>." in page_for(api, "/curate/restricted", api.key).text


def test_every_staff_page_of_an_entity_offers_the_public_view(api):
    pi = titled(api, "Any")["pi"]
    forms = ("", "/access", "/order", "/move", "/table", "/ark", "/destroy")
    views = ("", "/ver:1", "/history", "/changes")
    for path in [*(f"/curate/entities/{pi}{x}" for x in forms), *(f"/view/{pi}{x}" for x in views)]:
        assert "See it as the public" in page_for(api, path, api.key).text, path
    assert "See it as the public" not in page_for(api, f"/view/{pi}", "").text
    assert api.post("/see-as-public", key="").status_code == 403
    for back in ("//example.org", "/" + "x" * 3000):
        form = {"next": "//example.org", "back": back}
        reply = api.request("POST", "/see-as-public", data=form, headers={"Origin": api.url})
        assert (reply.headers["Location"], reply.cookies["arke_public_view"]) == ("/", "%2F")


@pytest.mark.parametrize("has_keys", [False, pytest.param(True, marks=pytest.mark.extended)])
def test_the_public_view_is_what_a_reader_with_no_key_gets(browser, rig, has_keys):
    api = rig.server()
    files = {"plate": png(7), "note": b"An open note"}
    entity = titled(api, "Plates", files, access={"level": "closed", "only": ["plate"]})
    draft = titled(api, "Unfinished", parent_pi=entity["pi"], access={"level": "hidden"})
    view, form = f"/view/{entity['pi']}", f"/curate/entities/{draft['pi']}/access"
    plate = api.read(f"/entities/{entity['pi']}")["components"]["plate"]
    closed = [f"/{entity['ark']}/plate", f"/thumbnails/{plate}", f"/view/{draft['pi']}"]

    def statuses():
        return [page.request.get(path).status for path in closed]

    with visiting(browser, api, refusals=2) as page:
        if has_keys:
            sign_in(page, api, view, api.cli("key", "create").stdout.strip())
        page.goto(view)
        expect(page.locator(".lead img")).to_have_js_property("naturalWidth", 7)
        page.get_by_role("button", name="See it as the public").click()
        expect(page.get_by_role("region", name="Public view")).to_be_visible()
        expect(page.locator("main img, [href*=curate]")).to_have_count(0)
        expect(page.locator("main")).not_to_contain_text("Unfinished")
        assert statuses() == [403, 403, 404]
        if has_keys:
            stranger = api.get(view, key="", headers=HTML).text
            assert page.request.get(view).text().split("<header")[1] == stranger.split("<header")[1]
        in_a_form = page.request.get(closed[1], headers={"Referer": api.url + form})
        assert in_a_form.status == 200
        check_accessible(page)
        page.get_by_role("link", name="Browse", exact=True).click()
        expect(page.locator("main")).not_to_contain_text("Unfinished")
        page.get_by_role("button", name="Back to the staff view").click()
        page.wait_for_url(view)
        assert statuses() == [200, 200, 200]

        page.goto(form)
        page.get_by_role("button", name="See it as the public").click()
        expect(page.locator("h1")).to_have_text("Not found")
        page.get_by_role("button", name="Back to the staff view").click()
        expect(page.locator("h1")).to_have_text("Access")
        page.get_by_role("button", name="See it as the public").click()
        expect(page.locator("h1")).to_have_text("Not found")
        page.goto(form)
        assert statuses() == [200, 200, 200]
