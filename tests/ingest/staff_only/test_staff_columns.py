"""Ingesting a table that has staff-only columns."""

import hashlib
import json
import re

import pytest

from arke.bagit import make_bag
from arke.client import Client
from arke.ingest.archive_reader import ArchiveReader
from arke.ingest.items import source_id_within
from arke.ingest.merging.own_components import canonical_json
from arke.ingest.operations import ingest
from arke.ingest.options import IngestOptions
from arke.ingest.remote_archive import RemoteArchive
from arke.ingest.writing import parts
from arke.ipld.cid import Cid
from arke.jobs.progress import SILENT
from arke.model.errors import NodeError
from tests.support.folders import contents, make, restored
from tests.support.ingesting import below
from tests.support.roles import make_key
from tests.support.staff_only import save, secret, staff_fields, staff_files

DONOR = ("--staff-only", "donor")


def stored(sheet):
    """By id, each row's public fields beyond its id and title, and its staff-only fields."""
    return {
        name: (
            {key: x for key, x in row["cells"].items() if key not in ("id", "title")},
            staff_fields(sheet.api, row),
        )
        for name, row in sheet.rows().items()
    }


def refusal(sheet, text, *flags):
    make(sheet.folder, {sheet.path.name: text})
    return sheet.api.cli("ingest", "--table", sheet.path, *flags, status=1).stderr


def all_that_is_public(api, top):
    """The replies about a collection, and every block that a CID in one of them leads to."""
    paths = ["/events?limit=1000", "/oai?verb=ListRecords&metadataPrefix=oai_dc"]
    for entity in [api.read(f"/entities/{top}"), *below(api, top)]:
        pi, tip = entity["pi"], entity["manifest_cid"]
        paths += [f"/entities/{pi}", f"/entities/{pi}/versions", f"/view/{pi}", f"/receipts/{tip}"]
        paths += [f"/entities/{pi}/staff-only", f"/ipfs/{tip}?format=car"]
    seen, found = set(), b""
    for path in paths:
        found += (content := api.get(path, key="").content)
        cids = {cid.decode() for cid in re.findall(rb"ba[fg][a-z2-7]{50,}", content)} - seen
        paths += (f"/ipfs/{cid}?format=raw" for cid in cids)
        seen |= cids
    return found


def test_nothing_public_has_a_staff_only_value_or_confirms_a_guess_of_one(sheet):
    donor, later, name, deed = secret(), secret(), f"{secret()}.txt", secret()
    make(sheet.folder, {name: deed, "scan.txt": "open to all"})
    rows = f"title,Given by,file,deed\nQuay,{donor},scan.txt,{name}\n"
    flags = ("--map", "Given by=giver", "--staff-only", "Given by", "--staff-only", "deed")
    assert sheet.ingest(rows, "--id", "deeds", *flags) == {"created": 2}
    save(sheet.api, below(sheet.api, sheet.pi)[0], fields={"place": "Leith"})
    assert sheet.ingest(rows.replace(donor, later), "--id", "deeds") == {"updated": 2}

    (row,) = below(sheet.api, sheet.pi)
    assert staff_fields(sheet.api, row) == {"giver": later, "deed": name}
    label = staff_files(sheet.api, row)[name]
    assert sheet.api.get(f"/cat/{row['components'][label]}").text == deed
    public = all_that_is_public(sheet.api, sheet.pi)
    assert b"open to all" in public and b'"kind": "row"' in public
    guesses = [donor, later, name[:-4], deed, "given by"]
    cells = {"title": "Quay", "file": "scan.txt"}
    for value in (donor, later):
        whole = cells | {"giver": value, "deed": name}
        digest = source_id_within("", json.dumps(whole, sort_keys=True))[:12]
        guesses += [digest, source_id_within("deeds", f"{digest}-1")]
        for data in map(canonical_json, (whole, {"giver": value, "deed": name})):
            guesses += [Cid.of(data), hashlib.sha256(data).hexdigest()]
            assert sheet.api.get(f"/cat/{Cid.of(data)}").status_code == 404
    assert Cid.of(canonical_json(cells)).encode() in public  # so such a guess would be found
    assert [guess for guess in guesses if guess.encode() in public] == []


