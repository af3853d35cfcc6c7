import re

import pytest
from playwright.sync_api import expect

from tests.support import languages
from tests.support.browser import visiting
from tests.support.hostile import after
from tests.support.server import invalid, refused

OFFERED = ["de", "en", "fr", "es"]
NOBODY = "01K75GZSKKSP2K6TP05JBFNV09"


@pytest.fixture(scope="module")
def item(api):
    about = {"title": "Harbour <b>dues</b>", "level": "series", "extent": "2 boxes", "tonnage": "7"}
    return api.create({"metadata": about | {"rights": "In Copyright"}, "scan": bytes(1536)})


@pytest.fixture(autouse=True)
def offered(api):
    api.ok("PATCH", "/site", {"languages": OFFERED})


def page_in(api, language, path="/", **headers):
    asked = {"Accept": "text/html"} | ({"Accept-Language": language} if language else {})
    return api.get(path, key="", headers=asked | headers)


@pytest.mark.parametrize(
    ("asked", "given"),
    [
        (None, "de"),
        ("fr", "fr"),
        ("FR-ca", "fr"),
        ("it, es-419;q=0.9, en;q=0.8", "es"),
        ("en;q=0.2, fr ; q=0.7", "fr"),
        ("it", "de"),
        ("de;q=0, *", "en"),
        ("fr;q=0", "de"),
        ("fr;q=nan, ;;, ../es", "de"),
    ],
)
def test_a_browser_gets_the_language_that_it_likes_best(api, asked, given):
    reply = page_in(api, asked)
    assert reply.headers["Content-Language"] == given and f'<html lang="{given}">' in reply.text
    assert {"Accept-Language", "Cookie"} <= set(reply.headers["Vary"].split(", "))
    assert ('<p class="quiet">' in reply.text.partition('class="frame languages"')[2]) == (
        given != "en"
    )


def test_an_archive_has_only_english_until_it_chooses(api):
    api.ok("PATCH", "/site", {"languages": None})
    reply = page_in(api, "fr", Cookie="arke_language=fr")
    assert reply.headers["Content-Language"] == "en" and "/language" not in reply.text
    assert "Accept-Language" not in reply.headers["Vary"]


def test_a_reader_switches_without_javascript(browser, api, item):
    with visiting(browser, api, java_script_enabled=False, locale="es-MX") as page:
        page.goto(address := f"/view/{item['pi']}/history?page=1")
        expect(page.locator("h1")).to_have_text("Historial")
        expect(page.locator(".languages button")).to_have_text(
            ["Deutsch", "English", "Français", "Español"]
        )
        page.get_by_role("button", name="Français").click()
        expect(page.locator("h1")).to_have_text("Historique")
        expect(page).to_have_url(address)
        expect(page.locator("footer")).to_contain_text("traduites par un modèle de langage")
        page.goto("/check")
        expect(page.locator("h1")).to_have_text("Vérifier un reçu")


def test_the_switch_leads_to_no_other_site_and_takes_only_a_code(api):
    def switch(**form):
        return api.post("/language", key="", data=form, headers={"Origin": api.url})

    assert switch(language="fr", next="//example.org/").headers["Location"] == "/"
    invalid(switch(language="fr; Domain=example.org"), "pt-BR")
    assert page_in(api, "es", Cookie="arke_language=../fr").headers["Content-Language"] == "es"


def test_well_known_words_are_translated_and_the_archives_own_are_not(api, item):
    for path in (f"/view/{item['pi']}", f"/view/{item['pi']}/print"):
        text = page_in(api, "de", path).text
        for said in (">Umfang<", ">Serie<", ">Tonnage<", "2 boxes", "Harbour &lt;b&gt;dues"):
            assert said in text, (path, said)
    text = page_in(api, "de", f"/view/{item['pi']}").text
    assert ">Urheberrechtsschutz<" in text and "1,5 KiB" in text
    assert ">Extent<" in page_in(api, "en", f"/view/{item['pi']}").text


def test_errors_are_translated_for_readers_and_not_for_programs(api, item):
    mistyped = item["ark"][:-1] + ("b" if item["ark"][-1] != "b" else "c")
    for path, status, said in [
        (f"/view/{NOBODY}", 404, f"Es gibt keine Einheit {NOBODY}."),
        (f"/view/{item['pi']}/ver:9", 404, "Die neueste ist Version 1."),
        (f"/{mistyped}", 404, f"{mistyped} ist hier nicht bekannt."),
        ("/ark:12a45/x", 400, "darf nur Ziffern und Konsonanten"),
        ("/nowhere", 404, "Unter dieser Adresse gibt es nichts."),
        ("/search?sort=x", 400, 'berichtigen Sie es.</p>\n<p lang="en" dir="ltr">Something in'),
    ]:
        reply = page_in(api, "de", path)
        assert (reply.status_code, said in reply.text) == (status, True), reply.text
    german = {"Accept-Language": "de"}
    refused(api.get(f"/{mistyped}", headers=german), 404, "NOT_FOUND", "is not known here")
    refused(api.get(f"/entities/{NOBODY}", headers=german), 404, "NOT_FOUND", "There is no entity")


def test_staffs_pages_and_their_bar_stay_english(api, item):
    staff = api.cookie()
    for path in ("/curate/new", f"/curate/entities/{NOBODY}", "/sign-in", "/docs"):
        reply = page_in(api, "de", path, **staff)
        assert reply.headers["Content-Language"] == "en" and "Stöbern" not in reply.text, path
    text = page_in(api, "de", f"/view/{item['pi']}", **staff).text
    assert "Stöbern" in text and re.search('class="staff-bar"[^>]* lang="en"', text)


def test_one_file_adds_a_language_to_a_running_server(api):
    languages.install(api.data, "pt-BR", {"Browse": "Navegar"})
    api.ok("PATCH", "/site", {"languages": ["en", "pt-BR"]})
    text = page_in(api, "pt-PT").text
    assert ">Navegar<" in text and ">Collections<" in text and "Português (Brasil)" in text
    languages.install(api.data, "pt-BR", {"Browse": '"><X>', "Collections": "%(broken)s"})
    text = page_in(api, "pt").text
    assert ">&#34;&gt;&lt;X&gt;<" in text and ">Collections<" in text
    languages.write(api.data, "pt-BR", b"No catalog")
    reply = page_in(api, "pt")
    assert (reply.status_code, reply.headers["Content-Language"]) == (200, "en")


def test_a_busy_server_tells_a_browser_so_in_its_language(rig):
    full = "from arke.load import capacity as c; c.ARK_DESCRIPTIONS.turn = refuse"
    refuse = "from arke.model.errors import Busy; refuse = lambda: (_ for _ in ()).throw(Busy('It is busy.'))"
    api = rig.store().start(prefix=after(f"{refuse}; {full}"))
    api.ok("PATCH", "/site", {"languages": OFFERED})
    address = f"/{api.create()['ark']}?info"
    assert page_in(api, "fr").ok
    reply = page_in(api, "fr", address)
    assert (reply.status_code, reply.headers["Retry-After"]) == (429, "1")
    assert "Réessayez plus tard" in reply.text and reply.headers["Content-Language"] == "fr"
    refused(api.get(address), 429, "BUSY", "It is busy.")
