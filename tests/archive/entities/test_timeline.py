"""History tells of moves, closings, openings and destructions, all from the log."""

import json
import re
from datetime import UTC, datetime, timedelta

import pytest

from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.model.files.names import label_for
from arke.model.log.tips import tip_path
from arke.model.manifest import Edit, first_manifest, next_manifest
from tests.archive.entities.test_reindexing import run
from tests.support import parted
from tests.support.closure import destroy, set_access, unique, with_keys
from tests.support.damage import plant
from tests.support.history import curate, entries_of, history, move, page, text_of, titled
from tests.support.ingesting import Sheet
from tests.support.parts import eventually
from tests.support.release import LAST_RELEASE, released_code

OPEN = "Open to everyone."
DRAFT = "Draft: hidden from the public."
CLOSED = "Its files are closed to the public."


@pytest.fixture(scope="module")
def api(api):
    return with_keys(api)


def shown(api, entity, rest="", key=""):
    return text_of(page(api, f"/view/{entity['pi']}{rest}", key))


def with_scan(api, title, **fields):
    files = [{"name": "Scan 1.txt", "cid": api.upload(unique())}]
    return api.ok("POST", "/curate", {"description": {"title": title}, "files": files, **fields})


def eventful(api):
    old, new = titled(api, "Old box"), titled(api, "New box")
    letter = with_scan(api, "Letter", parent_pi=old["pi"], access={"level": "hidden"})
    set_access(api, letter, "open")
    move(api, letter, new, note="Misfiled")
    set_access(
        api, letter, "closed", until="2090-01-01", reason="Donor", only=[label_for("Scan 1.txt")]
    )
    set_access(api, letter, "open")
    destroy(api, letter, label_for("Scan 1.txt"))
    curate(api, letter, description={"title": "Lettre"})
    return letter


EMBARGO = (
    "Some files are closed to the public until 1 January 2090. Files: Scan 1.txt. Reason: Donor"
)
EVENTFUL = [
    f"Restricted from the start As {DRAFT}",
    "Version 1 Added to Old box.",
    f"Published From {DRAFT} To {OPEN}",
    "Version 2 Moved from Old box to New box. Misfiled",
    f"Closed From {OPEN} To {EMBARGO}",
    f"Opened From {EMBARGO} To {OPEN}",
    "Destroyed Gone for good: Scan 1.txt. Reason: Court order",
    "Version 3",
]


def test_history_has_each_kind_of_change_among_the_versions(api):
    letter = eventful(api)
    assert history(api, letter) == EVENTFUL
    for_staff = [re.subn(r" By key \w{8}", "", line) for line in history(api, letter, api.ours)]
    assert [line for line, _ in for_staff] == EVENTFUL
    assert all(count for line, count in for_staff if not line.startswith("Version"))


@pytest.mark.extended
@pytest.mark.parametrize("catalog", ["sqlite", "postgres"])
def test_what_the_release_stored_has_the_same_history_as_does_every_copy(rig, catalog):
    settings = rig.catalog(catalog)
    released = rig.server(**settings, **released_code(LAST_RELEASE))
    letter = eventful(released)
    assert history(released, letter) == ["Version 1", "Version 2 Misfiled", "Version 3"]
    released.stop()
    api = rig.server(data=released.data, **settings)
    assert history(api, letter) == EVENTFUL
    assert api.findings(status=0) == set()
    mirror, copy = rig.store(), rig.store()
    mirror.cli("mirror", api.url, "--once")
    api.cli("export", backup := rig.path("backup"))
    copy.cli("import", backup)
    api.stop()
    api.cli("rebuild")
    for server in (api, mirror, copy):
        server.start()
        assert history(server, letter) == EVENTFUL
        server.stop()


@pytest.mark.extended
def test_verify_notices_a_catalog_that_has_lost_history(fresh):
    eventful(fresh)
    fresh.stop()
    for table in ("placements", "access_history"):
        run(fresh, f"DELETE FROM {table} WHERE seq = (SELECT max(seq) FROM {table})")
        assert table in fresh.cli("verify", status=1).stdout


