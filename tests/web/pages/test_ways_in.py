"""How a reader finds their way: the lists, the words, the keyboard, and the staff's bar apart."""

import re
from html import unescape

import pytest
from playwright.sync_api import expect

from tests.support.browser import DESKTOP, PHONE, check_accessible, sign_in, visiting
from tests.support.exhibition import furnish
from tests.support.pictures import another

HTML = {"Accept": "text/html"}
ALT_TEXT = 'Two "ketches" at the quay'
NO_PI = "01ARZ3NDEKTSV4RRFFQ69G5FAV"


@pytest.fixture(scope="module")
def made(api):
    entities, pages = furnish(api)
    below = {"parent_pi": entities["fonds"]["pi"]}
    about = {"title": "Harbour quay", "creator": "Ames, Ann, 1922-", "date": "1945-1991"}
    return entities | {
        "pages": pages,
        "draft": api.create({"a": b"A draft"}, access={"level": "hidden"}, **below),
        "closed": api.create({"a": b"Closed"}, access={"level": "closed"}, **below),
        "photo": api.create(
            {"metadata": about | {"image_alt_text": ALT_TEXT}, "a": another()}, **below
        ),
    }


def public(api, address):
    reply = api.get(address, key="", headers=HTML)
    return public(api, reply.headers["Location"]) if reply.is_redirect else reply


def words(page):
    """What is shown or read aloud."""
    spoken = re.findall(r'(?:aria-label|alt|title|placeholder)="([^"]*)"', page)
    return unescape(" ".join([re.sub(r"(?s)<(script|style).*?</\1>|<[^>]*>", " ", page), *spoken]))


def test_no_page_or_error_shows_a_reader_the_word_entity_or_a_drafts_pi(api, made):
    fonds, register, draft = (made[name] for name in ("fonds", "register", "draft"))
    view = f"/view/{register['pi']}"
    elsewhere = api.mint(url="https://example.org/a")[0]
    errors = [
        *(f"/view/{NO_PI}{end}" for end in ("", "/history", "/tree", "/pictures", "/print")),
        *(f"{view}{end}" for end in ("/ver:9", "/ver:x", "/at:1800-01-01T00:00:00Z", "/tree/9")),
        *(f"{view}{end}" for end in ("/records/None", "/pictures?file=x", "/changes?older=9")),
        *(f"/{register['ark']}{end}" for end in (".v9", "/nothing", "/Ship/nothing", "x")),
        *(f"/{draft['ark']}", f"/{made['closed']['ark']}/a", f"/search?within={NO_PI}"),
        *(f"{view}/full-text.pdf", "/view/x", "/collections/9", "/organizations/none", "/none"),
    ]
    assert [address for address in errors if public(api, address).ok] == []
    # Then every page that a link leads to, but for the API's reference. ARKs lead to those pages.
    waiting = ["/", "/arks", "/search?q=harbour", f"/search?within={elsewhere}", *errors]
    waiting += (made["pages"]["tombstone"], made["pages"]["policy"], f"/view/{fonds['pi']}/changes")
    seen, found = set(waiting), {}
    while waiting:
        reply = public(api, address := waiting.pop())
        if not reply.headers["Content-Type"].startswith("text/html"):
            continue
        if said := re.findall(
            rf"(?i).{{0,40}}\b(?:entit(?:y|ies)|{draft['pi']})\b", words(reply.text)
        ):
            found[address] = said
        links = re.findall(r'<a [^>]*?href="(/[^"#?]*)["#]', reply.text)
        fresh = {x for x in links if not re.match("/(docs|ark:|entities|iiif|receipts)", x)}
        waiting += fresh - seen
        seen |= fresh
    assert found == {}
    assert {"/collections", "/check", "/trust", f"{view}/history", f"{view}/ver:1"} < seen


