"""The text of scans: where it is found, and that it is closed with its scan."""

import json
import sqlite3
from contextlib import closing

import pytest

from arke.catalog.migrations import backfill
from tests.support.finding_aids import INTERNAL, FindingAidFile, c, ead
from tests.support.folders import make
from tests.support.ingesting import below
from tests.support.ocr import alto, hocr
from tests.support.parts import outside
from tests.support.pdfs import pdf
from tests.support.pictures import another
from tests.support.searching import search, titles
from tests.support.staff_only import save, secret, staff_files, with_staff

[SCAN_TEXTS] = (n for n, step in backfill.STEPS.items() if step.__name__ == "_scan_texts")
MINUTES = "Mr Marlow-\nFinch saw the new break-\nwater on the north-\neast side"


@pytest.fixture(scope="module")
def api(module_rig):
    server = module_rig.server()
    server.key = server.cli("key", "create").stdout.strip()
    return server


def sent(api, files):
    hidden = {"params": {"access": "hidden"}}
    return [{"name": name, "cid": api.upload(data, **hidden)} for name, data in files.items()]


def item(api, files, **form):
    return api.ok("POST", "/curate", {"fields": {"title": "Log"}, "files": sent(api, files)} | form)


def places(api, q, entity, **asked):
    results = (x for x in search(api, q, **asked)["results"] if x["pi"] == entity["pi"])
    return [(hit["file"], hit["page"]) for x in results for hit in x["found_in"]]


def ways_to(api, entity, word, text):
    """The ways in which the public gets a text. The entity has an open `cover.png` with a text."""
    cid, viewer = api.upload(text, params={"access": "hidden"}), f"/view/{entity['pi']}/pictures"
    assert places(api, word, entity)
    pages = (api.get(viewer, params={"q": word, "text": 1, "number": n}, key="") for n in (1, 2))
    found = {
        "search": search(api, word, key="")["total"],
        "viewer": any(f"<mark>{word}" in page.text for page in pages),
        "download": api.get(f"/ipfs/{cid}", key="").status_code == 200,
        "manifest": cid in api.get(f"/iiif/manifest/{entity['pi']}", key="").text,
        "page": word in api.get(f"/view/{entity['pi']}", key="").text,
    }
    return {way for way, is_open in found.items() if is_open} - (
        {"page"} if all(found.values()) else set()
    )


OPEN = {"search", "viewer", "download", "manifest"}
COVER = {"cover.png": another(), "cover.txt": b"Cover"}


def test_a_hit_names_the_scan_and_the_page_and_no_markup_is_found(api):
    texts = {
        "p1.xml": alto("Anchor"),
        "p2.alto.xml": alto("Bollard"),
        "P3.HOCR": hocr("Capstan"),
        "p4.html": hocr("Davit"),
        "p5.txt": b"Ensign",
        "p6.png.txt": b"Fathom\fGunwale",
        "alone.xml": alto("Hawser"),
        "notes.md": b"<!-- Draft -->\nLanyard",
        "record.xml": b"<mods>Keel</mods>",
    }
    scans = {f"p{n}.png": another() for n in range(1, 7)}
    entity = item(api, texts | scans | {"log.pdf": pdf("One", "", "Jib and mizzen")})
    for n, word in enumerate(("anchor", "bollard", "capstan", "davit", "ensign", "fathom"), 1):
        assert places(api, word, entity) == [(f"p{n}.png", 1)]
    assert places(api, "gunwale hawser", entity) == [("p6.png", 2), ("alone.xml", 1)]
    assert places(api, "lanyard", entity) == [("notes.md", 1)]
    assert places(api, "jib mizzen", entity) == [("log.pdf", 3)]
    assert not any(titles(api, x) for x in ("bbox", "ocrx", "hpos", "recognizer", "keel"))
    [hit] = search(api, "jib")["results"][0]["found_in"]
    assert "<mark>Jib</mark> and mizzen" in api.get(hit["viewer"]).text
    assert f"Found in log.pdf, page 3  {api.url}{hit['viewer']}" in api.cli("search", "jib").stdout


