import json

import pytest
from playwright.sync_api import expect

from tests.support.browser import check_accessible, visiting
from tests.support.exhibition import HOSTILE, furnish
from tests.support.vectors import content

HTML = {"Accept": "text/html"}


@pytest.fixture(scope="module")
def site(module_rig):
    api = module_rig.server()
    api.entities, api.pages = furnish(api)
    curate = f"/curate/entities/{api.entities['hostile']['pi']}"
    api.pages |= {name: f"{curate}/{name}" for name in ("access", "destroy")}
    api.pages |= {"withdrawn": "/curate/arks/withdrawn"}
    yield api
    assert "Traceback" not in api.log.read_text()


def test_a_reader_goes_from_a_search_to_an_old_file_without_javascript(browser, site):
    ark = site.entities["register"]["ark"]
    with visiting(browser, site, java_script_enabled=False) as page:
        page.goto("/")
        page.get_by_role("searchbox").fill("REGISTRE conserv")
        page.keyboard.press("Enter")
        page.wait_for_url("/search?*")  # the home page has that link too
        page.get_by_role("link", name="Régistre of ships").click()
        expect(page.locator(".files > li > a")).to_have_text(
            ["map.png", "page2.txt", "page10.txt", "ships.json"]
        )
        expect(page.get_by_role("link", name=f"{ark}/Ship/ship-0")).to_be_visible()
        page.get_by_role("link", name="History").click()
        page.get_by_role("link", name="What changed").click()
        expect(page.locator("#changes")).to_contain_text("page2.txt")
        expect(page.locator("del")).to_contain_text("1902")
        page.goto(f"/{ark}.v1")
        expect(page.locator(".notice")).to_contain_text("an old version")
        page.get_by_text("Cite").click()
        expect(page.locator(".citation")).to_contain_text(f"{site.url}/{ark}.v1")
        page.get_by_role("link", name="page2.txt", exact=True).click()
        expect(page.locator("body")).to_have_text("Second page")


def test_the_box_takes_an_ark_or_a_pi_and_the_button_copies_the_ark(browser, site):
    entity = site.entities["register"]
    with visiting(browser, site, permissions=["clipboard-read", "clipboard-write"]) as page:
        for text in (f"https://n2t.net/{entity['ark']}", entity["pi"].lower()):
            page.goto("/")
            page.get_by_role("searchbox").fill(text)
            page.keyboard.press("Enter")
            expect(page.locator("h1")).to_have_text("Régistre of ships")
        page.wait_for_load_state()
        page.get_by_role("button", name="Copy the ARK").first.click()
        expect(page.locator("#announcer")).to_have_text("Copied")
        assert page.evaluate("navigator.clipboard.readText()") == entity["ark_url"]
        expect(page.locator(".lead img")).to_have_js_property("naturalWidth", 480)


@pytest.mark.parametrize(
    ("width", "scheme"), [pytest.param(1200, "light", marks=pytest.mark.extended), (360, "dark")]
)
def test_every_page_is_accessible_and_fits_its_screen(browser, site, width, scheme):
    with visiting(
        browser, site, refusals=2, viewport={"width": width, "height": 800}, color_scheme=scheme
    ) as page:
        for name, address in site.pages.items():
            assert page.goto(address).status == {"tombstone": 410, "error": 404}.get(name, 200)
            page.evaluate("document.querySelectorAll('details').forEach((d) => (d.open = true))")
            check_accessible(page)


def test_users_text_stays_text(browser, site):
    pi = site.entities["hostile"]["pi"]
    picture = site.read(f"/entities/{site.entities['register']['pi']}")["components"]["map"]
    with visiting(browser, site) as page:
        for address in (
            "/",
            f"/search?q={HOSTILE}",
            f"/view/{pi}/history",
            f"/curate/entities/{pi}",
            f"/curate/entities/{pi}/access",
            f"/curate/entities/{pi}/destroy",
            f"/view/{pi}",
        ):
            policy = page.goto(address).headers["content-security-policy"]
            assert "default-src 'none'" in policy and "unsafe" not in policy
            active = page.locator("main script, main img, a[href^=javascript]").all()
            own = [f"/thumbnails/{picture}"] if address == "/" else []
            assert [element.get_attribute("src") for element in active] == own
            expect(page.locator("main")).to_contain_text(HOSTILE)
        assert json.loads(page.locator("script[type$='ld+json']").text_content())["name"] == HOSTILE


