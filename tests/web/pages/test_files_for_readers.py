"""What a reader gets when they open or save a file, a citation or a receipt."""

import re
from urllib.parse import unquote

import pytest
from playwright.sync_api import expect

from tests.support.browser import visiting
from tests.support.closure import CHUNK, set_access
from tests.support.pdfs import pdf
from tests.support.pictures import another, with_files
from tests.support.signed import covering

WORDS = "Café “très” près du port"
TEXTS = {
    "old.txt": (WORDS.encode("cp1252"), "text/plain; charset=windows-1252"),
    "late.txt": (b"a" * 9000 + "é".encode("cp1252"), "text/plain; charset=windows-1252"),
    "wide.txt": (WORDS.encode("utf-16"), "text/plain; charset=utf-16le"),
    "unmarked.txt": (WORDS.encode("utf-16-be"), "text/plain; charset=utf-16be"),
    "across.txt": (b"a" * (CHUNK - 1) + "é".encode(), "text/plain; charset=utf-8"),
    "scratched.txt": (WORDS.encode() + b"\xff.", "text/plain; charset=utf-8"),
    "empty.txt": (b"", "text/plain; charset=utf-8"),
    "notes.md": (WORDS.encode(), "text/markdown; charset=utf-8"),
    "rows.csv": (WORDS.encode("utf-8-sig"), "text/csv; charset=utf-8"),
    "talk.vtt": (WORDS.encode(), "text/vtt; charset=utf-8"),
    "own.xml": (b'<?xml version="1.0" encoding="koi8-r"?><a>\xc1</a>', "text/xml"),
}


def public(api, address):
    return api.get(address, key="")


def pdf_url(api, address):
    found = re.search('name="citation_pdf_url" content="(.*?)"', public(api, address).text)
    return found and found[1].removeprefix(api.url)


@pytest.mark.parametrize("name", TEXTS)
def test_a_text_is_sent_unchanged_with_the_charset_that_it_has(api, name):
    data, kind = TEXTS[name]
    cid = api.upload(data)
    for route in ("ipfs", "cat"):
        reply = api.get(f"/{route}/{cid}?filename={name}")
        assert (reply.headers["Content-Type"], reply.content) == (kind, data)


def test_a_reader_opens_an_old_text_and_saves_all_under_names_that_tell(browser, api):
    item = with_files(api, 'Régistre: "ships" / 1902', {"old.txt": TEXTS["old.txt"][0]})
    name = f"Régistre-ships-1902_{item['ark'].split('/')[1]}.v1"
    covering(api)
    with visiting(browser, api) as page:
        page.goto(f"/view/{item['pi']}")
        page.get_by_text("Cite", exact=True).click()
        for text, saved in [
            ("Download old.txt", "old.txt"),
            ("Receipt", f"{name}.tlog-proof"),
            ("BibTeX", f"{name}.bib"),
            ("RIS", f"{name}.ris"),
        ]:
            link = page.get_by_role("link", name=text, exact=True)
            sent = public(api, link.get_attribute("href")).headers["Content-Disposition"]
            assert sent.startswith("attachment") and unquote(sent).endswith(f"''{saved}")
            assert link.get_attribute("download") == saved
        with page.expect_download() as download:
            page.get_by_role("link", name="Download old.txt").click()
        assert download.value.path().read_bytes() == TEXTS["old.txt"][0]
        page.goto(f"/{item['ark']}/old_txt")
        expect(page.locator("body")).to_have_text(WORDS)


def test_the_description_is_not_among_the_files(api, rig):
    folder = rig.path("album")
    folder.mkdir(exist_ok=True)
    (folder / "metadata.json").write_text('{"title": "Album"}')
    (folder / "a.png").write_bytes(another())
    ingested = api.cli("ingest", str(folder)).stdout.strip()
    made = api.create({"metadata": {"title": "Album"}, "a": another()})["ark"]
    for ark in (ingested, made):
        page = api.follow(ark, headers={"Accept": "text/html"}).text
        files = page.partition('<h2 id="files">')[2].partition("</section>")[0]
        assert ">1</span></h2>" in files and "metadata" not in files
        assert "Metadata file" in page


def test_only_a_pdf_goes_without_the_sandbox_and_it_may_run_nothing(api):
    cid = api.upload(b"<script>alert(1)</script>")
    for name in ("a.html", "a.svg", "a.xml", "a.pdf.html", "a"):
        policy = api.get(f"/ipfs/{cid}?filename={name}").headers["Content-Security-Policy"]
        assert policy.startswith("sandbox;")
    headers = api.get(f"/ipfs/{cid}?filename=a.pdf").headers
    policy = headers["Content-Security-Policy"]
    assert headers["Content-Type"] == "application/pdf"
    assert headers["X-Content-Type-Options"] == "nosniff"
    assert "sandbox" not in policy and "script-src" not in policy
    assert "default-src 'none'" in policy and "form-action 'none'" in policy


def test_scholars_pdf_is_in_the_pages_folder_and_passes_the_gate(api):
    first, second = pdf("On tides"), pdf("On tides, corrected")
    paper = with_files(api, "Tides", {"tides.pdf": first})
    api.append(paper, {"tides_pdf": second})
    view = f"/view/{paper['pi']}"
    newest, old = pdf_url(api, view), pdf_url(api, f"{view}/ver:1")
    assert (newest, old) == (f"{view}/full-text.pdf", f"{view}/ver:1/full-text.pdf")
    assert [public(api, x).content for x in (newest, old)] == [second, first]
    assert public(api, newest).headers["Cache-Control"] == "no-cache"

    with_files(api, "An open copy", {"copy.pdf": second})
    for level in ("closed", "hidden"):
        set_access(api, paper, level)
        assert [public(api, x).status_code for x in (newest, old)] == [404, 404]
        assert pdf_url(api, view) is None
        reply = api.get(newest)
        assert (reply.content, reply.headers["Cache-Control"]) == (second, "private, no-store")