def test_a_moves_version_says_from_where_to_where_and_each_version_has_its_own_parent(api):
    old, new = titled(api, "Old box"), titled(api, "New box")
    letter = titled(api, "Letter", parent_pi=old["pi"])
    move(api, letter, new, note="Misfiled")
    assert "Moved from Old box to New box. Misfiled" in shown(api, letter)
    changes = shown(api, letter, "/changes")
    assert "Moved from Old box to New box." in changes and "the same" not in changes
    assert "Moved from New box to Old box." in shown(api, letter, "/changes?older=2&newer=1")
    assert "Part of Old box when this version was saved" in shown(api, letter, "/ver:1")
    whole = api.get(f"/view/{letter['pi']}/ver:1").text
    assert old["ark"] in whole and new["ark"] not in whole and "New box" not in whole
    curate(api, letter, description={"title": "Lettre"})
    assert "Part of New box when" in shown(api, letter, "/ver:2")
    assert "Moved" not in shown(api, letter) + shown(api, letter, "/changes")


def test_moves_from_and_to_the_top(api):
    box, other, letter = titled(api, "Box"), titled(api, "Other"), titled(api, "Letter")
    for into in (box, None, other):
        move(api, letter, into)
    assert history(api, letter, api.ours) == [
        "Version 1",
        "Version 2 Moved from the top of the archive to Box.",
        "Version 3 Moved from Box to the top of the archive.",
        "Version 4 Moved from the top of the archive to Other.",
    ]
    assert "Part of" not in shown(api, letter, "/ver:1") + shown(api, letter, "/ver:3")
    assert "from the top of the archive to Box" in shown(api, letter, "/changes?newer=2", api.ours)


def test_a_move_that_only_the_parents_record_stands_between_the_versions(api):
    letter = titled(api, "Letter")
    old = titled(api, "Old box", children_pi=[letter["pi"]])  # later, as an ingest writes it
    titled(api, "Exhibition", children_pi=[letter["pi"]])
    curate(api, letter, description={"title": "Lettre"})
    titled(api, "New box", children_pi=[letter["pi"]])
    api.append(old, children_pi_remove=[letter["pi"]])
    titled(api, "Intruder", org="other", children_pi=[letter["pi"]])
    assert history(api, letter, api.ours) == [
        "Version 1",
        "Added to Old box.",
        "Added to Exhibition.",
        "Version 2",
        "Moved from Old box to New box.",
    ]
    assert "Part of Old box when" in shown(api, letter, "/ver:1")


@pytest.mark.extended
def test_a_rerun_that_gives_a_row_another_parent_is_a_move(api, tmp_path):
    sheet, rows = Sheet(api, tmp_path), "id,title,parent\na,Box A,\nb,Box B,\nc,Letter,{}\n"
    sheet.ingest(rows.format("a"))
    sheet.ingest(rows.format("b"))
    told = " ".join(history(api, sheet.rows()["c"]))
    assert re.findall(r"(?:Added|Moved|Taken)[^.]*", told) == [
        "Added to Box A",
        "Moved from Box A to Box B",
    ]


@pytest.mark.extended
def test_adopted_history_goes_by_its_times_and_not_by_the_order_of_adoption(rig):
    store, day = rig.server(), 86_400_000
    store.stop()

    def left_by_another_program(pi, title, first_day, children, later):
        data = json.dumps({"title": title}).encode()
        edit = Edit({"metadata": Cid.of(data)}, add_children=children)
        manifest = first_manifest(pi, edit, first_day * day)
        blocks = [Block(Cid.of(data), data), manifest.encode()]
        for number, edit in later.items():
            manifest = next_manifest(manifest, blocks[-1].cid, edit, number * day)
            blocks.append(manifest.encode())
        plant(store, blocks)
        store.write_tip(tip_path(pi), blocks[-1].cid)

    new, letter, old = (digit * 26 for digit in "123")
    left_by_another_program(letter, "Letter", 2, [], {4: Edit(), 5: Edit()})
    left_by_another_program(old, "Old box", 1, [letter], {3: Edit(remove_children=[letter])})
    left_by_another_program(new, "New box", 1, [], {3: Edit(add_children=[letter])})
    store.cli("rebuild")
    entity = {"pi": letter}
    assert history(store.start(), entity) == [
        "Added to Old box.",
        "Version 1",
        "Moved from Old box to New box.",
        "Version 2",
        "Version 3",
    ]
    assert "Part of Old box when" in shown(store, entity, "/ver:1")
    assert "Part of New box when" in shown(store, entity, "/ver:2")