def test_citations_escape_users_text(site):
    pi = site.create({"metadata": {"title": "50% {off}\nER  - \\x", "creator": ["A, B", "C & D"]}})[
        "pi"
    ]
    bibtex, ris = (site.get(f"/view/{pi}/ver:1/citation.{form}").text for form in ("bib", "ris"))
    assert r"title = {50\% \textbraceleft{}off\textbraceright{} ER - \textbackslash{}x}," in bibtex
    assert r"author = {A, B and {C \& D}}," in bibtex
    assert [line[:2] for line in ris.splitlines()] == [
        "TY",
        "AU",
        "AU",
        "TI",
        "ET",
        "PB",
        "UR",
        "ER",
    ]


BROKEN = [
    b"",
    b"{",
    b"[1]",
    content(3000),
    b'{"title": "\\ud800\\u0000", "x": NaN, "description": [{}], "y": [[], 1]}',
]
BROKEN += [
    b'{"a":' * 900 + b"1" + b"}" * 900,
    json.dumps({"title": "x" * 900_000}).encode(),
    b" " * 2_000_000,
]
BROKEN += [
    json.dumps({f"k{n}": {"name": "\ud800/" * 200, "size": "x"} for n in range(500)}).encode()
]


@pytest.mark.parametrize("data", BROKEN, ids=len)
def test_broken_or_huge_metadata_never_breaks_a_page(site, data):
    entity = site.create()
    site.append(entity, {"metadata": data, "_files": data, "k1": data})
    view, curate = f"/view/{entity['pi']}", f"/curate/entities/{entity['pi']}"
    for address in ("/", view, f"{view}/changes", f"{view}/records/k1", curate, f"{curate}/ark"):
        reply = site.get(address, headers=HTML)
        assert (reply.status_code, len(reply.content) < 400_000) == (200, True)


@pytest.mark.extended
def test_long_lists_are_paged(site):
    entity = site.create(children_pi=[f"{number:026}" for number in range(30_000)])
    for _ in range(51):
        entity = site.ok(
            "POST", f"/entities/{entity['pi']}/versions", {"expect_tip": entity["tip"]}
        )
    last = site.get(f"/view/{entity['pi']}?children=600").text
    assert last.count("Not here yet") == 50 and f"{29_999:026}" in last
    assert 'value="600" required> of 600' in last
    assert (
        site.get(f"/view/{entity['pi']}/history?page=2").text.count('aria-label="Copy the ARK') == 2
    )


def test_a_withdrawn_entity_shows_its_tombstone_and_errors_show_their_hints(site):
    entity = site.create({"metadata": {"title": "Deeds"}})
    site.ok(
        "PATCH", f"/api/v1/arks/{entity['ark']}", {"status": "withdrawn", "reason": "In dispute"}
    )
    for address in (f"/{entity['ark']}", f"/view/{entity['pi']}", f"/view/{entity['pi']}/history"):
        reply = site.get(address, headers=HTML)
        assert (reply.status_code, "Deeds" in reply.text, "In dispute" in reply.text) == (
            410,
            True,
            True,
        )
    assert (
        f'href="/{site.entities["register"]["ark"]}"'
        in site.get(site.pages["error"], headers=HTML).text
    )
    assert site.get("/entities/x", headers=HTML).json()["error"] == "VALIDATION_ERROR"


@pytest.mark.extended
def test_a_page_still_opens_while_kubo_is_down(rig):
    api = rig.server("kubo")
    entity = api.create({"metadata": {"title": "Deeds"}, "scan": b"1"})
    api.kubo.kill()
    assert all(text in api.follow(entity["ark"], headers=HTML).text for text in ("Deeds", "scan"))
