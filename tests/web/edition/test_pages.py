"""What an edition holds: the public's pages, each once, with links that all lead somewhere."""

import json
import re
from collections import Counter

import pytest

from tests.support import parted, pictures, sheets, varied_archive
from tests.support.closure import with_keys
from tests.support.exporting import (
    URL,
    arguments,
    broken_links,
    export,
    export_watched,
    links,
    times,
    traces,
)
from tests.support.signed import covering

LOGO = b'<svg xmlns="http://www.w3.org/2000/svg"><title>zzlogo</title></svg>'


@pytest.fixture(scope="module")
def varied(module_rig):
    """It has no keys, so a visitor on its own machine would be staff."""
    api = module_rig.server()
    api.made, api.site = varied_archive.build(api), module_rig.path("site")
    api.before = api.read("/head"), api.read("/activity")
    api.outcome = export(api, api.site)
    return api


def page(api, entity, name="index.html"):
    return (api.site / "view" / entity["pi"] / name).read_text()


def test_it_is_made_as_the_public_and_leaves_the_archive_as_it_was(varied):
    assert traces(varied.site, *varied_archive.SECRETS.values()) == []
    assert traces(varied.site / "view", "/curate", "sign-in", "staff_bar") == []
    assert (varied.read("/head"), varied.read("/activity")) == varied.before


def test_templates_leave_out_all_that_needs_a_server(varied):
    """A record with no URL is the only link that leads nowhere, as it does on the live site."""
    assert [x for x in varied.outcome["dropped"] if not x.endswith("/Ship/homeless")] == []
    assert broken_links(varied.site) == set()
    for path in times(varied.site):
        if path.endswith(".html") and path != "check/index.html":
            forms = re.findall("<form[^>]*>", (varied.site / path).read_text())
            assert all("search/index.html" in form or path == "search/index.html" for form in forms)


def test_each_file_is_stored_once_under_a_name_that_nothing_runs(varied):
    stored = [path.split("/") for path in times(varied.site) if path.startswith("files/")]
    assert set(Counter(cid for _, _, cid, _ in stored).values()) == {1}
    assert {"index_html.txt", "drawing_svg.txt", "CON_.txt", "report.pdf"} <= {x[3] for x in stored}
    text = page(varied, varied.made.report)
    [pdf] = re.findall('"citation_pdf_url" content="([^"]*)"', text)
    described = json.loads(re.search(r'ld\+json">(.*?)</script>', text)[1])
    assert described["associatedMedia"][0]["contentUrl"] == pdf
    for url in (pdf, described["image"], described["url"]):
        assert (varied.site / url.removeprefix(f"{URL}/")).is_file()


def test_old_versions_link_to_versions_and_a_part_leads_to_its_whole(varied):
    made = varied.made
    linked = links(varied.site, f"view/{made.register['pi']}/ver-1.html")
    assert f"view/{made.series['pi']}/ver-2.html" in linked
    assert "Régistre" in page(varied, made.register, "ver-1.html")
    assert f"{URL}/{made.register['ark']}.v1" in page(varied, made.register, "ver-1.ris")
    assert f"url=../{made.folder['pi']}/index.html" in page(varied, made.part)


@pytest.mark.extended
def test_long_lists_are_paged_and_old_versions_add_few_files(rig):
    api, folder = rig.server(), rig.path("site")
    rows = parted.rows(api, (f"Row {n}" for n in range(101)))
    top = api.create({"metadata": {"title": "Table"}}, children_pi=rows)
    api.append(top, {"metadata": {"title": "Renamed"}})
    assert export(api, folder)["dropped"] == [] and broken_links(folder) == set()
    own = {x.name for x in (folder / "view" / top["pi"]).glob("*.html")}
    names = "index children-2 children-3 tree tree-2 history changes-1-2 ver-1 ver-2"
    assert own == {f"{name}.html" for name in names.split()}
    last = f"view/{rows[-1]}"
    assert {x.name for x in (folder / last).glob("*.html")} == {
        f"{name}.html" for name in ("index", "history", "ver-1")
    }
    assert {f"view/{top['pi']}/{x}.html" for x in ("children-3", "tree-2")} <= links(
        folder, f"{last}/index.html"
    )
    assert len(list((folder / "browse").iterdir())) == 3


@pytest.mark.extended
def test_it_has_the_sites_face_and_loses_first_what_is_destroyed_of_that(rig):
    api, folder = with_keys(rig.server()), rig.path("site")
    sheets.entity(api, "Letter")
    face = {"logo": api.upload(LOGO), "contact": "zzcontact", "accent": "#336699"}
    api.ok("PATCH", "/site", face | {"languages": ["fr", "en"], "public_url": URL})
    body = "zzpage [nowhere](/about/nothing) [endless](/browse/more)"
    api.ok("PUT", "/site/pages/aux", {"title": "Visiting", "body": body})
    covering(api)
    outcome = api.cli_json("export", "--site", folder)
    assert sorted(outcome["dropped"]) == ["/about/nothing", "/browse/more"]
    assert broken_links(folder) == set() and traces(folder / "view", f"{URL}/ark:")
    assert '<html lang="fr"' in (folder / "index.html").read_text()
    assert [x.read_bytes() for x in folder.glob("static/logo-*.svg")] == [LOGO]
    words = "zzlogo", "zzcontact", "zzpage"
    assert {word for _, word in traces(folder, *words)} == set(words)

    api.ok("PATCH", "/site", {"logo": api.upload(pictures.another()), "contact": None})
    api.ok("DELETE", "/site/pages/aux")
    for label in ("logo", "contact", "page-aux"):
        api.ok("POST", "/site/destroy", {"of": label, "confirm": label, "reason": "Private"})
    seen = []
    export_watched(api, folder, before_writing=lambda: seen.append(traces(folder, *words)))
    assert seen == [[]] and len(list(folder.glob("static/logo-*.png"))) == 1
    export(api, folder, "--language", "en")
    assert '<html lang="en"' in (folder / "index.html").read_text()


@pytest.mark.extended
@pytest.mark.parametrize("node", ["embedded", "bucket"])
def test_a_mirror_takes_up_the_edition_of_its_source(rig, node):
    source, mirror, folder = rig.server(node), rig.store(), rig.path("site")
    source.create({"metadata": {"title": "Letter"}, "text": b"Dear reader"})
    covering(source)
    export(source, folder)
    before = {x: time for x, time in times(folder).items() if x.startswith(("files", "receipts"))}
    mirror.cli("mirror", source.url, "--once")
    mirror.cli(*arguments(folder))
    assert before and before.items() <= times(folder).items()