def test_a_rerun_remembers_the_columns_and_merges_them_with_a_curators_edits(sheet):
    rows = "id,title,donor,price\na,Quay,Ann,5\nb,Pier,Bob,6\nc,Dock,,\n"
    assert sheet.ingest(rows, *DONOR, "--staff-only", "Price") == {"created": 4}
    assert "Staff-only: donor, price" in sheet.said
    assert sheet.ingest() == sheet.ingest(None, *DONOR) == {"unchanged": 4}
    save(sheet.api, sheet.rows()["a"], fields={"donor": "Anne"}, staff_only={"donor": True})
    assert sheet.ingest() == {"unchanged": 4}
    assert sheet.ingest(rows.replace("5", "7") + "d,Slip,Dee,\n")["updated"] == 2
    assert stored(sheet) == {
        "a": ({}, {"donor": "Anne", "price": "7"}),
        "b": ({}, {"donor": "Bob", "price": "6"}),
        "c": ({}, {}),
        "d": ({}, {"donor": "Dee"}),
    }
    assert sheet.ingest(rows.replace("Ann", "Annie"), status=1)["failed"] == 1
    assert "have changed 'donor'" in sheet.said
    sheet.ingest(None, "--prefer", "source")
    sheet.ingest("id,title\na,Old quay\n", "--partial")
    assert stored(sheet)["a"] == ({}, {"donor": "Annie", "price": "5"})
    assert sheet.ingest(None, "--partial") == {"unchanged": 4}


def test_a_column_is_switched_both_ways_with_its_files_and_its_edits(sheet):
    make(sheet.folder, {"deed.txt": (deed := secret())})
    flags = ("--staff-only", "file", "--staff-only", "source")
    sheet.ingest("id,title,source,file\na,Quay,Ann,deed.txt\nb,Pier,,\n")
    sheet.edit("a", source="Anne")
    sheet.edit("b", source="Bob")
    (sheet.folder / "deed.txt").unlink()
    assert sheet.ingest(None, *flags, "--strict") == {"updated": 3}
    assert "In 2 entities, the field 'source' becomes staff-only" in sheet.said
    assert "old versions, and in saved receipts" in sheet.said
    assert stored(sheet) == {
        "a": ({}, {"source": "Anne", "file": "deed.txt"}),
        "b": ({}, {"source": "Bob"}),
    }
    row = sheet.rows()["a"]
    assert list(staff_files(sheet.api, row)) == ["deed.txt"] and "deed_txt" not in row["components"]
    assert sheet.ingest() == {"unchanged": 3}

    flags = ("--not-staff-only", "file", "--not-staff-only", "source")
    sheet.ingest(None, *flags, "--strict", status=1)
    assert "publishes the field 'source' in 1 entity" in sheet.said
    assert "publishes a file in 1 entity" in sheet.said
    sheet.ingest(None, *flags)
    assert stored(sheet)["a"] == ({"source": "Anne", "file": "deed.txt"}, {})
    assert stored(sheet)["b"] == ({}, {"source": "Bob"})
    assert sheet.api.get(f"/cat/{sheet.rows()['a']['components']['deed_txt']}", key="").text == deed
    assert sheet.ingest() == {"unchanged": 3}


def test_a_partial_table_switches_the_rows_that_it_omits(sheet):
    sheet.ingest("id,title,source\na,Quay,Ann\nb,Pier,Bob\n")
    sheet.ingest("id,source\na,Ann\n", "--partial", "--staff-only", "source")
    assert stored(sheet) == {"a": ({}, {"source": "Ann"}), "b": ({}, {"source": "Bob"})}
    assert sheet.ingest("id,title,source\na,Quay,Ann\nb,Pier,Bob\n") == {"unchanged": 3}


