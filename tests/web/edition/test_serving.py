"""What a reader meets in an edition: cited addresses, texts' charsets, and its own limits."""

import re
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from tests.support import pictures
from tests.support.closure import file_of, set_access
from tests.support.exporting import URL, export_watched, traces
from tests.support.hosting import arrive, bare_server, get, nginx_server

TEXTS = {"utf-8": "utf-8", "windows-1252": "cp1252", "utf-16le": "utf-16"}


@pytest.fixture(scope="module")
def site(module_rig):
    api, folder = module_rig.server(), module_rig.path("site")
    api.ok("PATCH", "/site", {"name": "Harbour <Board>"})
    letter = api.create({"metadata": {"title": "Letter"}})
    api.append(letter, {"metadata": {"title": "Renamed", "level": "item"}})
    api.ok("PATCH", f"/entities/{letter['pi']}/ark", {"enabled": False})
    texts = {f"{name}.txt": "café crème".encode(codec) for name, codec in TEXTS.items()}
    notes = pictures.with_files(api, "Notes", texts)
    assert export_watched(api, folder).faults == 0
    return SimpleNamespace(api=api, folder=folder, letter=letter, notes=notes)


def test_the_citation_of_an_item_with_no_ark_leads_to_its_version(site, rig):
    citation = (site.folder / f"view/{site.letter['pi']}/ver-1.ris").read_text()
    [cited] = re.findall(rf"{URL}(\S+)", citation)
    with bare_server(site.folder) as bare, nginx_server(site.folder, rig.path("nginx")) as url:
        for server in (bare, url):
            status, heading = arrive(server + cited)
            assert status == 200 and heading.startswith("Letter")
            assert arrive(server + cited.replace("ver:1", "ver:3")).status == 404
        assert get(url + cited).status == 302


def test_nginx_sends_each_text_unchanged_with_its_own_charset(site, rig):
    with nginx_server(site.folder, rig.path("nginx")) as url:
        for name, codec in TEXTS.items():
            [file] = site.folder.glob(f"files/*/*/{name}.txt")
            reply = get(f"{url}/{file.relative_to(site.folder)}")
            assert reply.headers["Content-Type"] == f"text/plain; charset={name}"
            assert reply.body == "café crème".encode(codec)
            assert reply.headers["Content-Security-Policy"].startswith("sandbox")


@pytest.mark.extended
def test_the_mark_of_a_charset_goes_with_its_closed_file(rig):
    api, folder = rig.server(), rig.path("site")
    notes = pictures.with_files(api, "Notes", {"a.txt": "crème".encode("cp1252")})
    cid = file_of(api, notes, "a_txt")
    export_watched(api, folder)
    assert traces(folder / "nginx/charsets", cid)
    set_access(api, notes, "closed")
    export_watched(api, folder)
    assert traces(folder, cid) == [] and not (folder / "nginx/charsets").exists()


def test_it_says_what_it_is_and_what_does_not_work(site):
    readme = (site.folder / "README.md").read_text()
    day = site.api.read(f"/entities/{site.notes['pi']}")["ts"][:10]
    assert readme.startswith("# Harbour \\<Board\\>\n") and f"is of {day}" in readme
    assert "the search needs a web server" in readme
    assert "This is a static edition" in (site.folder / "index.html").read_text()
    limit = "?json does not work"
    assert traces(site.folder / "trust", limit) and traces(site.folder / "notices", limit)
    assert "static edition" not in site.api.get("/trust", headers={"Accept": "text/html"}).text
    assert ">Item<" in (site.folder / f"view/{site.letter['pi']}/index.html").read_text()


@pytest.mark.extended
def test_the_search_says_so_if_it_is_opened_from_a_disk(browser, site):
    with browser.new_context() as context, bare_server(site.folder) as url:
        page = context.new_page()
        notice = page.get_by_text("This search needs a web server")
        page.goto((site.folder / "search/index.html").as_uri() + "?q=notes")
        expect(notice).to_be_visible()
        page.goto(f"{url}/search/?q=notes")
        expect(page.locator("#found")).to_be_visible()
        expect(notice).to_be_hidden()
