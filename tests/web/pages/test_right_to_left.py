"""Every kind of reader's page in a made-up language, of an archive that is described in Greek.

A Latin word on such a page is a string that was missed.
"""

import re

import pytest
from playwright.sync_api import expect

from tests.support import pictures
from tests.support.browser import DESKTOP, PHONE, check_accessible, visiting
from tests.support.closure import destroy, set_access
from tests.support.languages import MIRRORED, install_mirrored, mirrored
from tests.support.searching import search
from tests.support.sharing import share
from tests.support.signed import covering, vkey

pytestmark = pytest.mark.extended

WORDS = """() => {
  const said = [document.title];
  for (const element of document.querySelectorAll("body, body *")) {
    if (element.closest("script, noscript, code, pre, [lang=en]")) continue;
    for (const node of element.childNodes) if (node.nodeType === Node.TEXT_NODE) said.push(node.data);
    for (const name of ["alt", "title", "aria-label", "placeholder", "label"]) said.push(element.getAttribute(name));
    for (const part of ["::before", "::after"]) said.push(getComputedStyle(element, part).content.match(/"(.*)"/)?.[1]);
  }
  return said.filter(Boolean);
}"""
NAMES = re.compile(
    r"https?://\S+|ark:\S+|\b[0-9A-Z]{26}\b|…[0-9A-Z]{6}|\b(JSON|BibTeX|RIS|EAD|Arke|metadata|png|txt)\b"
    r"|\brk[a-z]\d\b|\d{4}-\d\d-\d\dT[\d:.]+Z"
)
# The boxes whose distance from the start of the line changes with the direction. Both layouts are
# measured at once, so that no picture arrives between them. A box within a sentence follows its words.
UNMIRRORED = """() => {
  for (const text of document.querySelectorAll("[dir=auto]")) text.removeAttribute("dir");
  const skipped = ".stage *, .skip, label > [type=number], details:not([open]) > :not(summary)";
  const boxes = [...document.querySelectorAll("body *")].filter(
    (x) => x.offsetWidth > 1 && getComputedStyle(x).display !== "inline" && !x.closest(skipped));
  const fromRight = boxes.map((x) => document.documentElement.clientWidth - x.getBoundingClientRect().right);
  document.dir = "ltr";
  const moved = boxes.filter((x, at) => Math.abs(x.getBoundingClientRect().left - fromRight[at]) > 2);
  return [boxes.length, moved.map((x) => x.cloneNode().outerHTML)];
}"""


@pytest.fixture(scope="module")
def pages(api):
    install_mirrored(api.data)
    site = {"name": "Αρχείο", "contact": "Αναγνωστήριο"}
    api.ok("PATCH", "/site", site | {"languages": [MIRRORED, "en"]})
    about = {"title": "Λιμενική επιτροπή", "level": "fonds", "rights": "In Copyright"}
    fonds = api.create({"metadata": about | {"reference_code": "Λ", "date": "1820"}})
    api.ok("PATCH", "/orgs/default", {"name": "Επιτροπή"})
    api.ok("PATCH", "/site", {"featured": [fonds["pi"]]})
    api.ok("PUT", "/site/pages/1", {"title": "Επίσκεψη", "body": "Κάθε μέρα"})
    below = {"parent_pi": fonds["pi"]}
    about = {"title": "Μητρώο", "creator": "Λιμενάρχης", "date": "1902", "level": "series"}
    about |= {"subjects": ["πλοία", "τέλη"], "extent": "2 κουτιά", "notes": "λέξη " * 400}
    ships = [{"id": f"π{n}", "όνομα": "Αργώ"} for n in range(120)]
    series = api.create({"metadata": about, "α": "λέξη".encode(), "Πλοία": ships}, **below)
    api.append(series, {"metadata": about | {"date": "1903"}, "β": b"2"}, note="Νέα σάρωση")
    api.ok(
        "PATCH",
        f"/entities/{series['pi']}/ark/record-types",
        {"record_type": "Πλοία", "redirect_url_field": "όνομα"},
    )
    scans = {f"{n}.png": pictures.another(x) for n, x in enumerate(pictures.CORNERS[:2])}
    album = pictures.with_files(
        api, "Λεύκωμα", scans | {"0.txt": "λέξη".encode()}, parent_pi=series["pi"]
    )
    api.create({"1": b"1"}, **below)
    closed = api.create({"metadata": {"title": "Φάκελος"}, "α": "κλειστό".encode()}, **below)
    set_access(api, closed, "closed", reason="Προσωπικά", until="2999-01-01")
    censored = api.create({"metadata": {"title": "Πρακτικά"}, "α": "χαμένο".encode()}, **below)
    destroy(api, censored, "α", reason="Απόφαση")
    gone = api.create({"metadata": {"title": "Χάρτης"}})["ark"]
    api.ok("PATCH", f"/api/v1/arks/{gone}", {"status": "withdrawn", "reason": "Επιστράφηκε"})
    api.mint(url="https://example.org/1", what="Μητρώο")
    search(api)
    covering(api)
    top, view = f"/view/{fonds['pi']}", f"/view/{series['pi']}"
    viewer = f"/view/{album['pi']}/pictures"
    shown = [
        *("/", "/collections", "/browse", "/arks", "/organizations", "/organizations/default"),
        *("/search", "/search?q=λέξη", "/search?q=Μητρώο&level=series&year_from=-5", "/search?q=ω"),
        *(top, f"{top}/print", f"{top}/history", f"{top}/changes", f"/view/{album['pi']}/tree"),
        *(view, f"{view}/ver:1", f"{view}/history", f"{view}/changes?older=1&newer=2"),
        *(f"{view}/records/Πλοία", f"/view/{album['pi']}", viewer, f"{viewer}?q=λέξη&text=1"),
        *(f"/view/{x['pi']}{more}" for x in (closed, censored) for more in ("", "/history")),
        *("/ark:12345/", "/trust", "/about/1", "/about/1/history", "/shared", "/check"),
    ]
    refused = [
        *(f"/{gone}", f"/{closed['ark']}/α", f"/{censored['ark']}/α", f"{view}/ver:9"),
        *(f"/{series['ark']}b", "/ark:/", "/nowhere", "/search?sort=x", f"/view/{'0' * 26}"),
    ]
    return {"shown": shown, "refused": refused, "viewer": viewer, "closed": closed, "fonds": fonds}


