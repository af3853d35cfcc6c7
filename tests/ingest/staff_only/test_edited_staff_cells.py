"""Exporting and applying a table of entities that have staff-only fields."""

import pytest

from arke.ingest.sources.edited_table.cells import WITHHELD
from tests.support.ingesting import Sheet, below
from tests.support.sheets import Exported, run
from tests.support.staff_only import save, secret, staff_fields

DONOR = "staff-only.donor"


@pytest.fixture
def sheet(keyed, tmp_path):
    sheet = Sheet(keyed, tmp_path)
    sheet.ingest("id,title,notes,donor\na,Quay,Damp,Ann\nb,Pier,Dry,Bob\n", "--staff-only", "donor")
    return sheet


def exported(sheet):
    return Exported(sheet.api, {"pi": sheet.pi}, sheet.folder)


def secrets_of(sheet):
    rows = below(sheet.api, sheet.pi)
    assert not any("donor" in key for row in rows for key in row["cells"])
    return [staff_fields(sheet.api, row) for row in rows]


def rename(table, old, new):
    table.headings[table.headings.index(old)] = new
    for row in table.rows:
        row[new] = row.pop(old)


def test_staff_edit_clear_and_add_staff_only_cells_and_a_rerun_keeps_that(sheet):
    table = exported(sheet)
    assert table["Quay"][DONOR] == "Ann" and table.apply() == {"unchanged": 2}
    table["Quay"][DONOR], table["Pier"][DONOR] = "Anne", ""
    table.rows.append({"title": "Dock", DONOR: "Cy"})
    assert table.apply() == {"created": 1, "updated": 2}
    assert table.apply() == {"unchanged": 3}
    assert sheet.ingest() == {"unchanged": 3}
    assert secrets_of(sheet) == [{"donor": "Anne"}, {}, {"donor": "Cy"}]
    table.rows[-1][DONOR] = "Dee"  # its source id is the same, so that says nothing of the cell
    assert table.apply(status=1)["failed"] == 1 and "only its staff-only cells differ" in table.said


@pytest.mark.parametrize("heading", ["Staff Only: donor", "donor", "Donor"])
def test_a_retyped_heading_still_edits_the_staff_only_field(sheet, heading):
    rename(table := exported(sheet), DONOR, heading)
    table["Quay"][heading] = "Anne"
    table.rows.append({"title": "Dock", heading: "Cy"})
    assert table.apply() == {"created": 1, "updated": 1, "unchanged": 1}
    assert [[*fields.values()] for fields in secrets_of(sheet)] == [["Anne"], ["Bob"], ["Cy"]]


def test_a_field_is_switched_by_its_heading_with_a_warning(sheet):
    rename(table := exported(sheet), "notes", "staff-only.notes")
    assert table.apply() == {"updated": 2} and "stays in the old versions" in table.said
    assert "notes" not in sheet.rows()["a"]["cells"]
    assert secrets_of(sheet)[0] == {"donor": "Ann", "notes": "Damp"}
    rename(table := exported(sheet), DONOR, "giver")
    table.apply("--strict", status=1)
    assert "'donor' was staff-only, and would be published in 2" in table.said


def test_an_export_from_before_a_switch_does_not_publish_the_field_again(sheet):
    table = exported(sheet)
    save(sheet.api, sheet.rows()["a"], staff_only={"notes": True})
    assert table.apply() == {"unchanged": 2}
    table["Quay"]["notes"] = "Wet"
    assert table.apply() == {"updated": 1, "unchanged": 1}
    assert "notes" not in sheet.rows()["a"]["cells"] and secrets_of(sheet)[0]["notes"] == "Wet"


def test_an_export_without_them_removes_none(sheet):
    table = exported(sheet)
    table["Quay"][DONOR] = WITHHELD
    assert table.apply() == {"unchanged": 2}
    reader = sheet.api.cli("key", "create", "--role", "reader").stdout.strip()
    for key in ("", reader):
        run(sheet.api, "export", sheet.pi, "-o", table.path, key=key)
        text = table.path.read_text()
        assert "donor" not in text and "Ann" not in text
    table.path.write_text(text.replace("Damp", "Wet"))
    run(sheet.api, "apply", table.path)
    assert sheet.rows()["a"]["cells"]["notes"] == "Wet"
    assert secrets_of(sheet) == [{"donor": "Ann"}, {"donor": "Bob"}]


def test_an_export_that_is_ingested_as_a_new_table_publishes_none(sheet):
    run(sheet.api, "export", sheet.pi, "-o", path := sheet.folder / "copy.xlsx")
    flags = ("--id", secret(), "--ark-column", "", "--parent-column", "")
    sheet.pi = sheet.api.cli_json("ingest", "--table", path, *flags)["pi"]
    assert secrets_of(sheet) == [{"donor": "Ann"}, {"donor": "Bob"}]