def test_parts_stand_for_their_whole_and_a_new_order_is_no_move(api):
    whole, _, pis = parted.table(api, "Sheet", 4, 2)
    row, box = {"pi": pis[0]}, titled(api, "Box")
    for position in (4, 1, 3):
        curate(api, whole, child_positions={row["pi"]: position})
    move(api, row, box)
    assert history(api, row) == [
        "Version 1",
        "Added to Sheet.",
        "Version 2 Moved from Sheet to Box.",
    ]
    part = parted.holder(api, "part", "Folder, from a", (), [f"{unique().decode()}.txt"])
    folder = parted.holder(api, "folder", "Folder", [part["pi"]])
    [label] = {*api.read(f"/entities/{part['pi']}")["components"]} - {
        "metadata",
        "_files",
        "_folder",
    }
    destroy(api, folder, label)
    assert history(api, folder)[-1].startswith(f"Destroyed Gone for good: {label[:-4]}.txt.")


def test_the_public_learns_nothing_of_a_hidden_parent_or_of_why_it_was_a_draft(api):
    draft = titled(api, "Zebrafinch", access={"level": "hidden", "reason": "Zebrafinch"})
    box = titled(api, "Box")
    letter = titled(api, "Letter", parent_pi=draft["pi"])
    set_access(api, letter, "hidden", reason="Nightjar")
    set_access(api, letter, "open")
    move(api, letter, box)
    assert history(api, letter) == history(api, letter, api.theirs)
    assert history(api, letter) == [
        f"Restricted from the start As {DRAFT}",
        "Version 1",
        f"Published From {DRAFT} To {OPEN}",
        "Version 2 Added to Box.",
    ]
    for rest in ("", "/ver:1", "/history", "/changes"):
        said = api.get(f"/view/{letter['pi']}{rest}", key="").text
        assert not re.search(f"Zebrafinch|Nightjar|{draft['pi']}|{draft['ark']}", said)
    own = " ".join(history(api, letter, api.ours))
    for words in ("Inherited from Zebrafinch", "Reason: Nightjar", "Moved from Zebrafinch to Box"):
        assert words in own


def test_a_change_of_access_shows_only_the_restrictions_that_changed(api):
    letter = api.create({"a": unique(), "b": unique()})
    closures = f"/entities/{letter['pi']}/closures"

    def id_of(label):
        every = api.read(f"/entities/{letter['pi']}/access")["restrictions"]
        return next(r["id"] for r in every if r["only"] == [label])

    api.ok("POST", closures, {"only": ["a"], "until": "2080-01-01"})
    api.ok("POST", closures, {"only": ["b"]})
    for until in ("2070-01-01", "2090-01-01"):
        terms = {"only": ["a"], "until": until, "allow_opening": True}
        api.ok("PUT", f"{closures}/{id_of('a')}", terms)
    api.ok("POST", f"{closures}/{id_of('b')}/lift", {"allow_opening": True})
    a = "Some files are closed to the public until 1 January {}. Files: a.".format
    b, rest = (
        "Some files are closed to the public. Files: b.",
        "1 other restriction stays as it was.",
    )
    assert history(api, letter)[2:] == [
        f"Closed Added {b} {rest}",
        f"Set to open sooner From {a(2080)} To {a(2070)} {rest}",
        f"Set to stay restricted longer From {a(2070)} To {a(2090)} {rest}",
        f"Partly opened Lifted {b} {rest}",
    ]


@pytest.mark.extended
def test_the_version_that_a_corrected_row_gives_its_series_names_that_row(api, tmp_path):
    sheet, rows = Sheet(api, tmp_path), "id,title,parent\ns,Series,\nx,{},s\ny,Untouched,s\n"
    for title in ("Leter", "Letter"):
        sheet.ingest(rows.format(title), "--id", "corrected")
    said = shown(api, sheet.rows()["s"], "/changes")
    assert "Contents changed 1 Letter" in said and not re.search("the same|Untouched", said)