@pytest.mark.parametrize(
    "text", [alto(MINUTES), hocr(MINUTES), MINUTES.replace("\n", "\r\n").encode()]
)
def test_a_divided_word_is_found_joined_and_a_compound_as_it_is_written(api, text):
    entity = item(api, {"p.png": another(), "p.txt": text})
    for q in (
        "breakwater",
        "Marlow-Finch",
        "Finch",
        '"the north-east side"',
        '"new breakwater on"',
    ):
        assert places(api, q, entity) == [("p.png", 1)], q
    assert "north-east" in search(api, "north-east")["results"][0]["snippet"]


def test_the_outside_minutes_are_found_as_expected(api):
    folder = outside("descriptions")
    expected = json.loads((folder / "expected.json").read_text())["compound-at-line-end"]
    api.cli("ingest", str(folder / "compound-at-line-end"))
    assert all(title in titles(api, word) for word, title in expected["finds"].items())


@pytest.mark.parametrize("until", [None, "2999-01-01"])
@pytest.mark.parametrize("is_later", [False, True])
def test_a_closure_of_a_scan_closes_its_text_until_it_is_lifted(api, until, is_later):
    text = {"p1.alto.xml": alto(word := secret())}
    entity = item(api, COVER | {"p1.png": another()} | ({} if is_later else text))
    closures = f"/entities/{entity['pi']}/closures"
    [closure] = api.ok("POST", closures, {"only": ["p1_png"], "until": until})["restrictions"]
    if is_later:
        save(api, entity, files=sent(api, text))
    assert ways_to(api, entity, word, *text.values()) == set()
    api.ok("POST", f"{closures}/{closure['id']}/lift", {})
    assert ways_to(api, entity, word, *text.values()) == OPEN


@pytest.mark.parametrize("is_later", [False, True])
def test_the_text_of_a_staff_only_scan_is_for_staff_until_the_scan_is_public(api, is_later):
    text = {"p1.txt": (word := secret()).encode()}
    scan = [file | {"staff_only": True} for file in sent(api, {"p1.png": another()})]
    files = scan + sent(api, COVER | ({} if is_later else text))
    entity = api.ok("POST", "/curate", {"fields": {"title": "Log"}, "files": files})
    if is_later:
        save(api, entity, files=sent(api, text))
    assert ways_to(api, entity, word, *text.values()) == set()
    label = staff_files(api, entity)["p1.png"]
    save(api, entity, staff_only_files={label: False}, allow_opening=True)
    assert ways_to(api, entity, word, *text.values()) == OPEN
    save(api, entity, staff_only_files={"p1_png": True})
    assert ways_to(api, entity, word, *text.values()) == set()


def test_a_download_leaves_out_the_text_of_a_staff_only_scan(api, tmp_path):
    entity = with_staff(api, files={"p1.png": another()})
    save(api, entity, files=sent(api, COVER | {"p1.txt": secret().encode()}))
    api.cli("get", entity["pi"], "-o", str(tmp_path), ARKE_KEY="")
    assert [path.name for path in tmp_path.rglob("*.txt")] == ["cover.txt"]


@pytest.mark.parametrize("flags", [(), ("--with-staff-only",)])
def test_staff_get_that_text_only_among_the_staff_only_files(api, tmp_path, flags):
    entity = with_staff(api, files={"p1.png": another()})
    save(api, entity, files=sent(api, COVER | {"p1.txt": secret().encode()}))
    api.cli("get", entity["pi"], "-o", str(tmp_path), *flags)
    assert [x.parent for x in tmp_path.rglob("p1.txt")] == [
        x.parent for x in tmp_path.rglob("p1.png")
    ]
    assert len(list(tmp_path.rglob("*.txt"))) == 1 + len(flags)


