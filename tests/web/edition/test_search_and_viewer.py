"""An edition's search and viewer, in a browser, on a bare file server and under a prefix."""

import gzip
from types import SimpleNamespace
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from arke.web.edition.search import pagefind
from tests.support import ocr, pictures
from tests.support.browser import DESKTOP, PHONE, check_accessible, visiting
from tests.support.closure import destroy, set_access
from tests.support.exhibition import HOSTILE
from tests.support.exporting import export, export_watched, rewritten, times
from tests.support.hosting import bare_server
from tests.support.pdfs import pdf
from tests.support.signed import covering
from tests.support.staff_only import with_staff

TOP = "/old/archive"


@pytest.fixture(scope="module")
def site(module_rig):
    api, top = module_rig.server(), module_rig.path("www")
    made = SimpleNamespace()

    def holding(title, *children):
        return api.create({"metadata": {"title": title}}, children_pi=[x["pi"] for x in children])

    ships = api.create({"metadata": {"title": "Register of ships", "date": "1902"}})
    api.append(ships, {"metadata": {"title": "Register of ships"}})
    made.series = holding("Registers", ships, *(holding(f"Logbook {n}") for n in range(26)))
    report = {"report.pdf": pdf("Dredging the channel", "Lighthouse accounts")}
    made.report = pictures.with_files(api, "Annual report", report)
    made.fonds = holding("Harbour Board papers", made.series, made.report)
    note = f"{'word ' * 60}Crème &lt; <b>brûlée</b> {'more ' * 60}"
    api.create({"metadata": {"title": "東京都の地図", "creator": "Cook", "note": note}})
    scans = {"p1.png": pictures.another(), "p1.xml": ocr.alto("Wages of the stevedores")}
    made.scan = pictures.with_files(api, "Pay sheet", scans)
    pictures.with_files(api, HOSTILE, {"marks.html": b"<html><body><h1>zzuploaded</h1>"})
    with_staff(api, staff={"donor": "zzstaff"}, files={"zzstaff.txt": b"zzstaff"})
    # Another item has the same bytes open, so only its label keeps them from this one's text.
    pictures.with_files(api, "Open twin", twin := {"twin.txt": b"Ballast"})
    set_access(api, pictures.with_files(api, "Closed twin", twin), "closed")
    deed = holding("Returned deed")
    api.ok("PATCH", f"/api/v1/arks/{deed['ark']}", {"status": "withdrawn"})
    covering(api)
    (folder := top / TOP[1:]).mkdir(parents=True)
    (folder / "foreign.html").write_text("<html><body><h1>zzforeign</h1></body></html>")
    export(api, folder)
    api.stop()
    with bare_server(top) as url:
        yield SimpleNamespace(**vars(made), url=url, folder=folder)


def indexed(folder):
    """All the text of the index. Pagefind compresses its files."""
    return b"".join(gzip.decompress(x.read_bytes()) for x in folder.glob("pagefind/**/*.pf_*"))


def titles(page, q, **more):
    page.goto(f"{TOP}/search/?{urlencode({'q': q, **more})}")
    expect(page.locator("#found:visible, #nothing:visible")).to_have_count(1)
    return page.locator("#found li > a").all_text_contents()


def test_the_box_finds_the_newest_versions_by_title_description_and_text(browser, site):
    with visiting(browser, site, **DESKTOP) as page:
        page.goto(f"{TOP}/")
        page.get_by_role("searchbox").fill("dredging")
        page.get_by_role("searchbox").press("Enter")
        hit = page.locator("#found li")
        expect(hit.locator("mark")).to_have_text("Dredging")
        expect(hit).to_contain_text("In Harbour Board papers")
        expect(page.get_by_role("searchbox")).to_have_value("dredging")
        hit.get_by_role("link", name="Annual report").click()
        expect(page.locator("h1")).to_have_text("Annual report")

        assert titles(page, "stevedores") == ["Pay sheet"]
        assert titles(page, '"register of ships"') == ["Register of ships"]
        expect(page.locator("#nearest")).to_be_hidden()
        assert titles(page, "1902") == ["Logbook 19"]  # only an old version has that year
        expect(page.locator("#nearest")).to_be_visible()
        assert titles(page, "京都") == titles(page, "creme brulee") == ["東京都の地図"]
        expect(hit.locator(".snippet")).to_contain_text("word Crème &lt; <b>brûlée</b> more")
        assert titles(page, "Returned deed") == []
        assert titles(page, "papers") == ["Harbour Board papers"]  # and not all that is in it


@pytest.mark.extended
def test_results_come_in_pages_and_can_be_limited_to_a_collection(browser, site):
    with visiting(browser, site, **PHONE) as page:
        first = titles(page, "logbook")
        expect(page.locator("#results")).to_have_text("Results: 26")
        expect(page.locator("#found li").first).to_contain_text("Harbour Board papers › Registers")
        check_accessible(page)
        page.get_by_role("link", name="Next").click()
        expect(page.locator(".pager")).to_have_text("PreviousPage 2 of 2")
        rest = page.locator("#found li > a").all_text_contents()
        assert sorted(first + rest) == sorted(f"Logbook {n}" for n in range(26))

        assert titles(page, "ships", within=site.fonds["pi"]) == ["Register of ships"]
        assert titles(page, "report", within=site.series["pi"]) == []
        page.get_by_role("link", name="Search everything").click()
        expect(page.locator("#found li > a")).to_have_text(["Annual report"])