def test_what_a_curator_made_staff_only_is_not_published_again(sheet):
    make(sheet.folder, {"a.txt": secret()})
    rows = "id,title,notes,file\na,Quay,Damp,a.txt\nb,Pier,Dry,\n"
    sheet.ingest(rows)
    save(sheet.api, sheet.rows()["a"], staff_only={"notes": True}, staff_only_files={"a_txt": True})
    assert sheet.ingest() == {"unchanged": 3}
    make(sheet.folder, {"a.txt": (scan := secret())})
    sheet.ingest(rows.replace("Damp", note := secret()), "--not-staff-only", "notes")
    assert "'notes' is public in the source, but stays staff-only" in sheet.said
    assert stored(sheet) == {"a": ({"file": "a.txt"}, {"notes": note}), "b": ({"notes": "Dry"}, {})}
    assert sheet.ingest() == {"unchanged": 3}
    sheet.ingest(rows.replace("Damp", note).replace("notes", "remarks"))
    assert stored(sheet)["a"] == ({"file": "a.txt"}, {"remarks": note})
    public = all_that_is_public(sheet.api, sheet.pi)
    assert note.encode() not in public and scan.encode() not in public


def test_rows_without_ids_are_matched_though_only_staff_only_cells_tell_them_apart(sheet):
    def pis():
        return {staff_fields(sheet.api, x)["donor"]: x["pi"] for x in below(sheet.api, sheet.pi)}

    sheet.ingest("title,donor\nCoin,Ann\nCoin,Bob\nMap,Cy\n", *DONOR)
    first = pis()
    edited = sheet.ingest("title,donor\nCoin,Dee\nCoin,Bob\nCoin,Ann\nMap,Cyril\n")
    assert edited == {"created": 1, "updated": 2, "unchanged": 2}
    second = pis()
    assert [second[x] for x in ("Ann", "Bob", "Cyril")] == list(first.values())
    assert sheet.ingest() == {"unchanged": 5}
    assert sheet.ingest("title,donor\nCoin,Dee\nMap,Cyril\n") == {"updated": 1, "unchanged": 2}
    assert pis() == {x: second[x] for x in ("Dee", "Cyril")}


def test_a_row_without_an_id_is_not_named_by_what_is_staff_only_for_it_alone(sheet):
    sheet.ingest("title,notes\nQuay,Damp\nPier,Dry\n")
    for row in below(sheet.api, sheet.pi):
        save(sheet.api, row, staff_only={"notes": True})
    sheet.ingest("title,notes\nQuay,Wet\nOld pier,Dry\n", status=1)
    assert "row 1 (line 2): its 'notes' is staff-only" in sheet.said
    (row,) = below(sheet.api, sheet.pi)
    assert (row["cells"], staff_fields(sheet.api, row)) == ({"title": "Old pier"}, {"notes": "Dry"})


def test_the_list_of_a_parent_holds_for_a_new_row_below_it(sheet):
    outside = sheet.api.create(staff_only_fields=["notes"])["pi"]
    sheet.ingest(rows := f"id,title,parent,notes\na,Quay,,Damp\nb,Pier,{outside},Dry\n")
    sheet.api.append(sheet.rows()["a"], staff_only_fields=["notes"])
    sheet.ingest(rows + "c,Dock,a,Wet\n")
    notes = [staff["notes"] for _, staff in stored(sheet).values()]
    assert sorted(notes) == ["Damp", "Dry", "Wet"]
    assert sheet.ingest() == {"unchanged": 4}


def test_a_renamed_or_swapped_column_is_not_published_unasked(sheet):
    sheet.ingest("id,title,donor,place\na,Quay,Ann,Leith\n", *DONOR)
    said = refusal(sheet, "id,title,place,donor\na,Quay,Ann,Leith\n")
    assert "'place' has cells that are stored as the staff-only 'donor'" in said
    sheet.ingest("id,title,place\na,Quay,Leith\n")
    sheet.ingest("id,title,from,place\na,Quay,Annie,Leith\n")
    assert "'donor' is missing, and may have become 'from'" in sheet.said
    assert stored(sheet) == {"a": ({"place": "Leith"}, {"from": "Annie"})}
    sheet.ingest(None, "--not-staff-only", "from")
    assert stored(sheet) == {"a": ({"place": "Leith", "from": "Annie"}, {})}