@pytest.mark.extended
def test_a_text_stays_with_its_scan_when_a_long_list_is_spread_over_parts(api, tmp_path):
    text, others = (word := secret()).encode(), [f"{n:0200}.dat" for n in range(4500)]
    files = {"p1.png": another(), "p1.txt": text, "p2.png": another()}
    files |= dict.fromkeys(others, b"x") | {"p2.txt": b"Quay"}
    daos = (f'<dao href="{name}" {INTERNAL * (name == "p1.png")}/>' for name in files)
    (aid := FindingAidFile(api, make(tmp_path, files))).ingest(ead(c("Log", did="".join(daos))))
    held = [entity["components"] for entity in below(api, aid.pi)]
    assert len(held) > 2
    assert ["p2_png" in x for x in held] == ["p2_txt" in x for x in held]
    [cid] = (x["p1_txt"] for x in held if "p1_txt" in x)
    assert api.get(f"/ipfs/{cid}", key="").status_code == 404
    assert [search(api, word, key=key)["total"] for key in (None, "")] == [1, 0]


def test_a_row_pairs_files_from_two_folders_and_a_folder_warns_that_it_does_not(api, tmp_path):
    for path, data in (("images/p1.png", another()), ("alto/p1.xml", alto(word := secret()))):
        (tmp_path / path).parent.mkdir()
        (tmp_path / path).write_bytes(data)
    plan = api.cli("ingest", str(tmp_path), "--dry-run")
    assert "'alto' seems to hold the text of the scans in 'images'" in plan.stdout + plan.stderr
    (table := tmp_path / "rows.csv").write_text("title,file\nLog,images/p1.png|alto/p1.xml\n")
    api.cli("ingest", "--table", str(table))
    [result] = search(api, word)["results"]
    assert result["found_in"][0]["file"] == "p1.png"


def test_a_destruction_says_that_the_text_of_its_scan_remains(api):
    entity = item(api, {"p1.png": another(), "p1.hocr": hocr("Quay"), "p2.txt": b"Tolls"})

    def warnings(*labels):
        body = {"components": labels, "dry_run": True, "reason": "Asked"}
        return " ".join(api.ok("POST", f"/entities/{entity['pi']}/destroy", body)["warnings"])

    assert "destroy it too: 'p1.hocr'." in warnings("p1_png")
    assert "text of a scan" not in warnings("p1_png", "p1_hocr")


@pytest.mark.extended
def test_the_texts_are_closed_after_an_upgrade_and_a_rebuild_and_on_a_mirror(rig):
    api = rig.server()
    api.key = api.cli("key", "create").stdout.strip()
    words = secret(), secret()
    closed = item(api, COVER | {"p1.png": another(), "p1.txt": words[0].encode()})
    api.ok("POST", f"/entities/{closed['pi']}/closures", {"only": ["p1_png"]})
    kept = with_staff(api, files={"p1.png": another()})
    save(api, kept, files=sent(api, COVER | {"p1.txt": words[1].encode()}))

    def check():
        api.start()
        for entity, word in zip((closed, kept), words, strict=True):
            assert ways_to(api, entity, word, word.encode()) == set()
        api.cli("verify")
        api.stop()

    api.stop()
    with closing(sqlite3.connect(api.data / "catalog.sqlite")) as db, db:
        db.execute("UPDATE uses SET closed_until = 0 WHERE label = ?", [b"p1_txt"])
        db.execute("DELETE FROM migrations WHERE number = ?", [SCAN_TEXTS])
        db.execute("UPDATE refresh SET rule = 2")
    check()
    api.cli("rebuild")
    check()
    api.start()
    mirror = rig.store()
    mirror.cli("mirror", api.url, "--once", "--key", api.key)
    mirror.start()
    for word in words:
        cid = api.upload(word.encode(), params={"access": "hidden"})
        assert mirror.get(f"/ipfs/{cid}", key="").status_code in (403, 404)
        assert titles(mirror, word, key="") == []
    assert len(titles(mirror, "cover", key="")) == 2