def test_every_collection_is_listed_on_pages_with_no_query(rig):
    api = rig.server()
    write = {"components": {"a": api.upload(b"a")}}
    tops = [x["pi"] for x in api.ok("POST", "/batch", {"writes": [write] * 50})["results"]]
    api.create(parent_pi=tops[0])
    api.create(access={"level": "hidden"})
    api.cli("key", "create")
    assert 'href="/collections"' in public(api, "/").text.partition("<main")[2]
    first, second = (public(api, x).text for x in ("/collections", "/collections/2"))
    assert 'rel="next" href="/collections/2"' in first and 'rel="next"' not in second
    assert 'rel="prev" href="/collections"' in second
    listed = re.findall(r'href="/view/(\w+)"', first + second)
    assert (listed[0], sorted(listed)) == (tops[0], sorted(tops))
    assert [public(api, f"/collections/{n}").status_code for n in (3, 0)] == [404, 400]
    held = public(api, "/organizations/default").text
    assert re.findall(r'href="/view/(\w+)"', held) == listed[:8] and "All collections" in held


def test_a_card_counts_a_draft_and_the_order_counts_only_the_first_level(rig):
    api = rig.server()
    deep, wide = (api.create()["pi"] for _ in range(2))
    series = api.create(parent_pi=deep)["pi"]
    for _ in range(2):
        api.create(parent_pi=series)
        api.create(parent_pi=wide, access={"level": "hidden"})
    api.cli("key", "create")
    page = public(api, "/collections").text
    assert re.findall(r'href="/view/(\w+)"', page) == [wide, deep] and "first level" in page
    assert re.findall(r"(\d+) items?", page) == ["2", "1"]
    assert "2 items are not available" in public(api, f"/view/{wide}").text


@pytest.mark.extended
def test_the_search_boxs_hint_fits_a_phone_in_every_language(rig, browser):
    api = rig.server()
    api.ok("PATCH", "/site", {"languages": (languages := ["en", "fr", "es", "de"])})
    top = api.create()["pi"]
    excess = "x => (x.type = 'text', x.value = x.placeholder, x.scrollWidth - x.clientWidth)"
    for language in languages:
        with visiting(browser, api, locale=language, **PHONE) as page:
            for address in ("/", f"/search?within={top}"):
                page.goto(address)
                assert page.locator("main #q").evaluate(excess) == 0, (language, address)


def test_a_picture_has_its_rows_alt_text_and_a_date_its_own_line(browser, api, made):
    with visiting(browser, api) as page:
        page.goto(f"/view/{made['photo']['pi']}")
        creator, date = (part.bounding_box() for part in page.locator(".lede bdi").all())
        assert date["y"] > creator["y"] + creator["height"] / 2
        expect(page.locator("main")).not_to_contain_text(ALT_TEXT)
        page.get_by_role("link", name=ALT_TEXT).click()
        expect(page.locator(".stage img")).to_have_attribute("alt", ALT_TEXT)


@pytest.mark.extended
def test_the_focus_shows_on_every_kind_of_picture_link(browser, api, made):
    photo, fonds = (f"/view/{made[name]['pi']}" for name in ("photo", "fonds"))
    with visiting(browser, api, **DESKTOP) as page:
        for address, selector in [
            (photo, ".lead img"),
            (photo, ".files img"),
            (f"{fonds}?layout=grid", ".entries img"),
            ("/collections", ".cards img"),
        ]:
            page.goto(address)
            (picture := page.locator(selector).first).scroll_into_view_if_needed()
            box = picture.bounding_box()
            edge = {"x": box["x"] - 8, "y": box["y"] + 20, "width": 6, "height": 20}
            before = page.screenshot(clip=edge)
            page.keyboard.press("Shift")  # so that the focus counts as the keyboard's
            picture.evaluate("image => image.closest('a').focus({ preventScroll: true })")
            assert page.screenshot(clip=edge) != before, selector


def test_all_that_is_for_staff_is_in_a_bar_that_fits_a_phone(browser, api, made):
    view = f"/view/{made['fonds']['pi']}"
    assert "staff-bar" not in public(api, view).text
    with visiting(browser, api, **PHONE) as page:
        sign_in(page, api, view)
        check_accessible(page)
        expect(page.locator("header nav a")).to_have_text(["Search", "Collections", "Browse"])
        expect(page.locator(":is(header, main, footer) [href*=curate]")).to_have_count(0)
        bar = page.get_by_role("region", name="Staff")
        assert (bar.get_attribute("lang"), bar.get_attribute("dir")) == ("en", "ltr")
        assert [row.bounding_box()["height"] < 50 for row in bar.locator("div.frame").all()] == [
            True
        ] * 2
        bar.get_by_role("link", name="Access").click()
        expect(page.locator("h1")).to_have_text("Access")