@pytest.mark.parametrize(
    ("column", "words"),
    [
        ("donr", "Did you mean 'donor'?"),
        ("", "no such column"),
        ("id", "cannot give the rows' ids"),
        ("parent", "--parent-column ''"),
        ("title", "cannot be called 'title'"),
        ("ark", "cannot give their ARKs"),
        ("embargo", "cannot restrict the rows"),
    ],
)
def test_a_column_that_is_unknown_or_would_show_is_refused(sheet, column, words):
    rows = "id,title,donor,parent,ark,embargo\na,Quay,Ann,,,\n"
    assert words in refusal(sheet, rows, "--staff-only", column)


def test_a_staff_only_title_cites_nothing_and_the_table_itself_is_no_public_file(sheet):
    rows = f"id,name,file\na,{(title := secret())},sheet.csv\n"
    sheet.ingest(rows, "--staff-only", "name")
    assert "There is no title column" in sheet.said
    assert list(staff_files(sheet.api, sheet.rows()["a"])) == ["sheet.csv"]
    assert title.encode() not in all_that_is_public(sheet.api, sheet.pi)


def test_a_likely_column_stops_a_strict_run_only_before_it_is_public(sheet):
    likely = "archivistNote,Acquisition,physicalObjectLocation,DONOR name,Valuation,Internal_Notes"
    rows = f"id,title,evaluation,notes,{likely},donor\nlikely,Quay,1,2,3,4,5,6,7,8,\n"
    sheet.ingest(rows, "--strict", status=1)
    plan = sheet.report["plan"]
    suggested = [column for column, state in plan["staff_only"].items() if state == "suggested"]
    assert [x.lower() for x in suggested] == likely.lower().split(",")
    assert len(plan["doubts"]) == 6 and "--staff-only 'donor name'" in plan["doubts"][3]
    assert sheet.ingest() == {"created": 2}
    assert sheet.ingest(None, "--strict") == {"unchanged": 2}
    assert "--staff-only valuation" in sheet.said
    sheet.ingest(None, "--not-staff-only", "valuation")
    assert sheet.ingest() == {"unchanged": 2} and "valuation" not in sheet.said


def test_the_organizations_list_holds_for_tables_and_folders(keyed, sheet, tmp_path):
    keyed.ok("POST", "/orgs", {"slug": "lists", "name": "L", "staff_only_fields": ["Paid"]})
    org = ("--org", "lists")
    sheet.ingest("id,title,paid\na,Quay,5\n", *org)
    assert stored(sheet) == {"a": ({}, {"paid": "5"})}
    assert "organization" in refusal(sheet, "id,paid\na,5\n", *org, "--not-staff-only", "paid")
    folder = make(tmp_path / "box", {"metadata.json": '{"title": "Box", "paid": 1.10}', "a": "a"})
    made = keyed.cli_json("ingest", folder, *org)
    assert keyed.cli_json("ingest", folder, *org)["unchanged"] == 1
    assert "paid: 1.10" in keyed.cli("show", made["pi"]).stdout
    assert b"1.10" not in contents(restored(keyed, made["pi"]))["metadata.json"]


def test_a_destroyed_staff_component_is_not_brought_back(sheet):
    sheet.ingest("id,title,donor\na,Quay,Ann\n", *DONOR)
    row = sheet.rows()["a"]
    sheet.api.cli("destroy", row["pi"], "--component", "_staff", "--reason", "Asked", "--yes")
    assert sheet.ingest() == {"unchanged": 1, "skipped": 1}