def test_users_text_stays_text_and_nothing_withheld_or_foreign_is_indexed(browser, site):
    with visiting(browser, site) as page:
        assert titles(page, "ballast") == ["Open twin"]
        assert titles(page, "marks") == [" ".join(HOSTILE.split())]
        assert page.locator("#found li :not(a, bdi, mark, span)").count() == 0
    text = indexed(site.folder)
    assert b"stevedores" in text
    for word in ("zzstaff", "zzforeign", "zzuploaded"):
        assert word.encode() not in text, word


def test_an_ark_or_a_pi_that_is_typed_leads_to_its_item(browser, site):
    naan, name = site.scan["ark"].removeprefix("ark:").split("/")
    with visiting(browser, site) as page:
        for typed in (
            f"https://n2t.net/ark:/{naan}/{name[:3]}-{name[3:]}",
            site.scan["pi"].lower(),
        ):
            page.goto(f"{TOP}/search/?{urlencode({'q': typed})}", wait_until="commit")
            expect(page.locator("h1")).to_have_text("Pay sheet")


def test_without_javascript_the_search_says_to_browse_and_the_viewer_turns_pages(browser, site):
    with visiting(browser, site, java_script_enabled=False) as page:
        page.goto(f"{TOP}/search/?q=report")
        page.locator(".notice:visible").get_by_role("link", name="browse").click()
        page.wait_for_url(f"**{TOP}/browse/index.html")

        page.goto(f"{TOP}/view/{site.report['pi']}/")
        page.get_by_role("link", name="Open the viewer").click()
        expect(page.locator("#page-text")).to_contain_text("Dredging the channel")
        page.get_by_role("link", name="Next").click()
        expect(page.locator("#page-text")).to_contain_text("Lighthouse accounts")
        expect(page.get_by_role("navigation", name="Pictures")).to_contain_text("Page 2 of 2")
        original = page.get_by_role("link", name="Original file").evaluate("link => link.href")
        assert page.request.get(original).body().startswith(b"%PDF")


@pytest.mark.extended
def test_the_viewer_shows_a_scan_with_its_text_and_asks_for_no_tile(browser, site):
    with visiting(browser, site, **PHONE) as page:
        page.goto(f"{TOP}/view/{site.scan['pi']}/")
        page.get_by_role("link", name="Open the viewer").click()
        expect(page.locator("#page-text")).to_contain_text("Wages of the stevedores")
        check_accessible(page)
        assert page.locator("#stage img").evaluate("picture => picture.naturalWidth") > 0
        assert "iiif" not in page.content().lower() and not page.locator("main form").count()


@pytest.mark.extended
def test_pagefind_runs_only_for_a_change_and_what_is_withheld_leaves_the_index_first(
    rig, monkeypatch
):
    api, folder, runs, run = rig.server(), rig.path("site"), [], pagefind.index
    monkeypatch.setattr(pagefind, "index", lambda *args: runs.append(args) or run(*args))
    hidden, closed, erased, edited = (
        pictures.with_files(api, f"zz{x}title", {"a.txt": f"zz{x}text".encode()})
        for x in ("hidden", "closed", "erased", "edited")
    )
    export_watched(api, folder)
    api.bind("ark:12345/elsewhere", url="https://example.org/")
    before = times(folder)
    export_watched(api, folder)
    assert len(runs) == 1 and not any("pagefind" in x for x in rewritten(folder, before))

    api.append(edited, {"metadata": {"title": "zznewtitle"}})
    export_watched(api, folder)
    assert len([x for x in rewritten(folder, before) if x.endswith(".pf_fragment")]) == 1
    assert b"zznewtitle" in indexed(folder) and b"zzeditedtitle" not in indexed(folder)

    gone, early = [b"zzhidden", b"zzclosedtext", b"zzerasedtext"], []
    assert all(word in indexed(folder) for word in gone)
    set_access(api, hidden, "hidden")
    set_access(api, closed, "closed")
    destroy(api, erased, "a_txt")
    export_watched(api, folder, before_writing=lambda: early.append(indexed(folder)))
    assert early and not any(word in text for word in gone for text in (*early, indexed(folder)))
    assert b"zzclosedtitle" in indexed(folder)


@pytest.mark.extended
def test_a_failure_of_pagefind_is_reported_and_the_next_run_mends_it(rig, monkeypatch):
    api, folder = rig.server(), rig.path("site")
    item = api.create({"metadata": {"title": "zzfirst"}})
    export_watched(api, folder)
    api.append(item, {"metadata": {"title": "zzsecond"}})
    with monkeypatch.context() as broken:
        broken.setattr(pagefind.pagefind_bin, "get_executable", lambda: "/bin/false")
        [failed] = export_watched(api, folder).failed
    assert "Pagefind failed with status 1" in failed and b"zzfirst" in indexed(folder)
    assert not export_watched(api, folder).faults and b"zzsecond" in indexed(folder)


@pytest.mark.extended
def test_an_archive_with_no_item_or_no_word_has_a_search_that_finds_nothing(rig, browser):
    export(api := rig.server(), (top := rig.path("www")) / TOP[1:])
    with bare_server(top) as url, visiting(browser, SimpleNamespace(url=url)) as page:
        assert titles(page, "anything") == []
        api.create({"metadata": {}})
        export(api, top / TOP[1:])
        assert titles(page, "anything") == []
