"""What ingests, forms and exports do when something staff-only or hidden is out of their reach."""

import asyncio

import pytest

from arke.archive.files.reader import Absent, Reader
from arke.archive.gate.block_access import BlockAccess
from arke.archive.gate.blocks import GatedBlocks
from arke.ipld.cid import Cid
from arke.model.access import PUBLIC
from tests.support.folders import contents, make, restored
from tests.support.ingesting import Sheet
from tests.support.roles import make_key
from tests.support.staff_only import save, saving, secret, staff_fields, with_staff


@pytest.fixture(scope="module")
def api(keyed):
    keyed.own = keyed.create()
    keyed.contributor = make_key(keyed, "contributor", "default")
    keyed.limited = make_key(keyed, "curator", within=[keyed.own])
    return keyed


def ingest_table(api, folder, text, *flags, key=None, status=0):
    path = make(folder, {"t.csv": text}) / "t.csv"
    return api.cli("ingest", "--table", path, *flags, status=status, ARKE_KEY=key or api.key)


def test_row_ids_of_a_table_with_staff_only_fields_are_only_a_warning_to_others(api, tmp_path):
    gift = "id,title,Donor\n701,Gift,Smith\n"
    ingest_table(api, tmp_path, gift, "--id", secret(), "--staff-only", "Donor")
    for key, title in ((api.contributor, "Other"), (api.limited, "Gift")):
        flags = "--id", secret(), "--parent", api.own["pi"]
        said = ingest_table(api, tmp_path, f"id,title\n701,{title}\n", *flags, key=key).stderr
        assert ("Most row ids belong" in said) == (title == "Gift")


def test_a_form_for_what_has_unreadable_staff_only_fields_is_forbidden(api):
    entity = with_staff(api, staff={"donor": "Ann"}, files={"deed.txt": secret().encode()})
    save(api, entity, fields={"place": "Leith"})
    forms = {"fields": {"x": "y"}}, {"restore": 1}, {"fields": {"x": "y"}, "merge": True}
    for key in (api.contributor, api.limited):
        for form in (*forms, {"remove": ["metadata"]}):
            assert saving(api, entity, key=key, **form).status_code == 403, form


def test_a_block_that_the_gate_withholds_is_absent_and_not_damaged():
    class Withholding(GatedBlocks):
        def __init__(self):
            self._viewer = PUBLIC

        async def judge(self, cids):
            return dict.fromkeys(cids, BlockAccess(block=False))

        async def reasons(self, cids):
            return {}

    reader, cid = Reader(Withholding()), Cid.of(b"withheld")
    for read in (reader.fetch, reader.check, reader.open, lambda x: reader.read_small(x, 99)):
        with pytest.raises(Absent):
            asyncio.run(read(cid))


def test_what_get_writes_for_staff_is_not_made_public_by_an_ingest(api, tmp_path):
    entity = with_staff(api, staff={"donor": "Ann"}, files={"deed.txt": secret().encode()})
    folder = restored(api, entity["pi"], "--with-staff-only")
    apart, head = folder / "arke-staff-only", api.read("/head")
    assert set(contents(apart)) == {"deed.txt", "staff-only.json"}
    for path in (folder, apart, apart / "deed.txt"):
        assert "would make public" in api.cli("ingest", path, "--id", secret(), status=1).stderr
    table, flags = "id,title,file\nz,Deed,arke-staff-only/deed.txt\n", ("--id", secret())
    assert "must be staff-only" in ingest_table(api, folder, table, *flags, status=1).stderr
    assert api.read("/head") == head
    ingest_table(api, folder, table, *flags, "--staff-only", "file")


@pytest.mark.parametrize("flags", [(), ("--staff-only", "Given by")])
def test_a_column_may_be_renamed_after_the_collections_staff_component_is_destroyed(
    api, tmp_path, flags
):
    sheet, name = Sheet(api, tmp_path), ("--id", secret())
    sheet.ingest("id,title,place,Donor\na,Quay,Leith,Ann\n", *name, "--staff-only", "Donor")
    api.cli("destroy", sheet.pi, "--component", "_staff", "--reason", "Asked", "--yes")
    sheet.ingest("id,title,place,Given by\na,Quay,Leith,Ann\nb,Pier,Oban,Bob\n", *name, *flags)
    rows = sheet.rows()
    assert rows["b"]["cells"] == {"id": "b", "title": "Pier", "place": "Oban"}
    assert [list(staff_fields(api, rows[x]).values()) for x in "ab"] == [["Ann"], ["Bob"]]


@pytest.mark.parametrize("is_limited", [False, True])
def test_an_auditor_exports_a_table_from_the_page_and_is_offered_no_edit(api, is_limited):
    pi = api.create(parent_pi=api.own["pi"])["pi"]
    with_staff(api, staff={"donor": (donor := secret())}, parent_pi=pi)
    key = make_key(api, "auditor", within=[api.own] if is_limited else [])
    assert donor in api.post(f"/tables/export?pi={pi}&format=csv", key=key).text
    signed_in, path = {"key": "", "headers": api.cookie(key)}, f"/curate/entities/{pi}/table"
    assert path in api.get(f"/view/{pi}", **signed_in).text
    page = api.get(path, **signed_in).text
    assert 'id="export"' in page and "Apply your edits" not in page


def test_an_id_that_a_hidden_entity_has_is_refused_without_naming_it(api, tmp_path):
    name, below_own = secret(), ("--parent", api.own["pi"])
    ingest_table(api, tmp_path, "id,title\nq,One\n", "--id", name, key=api.contributor)
    pi = api.ok("POST", "/batch/lookup", {"source_ids": [name]})["entities"][name]["pi"]
    head, table = api.read("/head"), "id,title\nq,Two\nr,Three\n"
    done = ingest_table(api, tmp_path, table, "--id", name, *below_own, key=api.limited, status=1)
    assert "Choose another --id" in done.stderr and pi not in done.stderr
    file = api.upload(secret().encode(), key=api.limited)
    body = {"components": {"a": file}, "source_id": name, "parent_pi": api.own["pi"]}
    reply = api.post("/entities", body, key=api.limited)
    assert (reply.status_code, pi in reply.text, api.read("/head")) == (409, False, head)