def cut_off(sheet, text, **options):
    """A run that ends when it has stored one row."""

    class CutOff(RemoteArchive):
        def write(self, writes):
            if len(writes) == 1:
                return super().write(writes)
            super().write(writes[:1])
            raise NodeError("The node is gone.")

    make(sheet.folder, {sheet.path.name: text})
    options = IngestOptions(source="table", **options)
    with Client(sheet.api.url, sheet.api.key) as client, pytest.raises(NodeError):
        ingest(CutOff(client), sheet.path, options, SILENT, lambda _: None)


@pytest.mark.parametrize("is_rerun", [False, True])
@pytest.mark.parametrize("key", ["id", "place"])
def test_a_run_that_was_cut_off_is_completed_without_its_flag(sheet, key, is_rerun):
    if is_rerun:
        sheet.ingest(f"{key},title\na,Quay\nb,Pier\n")
    givers = [secret(), secret()]
    rows = f"{key},title,giver\na,Quay,{givers[0]}\nb,Pier,{givers[1]}\n"
    cut_off(sheet, rows, staff_only="giver")
    sheet.ingest()
    assert [staff_fields(sheet.api, x)["giver"] for x in below(sheet.api, sheet.pi)] == givers
    public = all_that_is_public(sheet.api, sheet.pi)
    assert not any(giver.encode() in public for giver in givers)
    assert sheet.ingest() == {"unchanged": 3}


@pytest.mark.parametrize("role", ["contributor", "curator"])
def test_a_limited_key_fills_the_collection_that_it_stored_empty(sheet, role):
    api, fonds = sheet.api, sheet.api.create()
    make(sheet.folder, {sheet.path.name: "id,title,donor\na,Quay,Ann\n"})
    flags = ("--parent", fonds["pi"], "--access", "closed", *DONOR)
    api.cli("ingest", "--table", sheet.path, *flags, ARKE_KEY=make_key(api, role, within=[fonds]))
    _, row = below(api, fonds["pi"])
    assert staff_fields(api, row) == {"donor": "Ann"}
    level = api.read(f"/entities/{row['pi']}/access")["level"]
    assert level == ("hidden" if role == "contributor" else "closed")


def test_a_table_in_parts_keeps_its_staff_only_columns(sheet, monkeypatch):
    monkeypatch.setattr(parts, "_MANIFEST_BYTES", 600)
    monkeypatch.setattr(parts, "_ENTRIES_A_PART", 2**200)
    api, donors = sheet.api, [secret() for _ in range(24)]
    rows = "id,title,donor,file,deed\n" + "".join(
        f"r{n},Row {n},{donor},scan.txt,deed.txt\n" for n, donor in enumerate(donors)
    )
    make(sheet.folder, {"scan.txt": secret(), "deed.txt": (deed := secret())})

    def run(text, **options):
        make(sheet.folder, {sheet.path.name: text})
        options = IngestOptions(source="table", id="parted", **options)
        with Client(api.url, api.key) as client:
            ingest(archive := RemoteArchive(client), sheet.path, options, SILENT, lambda _: None)
            sheet.pi = ArchiveReader(archive, None).by_source_id(["parted"])["parted"].pi

    run(rows, staff_only="donor\ndeed")
    assert len(api.read(f"/entities/{sheet.pi}")["children_pi"]) == 2
    assert [staff["donor"] for _, staff in stored(sheet).values()] == donors
    head = api.read("/head")
    run(rows)
    assert api.read("/head") == head
    run(rows.replace(donors[-1], later := secret()))
    found = sheet.rows()
    assert [row["ver"] for row in found.values()] == [1] * 23 + [2]
    assert staff_fields(api, found["r23"]) == {"donor": later, "deed": "deed.txt"}
    public = all_that_is_public(api, sheet.pi)
    assert not any(value.encode() in public for value in (*donors, later, deed, "deed.txt"))
    for key in ("", api.key):
        whole, row = (api.get(f"/view/{x}", key=key).text for x in (sheet.pi, found["r0"]["pi"]))
        assert "24 items" in whole
        counts = [re.findall(r'Files <span class="quiet">(\d+)<', x) for x in (whole, row)]
        assert counts == [[], ["1"]]  # a row has its scan
        assert (donors[0] in row) == bool(key)


