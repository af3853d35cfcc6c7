"""A search follows the viewer's grant, and staff-only text counts only for staff."""

import json
from contextlib import closing
from types import SimpleNamespace

import pytest

from arke.archive.search import limited_scope
from arke.archive.startup import open_database
from arke.catalog.access.row_filter import seen_by
from arke.model.access import Viewer
from arke.model.roles import Grant
from arke.model.staff_component import StaffComponent, new_staff_label, next_staff_component
from arke.settings import Settings
from tests.support.browser import check_accessible, sign_in, visiting
from tests.support.closure import destroy, file_of, set_access, status, traces, with_keys
from tests.support.damage import run_sql
from tests.support.roles import expire, id_of, make_key
from tests.support.searching import described, search, titles

DRAFT, CLOSED = {"access": {"level": "hidden"}}, {"access": {"level": "closed"}}


@pytest.fixture(scope="module")
def api(api):
    return with_keys(api)


def staff_only(fields, files=()):
    """The components that hold these fields, and these files by name."""
    labels = {new_staff_label(): name for name in files}
    listed = {label: {"name": name} for label, name in labels.items()}
    wanted = StaffComponent(json.dumps(fields).encode(), json.dumps(listed).encode())
    held = {label: files[name] for label, name in labels.items()}
    return {"_staff": next_staff_component(None, wanted), **held}


def with_staff(api, title, fields, files=(), **others):
    return api.create({"metadata": {"title": title}, **staff_only(fields, files)}, **others)


def link_to(api, entity):
    body = {"name": "A researcher", "until": "2099-01-01"}
    return api.ok("POST", f"/entities/{entity['pi']}/shares", body)["key"]


@pytest.fixture(scope="module")
def world(api):
    """Two collections. Each has, two levels down, a draft, a closed file and staff-only text."""
    tops, drafts = {}, {}
    for name in ("A", "B"):
        top = tops[name] = described(api, f"Fonds {name}")
        under = {"parent_pi": described(api, f"Series {name}", parent_pi=top["pi"])["pi"]}
        text = {"a.txt": f"closedword {name}".encode()}
        described(api, f"Closed {name}", files=text, **under, **CLOSED)
        note = {"note.txt": f"fileword {name}".encode()}
        with_staff(api, f"Gift {name}", {"donor": "fieldword"}, note, **under)
        drafts[name] = with_staff(api, f"Draft {name}", {"donor": "fieldword"}, **under, **DRAFT)
    return SimpleNamespace(tops=tops, drafts=drafts)


@pytest.mark.parametrize(
    ("role", "org", "within", "drafts", "closed", "gifts", "drafts_as_staff"),
    [
        ("reader", None, "", "", "AB", "", ""),
        ("reader", "default", "A", "", "A", "", ""),
        ("reader", "other", "", "", "", "", ""),
        ("read-only", "default", "", "AB", "AB", "", ""),
        ("contributor", "default", "", "", "", "", ""),
        ("contributor", "default", "B", "B", "", "", "B"),
        ("curator", "default", "", "AB", "AB", "AB", "AB"),
        ("curator", "default", "A", "A", "A", "A", "A"),
        ("curator", "other", "", "", "", "", ""),
        ("auditor", None, "", "AB", "AB", "AB", "AB"),
        ("auditor", "default", "B", "B", "B", "B", "B"),
    ],
)
def test_each_role_finds_what_it_may_read(
    api, world, role, org, within, drafts, closed, gifts, drafts_as_staff
):
    key = make_key(api, role, org, [world.tops[name] for name in within])

    def found(q, kind):
        return "".join(sorted(x[-1] for x in titles(api, q, key=key) if x.startswith(kind)))

    assert (found("draft", "Draft"), found("closedword", "Closed")) == (drafts, closed)
    assert [found(q, "Gift") for q in ("fieldword", "fileword", "note.txt")] == [gifts] * 3
    assert found("fieldword", "Draft") == drafts_as_staff
    assert found("gift -fieldword -fileword", "Gift") == "AB".replace(gifts, "")


def test_a_link_and_a_key_that_has_ended_search_as_the_public_does(api, world):
    draft = world.drafts["A"]
    set_access(api, described(api, "Open child", parent_pi=draft["pi"]), "open")
    ended = make_key(api, "curator", "default", [world.tops["A"]])
    expire(api, id_of(ended))
    for key in (link_to(api, draft), ended):
        for q in ("", "draft", "closedword", "fieldword", "child", draft["pi"]):
            assert search(api, q, key=key) == search(api, q, key="")


def test_a_move_takes_effect_at_once(api):
    box, shelf = described(api, "Box"), described(api, "Shelf")
    described(api, "Diary", files={"a.txt": b"movedword"}, parent_pi=box["pi"], **CLOSED)
    key = make_key(api, "reader", "default", [shelf])
    assert titles(api, "movedword", key=key) == []
    shelf = api.append(shelf, children_pi_add=[box["pi"]])
    assert titles(api, "movedword", key=key) == ["Diary"]
    api.append(shelf, children_pi_remove=[box["pi"]])
    assert titles(api, "movedword", key=key) == []


