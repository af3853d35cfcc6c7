"""A column that becomes staff-only while its table is a draft."""

import pytest

from tests.ingest.staff_only.test_staff_columns import all_that_is_public
from tests.support.closure import status
from tests.support.folders import make
from tests.support.staff_only import save, secret, staff_fields


@pytest.mark.parametrize("is_one_run", [False, True])
def test_publishing_gives_away_no_earlier_version_of_it(sheet, is_one_run):
    api, donor, deed = sheet.api, secret(), secret()
    make(sheet.folder, {"deed.txt": deed})
    rows, named = f"id,title,Giver,file\na,Quay,{donor},deed.txt\n", ("--id", secret())
    sheet.ingest(rows, *named, "--access", "hidden")
    first = sheet.rows()["a"]["components"]
    opening = ("--access", "open") if is_one_run else ()
    sheet.ingest(rows, *named, "--staff-only", "Giver", "--staff-only", "file", *opening)
    if not is_one_run:
        api.ok("POST", f"/entities/{sheet.pi}/publish", {})
    assert status(api, sheet.rows()["a"]["components"]["metadata"]) == 200
    assert {x: status(api, cid) for x, cid in first.items()} == dict.fromkeys(first, 404)
    public = all_that_is_public(api, sheet.pi)
    assert donor.encode() not in public and deed.encode() not in public


@pytest.mark.parametrize("edit", [{}, {"giver": "Corrected"}])
def test_a_switch_in_the_form_takes_the_field_out_of_the_ingests_copy_too(sheet, edit):
    api, donor = sheet.api, secret()
    rows, named = f"id,title,giver,box\na,Quay,{donor},1\n", ("--id", secret())
    sheet.ingest(rows, *named, "--access", "hidden")
    save(api, sheet.rows()["a"], fields={"place": "Leith", **edit})
    sheet.ingest(rows.replace(",1\n", ",2\n"), *named)
    assert donor in api.get(f"/cat/{sheet.rows()['a']['components']['_folder']}").text
    save(api, sheet.rows()["a"], staff_only={"giver": True})
    api.ok("POST", f"/entities/{sheet.pi}/publish", {})
    assert donor.encode() not in all_that_is_public(api, sheet.pi)
    sheet.ingest(rows.replace(",1\n", ",3\n"), *named, status=1 if edit else 0)
    if edit:
        assert "both the source and the server have changed 'giver'" in sheet.said
        sheet.ingest(None, *named, "--prefer", "server")
    row = sheet.rows()["a"]
    assert (row["cells"]["box"], staff_fields(api, row)) == ("3", edit or {"giver": donor})
    assert donor.encode() not in all_that_is_public(api, sheet.pi)