def test_a_closure_from_above_is_told_only_where_it_touches_a_file(api):
    box = titled(api, "Box")
    with_master = api.create({"master": unique(), "copy": unique()}, parent_pi=box["pi"])
    without = api.create({"copy": unique()}, parent_pi=box["pi"])
    set_access(api, box, "closed", only=["master", "other"], recursive=True)
    assert history(api, with_master)[-1].endswith("closed to the public. Files: master.")
    assert history(api, box)[-1].startswith("Closed")
    assert history(api, without) == ["Version 1 Added to Box."]


def test_destroyed_titles_and_file_names_stay_out_of_history(api):
    box = titled(api, "Libel")
    files = [{"name": "Slander, said.txt", "cid": api.upload(unique())}]
    letter = api.ok("POST", "/curate", {"files": files, "parent_pi": box["pi"]})
    set_access(api, letter, "closed", only=[label_for("Slander, said.txt")])
    move(api, letter, None)
    assert re.search(r"Libel.*said\.txt", " ".join(history(api, letter)))
    destroy(api, box, "metadata")
    destroy(api, letter, "_files", label_for("Slander, said.txt"))
    # The label stays, as it does in every manifest.
    assert not re.search(r"Libel|said\.txt", " ".join(history(api, letter, api.key)))
    assert "its description" in history(api, box)[-1]


def test_a_destruction_everywhere_is_told_in_each_entity_with_its_own_files(api):
    shared = unique()
    one = api.create({"a": shared, "b": unique()})
    other = api.create({f"copy{n}": shared for n in range(7)})
    destroy(api, one, "a", "b", everywhere=True)
    assert history(api, one)[-1] == "Destroyed Gone for good: a, b. Reason: Court order"
    assert "copy0, copy1, copy2, copy3, copy4, and 2 more." in history(api, other)[-1]


@pytest.mark.extended
def test_the_end_of_an_embargo_is_an_opening_although_nothing_is_written(api):
    letter, until = titled(api, "Letter"), datetime.now(UTC) + timedelta(seconds=5)
    set_access(api, letter, "closed", until=until.strftime("%Y-%m-%dT%H:%M:%SZ"))
    curate(api, letter, note="Before")
    assert len(history(api, letter)) == 3
    eventually(lambda: len(history(api, letter)) == 4)
    curate(api, letter, note="After")
    set_access(api, letter, "closed")
    found = history(api, letter)
    assert [entry.split(" From")[0] for entry in found[2:]] == [
        "Version 2 Before",
        "Embargo ended",
        "Version 3 After",
        "Closed",
    ]
    assert found[-1] == f"Closed From {OPEN} To {CLOSED}"


@pytest.mark.extended
def test_a_long_history_is_paged_with_nothing_lost_or_twice(api):
    boxes = [titled(api, f"Box {n}") for n in range(2)]
    letter = titled(api, "Letter", parent_pi=boxes[0]["pi"])
    expected, state = ["Version 1 Added to Box 0."], OPEN
    for n in range(1, 61):
        move(api, letter, boxes[n % 2])
        expected.append(f"Version {n + 1} Moved from Box {1 - n % 2} to Box {n % 2}.")
        for step in range(60 if n == 55 else n % 10 == 1):
            set_access(api, letter, "closed", reason=f"{n}.{step}")
            before, state = state, f"{CLOSED} Reason: {n}.{step}"
            expected.append(f"{'Closed' if n == 1 else 'Access changed'} From {before} To {state}")
    assert history(api, letter) == expected
    assert len(entries_of(page(api, f"/view/{letter['pi']}/history"))) < 60
    assert entries_of(page(api, f"/view/{letter['pi']}/history?page=9")) == []


def test_an_address_that_cannot_be_read_is_not_answered_with_raw_validation(api):
    letter = titled(api, "Letter")
    for path in (
        "/view/{}/history?page=0",
        "/view/{}?files=x",
        "/curate/entities/{}/restore?ver=0",
    ):
        said = text_of(page(api, path.format(letter["pi"]), api.key, 400))
        assert "Go back" in said and "Input should" not in said