def test_a_first_run_that_was_cut_off_remembers_a_renamed_column(sheet):
    cut_off(sheet, "title,from\nQuay,Ann\nPier,Bob\n", staff_only="from", map="from=giver")
    sheet.ingest()
    found = [staff_fields(sheet.api, x) for x in below(sheet.api, sheet.pi)]
    assert found == [{"giver": "Ann"}, {"giver": "Bob"}]


@pytest.mark.parametrize("is_listed", [False, True])
def test_a_rerun_that_was_cut_off_remembers_a_renamed_column(sheet, is_listed):
    """`is_listed` if the new name is staff-only already, so that the list does not change."""
    if is_listed:
        sheet.ingest("id,title,giver,from\na,Quay,,\nb,Pier,,\n", "--staff-only", "giver")
    else:
        sheet.ingest("id,title\na,Quay\nb,Pier\n")
    rows = f"id,title,from\na,Old quay,\nb,Pier,{(giver := secret())}\n"
    cut_off(sheet, rows, staff_only="from", map="from=giver")
    sheet.ingest()
    assert giver.encode() not in all_that_is_public(sheet.api, sheet.pi)
    assert stored(sheet) == {"a": ({}, {}), "b": ({}, {"giver": giver})}
    assert sheet.ingest() == {"unchanged": 3}


def test_a_key_that_may_not_read_them_changes_nothing(sheet):
    sheet.ingest("id,title,donor\na,Quay,Ann\n", *DONOR)
    key = sheet.api.cli("key", "create", "--role", "contributor").stdout.strip()
    make(sheet.folder, {sheet.path.name: "id,title\na,Old quay\n"})
    said = sheet.api.cli("ingest", "--table", sheet.path, status=1, ARKE_KEY=key).stderr
    assert "staff-only fields, which you may not read" in said
    assert stored(sheet) == {"a": ({}, {"donor": "Ann"})}


def test_a_bag_whose_checksums_cover_a_staff_only_field_is_refused(keyed, tmp_path):
    make_bag(make(tmp_path, {"metadata.json": '{"donor": "Ann"}'}), None, print, {})
    assert "a bag is stored whole" in keyed.cli("ingest", tmp_path, *DONOR, status=1).stderr


def test_the_route_takes_the_columns_on_lines_or_repeated(keyed):
    table = {"table": (f"{secret()}.csv", "id,title,x,y,z\na,Quay,1,2,3\n")}
    reply = keyed.post("/tables/ingest?staff_only=x%0Ay&staff_only=z", files=table)
    (row,) = below(keyed, reply.json()["result"]["pi"])
    assert staff_fields(keyed, row) == {"x": "1", "y": "2", "z": "3"}


def test_show_and_get_give_what_is_staff_only_to_staff_who_ask(sheet):
    make(sheet.folder, {"deed.txt": (deed := secret())})
    sheet.ingest("id,title,donor,file\na,Quay,Ann,deed.txt\n", *DONOR, "--staff-only", "file")
    api, pi = sheet.api, sheet.rows()["a"]["pi"]
    shown = api.cli("show", pi).stdout
    assert "Staff-only fields\n  donor: Ann" in shown
    assert re.search(r"deed.txt .*\(staff-only\)", shown)
    assert not re.search("Ann|deed|staff", api.cli("show", pi, ARKE_KEY="").stdout)
    assert set(contents(restored(api, pi))) == {"metadata.json"}
    files = contents(restored(api, pi, "--with-staff-only"))
    assert files["arke-staff-only/deed.txt"] == deed.encode()
    assert json.loads(files["arke-staff-only/staff-only.json"]) == {
        "donor": "Ann",
        "file": "deed.txt",
    }