def test_what_leaves_a_scope_while_a_search_waits_for_its_turn_is_judged_again(rig):
    api = rig.server()
    top = described(api, "Top")
    leaving = described(api, "Leaving", parent_pi=top["pi"])
    with closing(open_database(Settings(data=api.data)).connect()) as catalog:
        sql = seen_by(catalog, Viewer(Grant("reader", within=(top["pi"],))))
        known = limited_scope.LimitedScopes().read(sql)
        assert known.pis == {top["pi"], leaving["pi"]}
        top = api.read(f"/entities/{top['pi']}")
        api.append(top | {"tip": top["manifest_cid"]}, children_pi_remove=[leaving["pi"]])
        api.append(leaving, {"later": b"for others"})
        new = described(api, "New", parent_pi=top["pi"])
        assert limited_scope.brought_up_to_date(sql, known).pis == {top["pi"], new["pi"]}


def test_a_contributor_finds_in_its_drafts_just_the_files_that_the_gate_gives_it(api):
    top = described(api, "Project")
    key = make_key(api, "contributor", "default", [top])
    words = ("plainword", "shutword", "elsewhereword")
    files = {f"{word}_txt": f"text of {word}x".encode() for word in words}
    api.create({"a_txt": files["elsewhereword_txt"]}, **CLOSED)
    access = {"level": "closed", "only": ["shutword_txt"]}
    inner = api.create(files, parent_pi=top["pi"], access=access)
    set_access(api, top, "hidden", recursive=True)
    given = [status(api, file_of(api, inner, label), key) == 200 for label in files]
    assert [bool(titles(api, f"{word}x", key=key)) for word in words] == given
    assert given == [True, False, False]


def test_staff_only_text_changes_nothing_for_anyone_else(api, world):
    top = described(api, "Harbour papers")
    made = [described(api, f"Harbour {n}", {"about": "quay"}, parent_pi=top["pi"]) for n in "ab"]
    components = {"metadata": {"title": "Harbour a, from 1"}, "_folder": {"kind": "part"}}
    part = api.create(components, parent_pi=made[0]["pi"])
    keys = ["", api.theirs, make_key(api, "reader"), make_key(api, "read-only", "default")]
    keys += [make_key(api, "curator", "default", [world.tops["A"]]), link_to(api, made[1])]
    queries = ["", "quay", "wren", "wr", "harbour -wren", '"old wren"', 'quay -"old wren"']
    queries += [
        "donor",
        "valuation",
        "staff",
        "salt",
        "deed",
        "ledgerword",
        "MS 12/3",
        "harbour 12",
    ]
    asked = [*({"q": q} for q in queries), {"kind": "text"}, {"kind": "image", "sort": "newest"}]
    before = [search(api, key=key, **query) for key in keys for query in asked]
    fields = {"donor": "Old Wren of the quay", "valuation": 1200, "shelf": "MS 12/3"}
    for entity in (made[1], part):
        files = {"deed.txt": b"ledgerword quay", "deed.jpg": b"a picture"}
        components = {label: api.upload(x) for label, x in staff_only(fields, files).items()}
        body = {"expect_tip": entity["tip"], "components": components}
        api.ok("POST", f"/entities/{entity['pi']}/versions", body)
    assert titles(api, '"old wren" ledgerword deed 1200') == ["Harbour a", "Harbour b"]
    assert [search(api, key=key, **query) for key in keys for query in asked] == before


def test_staff_are_told_which_part_of_a_snippet_is_staff_only(api, browser):
    described(api, "Tithe notes", {"about": "See T 44/1, and the map"})
    fields, files = {"shelf": "T 44/1", "donor": "<b>Avocet</b>"}, {"x.txt": b"a stintword"}
    with_staff(api, "Tithe map", fields, files)
    assert titles(api, "T 44/1") == ["Tithe map", "Tithe notes"]
    [hit] = search(api, "tithe avocet stintword")["results"]
    assert hit["snippet"] == "Tithe map · [Staff only] <b>Avocet</b> · a stintword"
    with visiting(browser, api) as page:
        sign_in(page, api, "/search?q=tithe+avocet")
        assert page.locator(".snippet").inner_text() == "Staff only: <b>Avocet</b>"
        check_accessible(page)


def test_a_new_value_replaces_the_old_and_a_destruction_leaves_neither(api):
    made = with_staff(api, "Bequest", {"donor": "Dunlinword"})
    assert titles(api, "dunlinword") == ["Bequest"]
    components = staff_only({"donor": "Knotword"}, {"Ruffword.txt": b"godwitword"})
    api.append(made, components)
    assert [titles(api, q) for q in ("dunlinword", "knotword godwitword")] == [[], ["Bequest"]]
    words = (b"unlinword", b"notword", b"uffword", b"godwitword")
    assert all(traces(api.data / "search", word) for word in words)
    destroy(api, made, *components)
    assert traces(api.data, *words) == []
    assert [titles(api, q) for q in ("knotword", "ruffword", "bequest")] == [[], [], ["Bequest"]]


def test_an_index_from_before_staff_only_text_is_built_again(rig):
    api = with_keys(rig.server())
    with_staff(api, "Bequest", {"donor": "Dunlinword"})
    search(api)
    api.stop()
    index = api.data / "search/index.sqlite"
    run_sql(index, "DROP TABLE in_staff_texts")
    run_sql(index, "UPDATE progress SET rule = '2' || substr(rule, 2)")
    api.start()
    assert [titles(api, "dunlinword", key=key) for key in (api.key, "")] == [["Bequest"], []]