def missed(page):
    texts = (NAMES.sub("", text).strip() for text in page.evaluate(WORDS))
    return {text for text in texts if re.search("[A-Za-z]", text)}


@pytest.mark.parametrize("screen", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_no_string_was_missed_and_the_layout_mirrors(browser, api, pages, screen):
    english, misplaced, too_wide = {}, {}, []
    with visiting(browser, api, refusals=len(pages["refused"]), locale="it", **screen) as page:
        for address in pages["shown"] + pages["refused"]:
            page.goto(address)
            assert page.evaluate("document.dir") == "rtl", address
            english[address] = missed(page)
            if page.evaluate("document.documentElement.scrollWidth") > screen["viewport"]["width"]:
                too_wide.append(address)
            measured, misplaced[address] = page.evaluate(UNMIRRORED)
            assert measured > 5, address
    assert {address: x for address, x in english.items() if x} == {}
    assert {address: x for address, x in misplaced.items() if x} == {}
    assert too_wide == []


def test_what_scripts_say_is_translated_too(browser, api, pages, tmp_path):
    fonds = pages["fonds"]
    (receipt := tmp_path / "r").write_bytes(api.get(f"/receipts/{fonds['manifest_cid']}").content)
    with visiting(browser, api, locale="it", permissions=["clipboard-write"]) as page:
        page.goto(share(api, pages["closed"])["url"])
        expect(page.locator(".share-notice")).to_be_visible()
        page.locator(".ark button").first.click()
        expect(page.locator("#announcer")).to_have_text(mirrored("Copied"))
        assert missed(page) == set()
        check_accessible(page)

        page.goto(pages["viewer"])
        expect(page.locator("#stage")).to_have_attribute("aria-label", mirrored("Viewer"))
        page.locator("#stage").press("ArrowLeft")
        expect(page.locator("h1")).to_have_text("1.png")

        page.goto("/check")
        page.locator("[name=receipt]").set_input_files(receipt)
        for key, verdict in [("1+2", "Nothing was checked"), (vkey(api), "The receipt holds")]:
            page.locator("[name=trust]").fill(key)
            page.locator("button").click()
            expect(page.locator("#verdict h2")).to_have_text(mirrored(verdict))
            origin = vkey(api).partition("+")[0]
            left = {x.replace(origin, "") for x in missed(page)}
            assert [x for x in left if re.search("[A-Za-z]", x)] == []
        check_accessible(page)


def test_a_static_edition_is_in_the_language_that_it_names(api, pages, tmp_path):
    site = ("--site", tmp_path / "site", "--public-url", "https://archive.example.org")
    api.cli("export", *site, "--language", MIRRORED)
    for name in ("index.html", "404.html", "check/index.html", "search/index.html"):
        text = (tmp_path / "site" / name).read_text()
        assert f'<html lang="{MIRRORED}" dir="rtl">' in text and 'name="language"' not in text, name
    assert mirrored("Latest changes") in (tmp_path / "site/index.html").read_text()
