"""Other systems' sheets, and what a rerun does to those that were stored without a profile."""

import csv
import io

import pytest

from tests.support.folders import make
from tests.support.ingesting import below
from tests.support.staff_only import save

ISLANDORA = "id,title,field_model,field_description,published\n1,Quay,Image,Wet,1\n2,Will,,,0\n"


def table(*rows):
    """CSV from dictionaries."""
    writer = csv.DictWriter(text := io.StringIO(), list({x: 0 for row in rows for x in row}))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def component(title, hierarchy=1, **cells):
    return {"ead": "harbour", "title": title, "hierarchy": hierarchy, "level": "File", **cells}


def by_title(sheet):
    return {row["cells"].get("title"): row for row in below(sheet.api, sheet.pi)}


def outline(api, pi):
    rows = below(api, pi)
    titles = {row["pi"]: row["cells"].get("title") for row in rows}
    return [(titles[row["pi"]], *map(titles.get, row["under"])) for row in rows]


def public(sheet):
    rows = below(sheet.api, sheet.pi)
    return [sheet.api.get(f"/entities/{row['pi']}", key="").ok for row in rows]


def plan(sheet, text=None, *flags, **options):
    sheet.ingest(text, "--dry-run", *flags, **options)
    return sheet.report["plan"]


def test_the_codes_of_archivesspace_become_plain_fields(sheet):
    cells = {
        "unit_id": "S1",
        "n_scopecontent": "Tolls",
        "p_scopecontent": "TRUE",
        "begin_1": "1902",
        "end_1": "1903",
        "expression_1": "About 1902",
        "dates_label_2": "digitized",
        "begin_2": "2020",
        "type_1": "Box",
        "indicator_1": "3",
        "type_2": "Folder",
        "indicator_2": "12",
        "people_agent_header_1": "Marlow, Ada",
        "people_agent_role_1": "",
        "people_agent_header_2": "Finch, Ivo",
        "people_agent_role_2": "Source",
        "subject_1_term": "Estuary",
        "subject_1_type": "Geographic",
    }
    labels = {"code": "Field name", "title": "Title", "hierarchy": "Hierarchical Relationship"}
    sheet.ingest("Harbour Board\n" + table(labels, component("Letters", **cells)))
    [row] = below(sheet.api, sheet.pi)
    about = sheet.api.read(f"/{row['ark']}?json")
    assert (about["who"], about["when"]) == ("Marlow, Ada", "About 1902")
    assert {
        "scope_and_content": "Tolls",
        "date_normalized": ["1902/1903"],
        "containers": ["Box 3", "Folder 12"],
        "places": "Estuary",
        "begin_2": "2020",
    }.items() <= row["cells"].items()
    assert (sheet.ingest(), plan(sheet)["profile"]) == ({"unchanged": 2}, "archivesspace")


def test_a_row_whose_hierarchy_number_fits_nothing_fails_with_those_below_it(sheet):
    depths = {"a": 1, "b": 3, "c": 4, "d": 2, "e": "x", "f": 2, "g": 1}
    rows = [component(title, depth) for title, depth in depths.items()]
    assert sheet.ingest(table(*rows), status=1)["failed"] == 4
    assert "its hierarchy is 3, but it follows no row whose hierarchy is 2" in sheet.said
    assert outline(sheet.api, sheet.pi) == [("a", None), ("g", None), ("d", "a")]


@pytest.mark.extended
def test_equal_rows_without_ids_stay_under_their_own_parents(sheet):
    first, second, letters = component("A"), component("B"), component("Letters", 2)
    sheet.ingest(table(first, second, letters))
    before = by_title(sheet)["Letters"]
    assert sheet.ingest(table(first, letters, second, letters))["created"] == 1
    assert by_title(sheet)["B"]["children_pi"] == [before["pi"]]


@pytest.mark.extended
def test_a_partial_sheet_moves_no_row_by_its_hierarchy_number(sheet):
    rows = [component(x, depth, unit_id=x) for x, depth in (("a", 1), ("b", 2), ("c", 1))]
    sheet.ingest(table(*rows))
    sheet.ingest(table(rows[2], rows[1] | {"title": "B"}), "--partial")
    assert outline(sheet.api, sheet.pi) == [("a", None), ("c", None), ("B", "a")]


@pytest.mark.parametrize(
    "header",
    [
        "unit_id,publish,hierarchy,level",
        "id,published,field_weight,field_model",
        "o:id,o:is_public,o:item_set,dcterms:title:literal",
        "id,public,featured,Dublin Core:Title",
    ],
)
def test_only_a_yes_publishes_a_row(sheet, header):
    rows = (f"{n},{cell},1,A" for n, cell in enumerate(["1", "TRUE", "0", "FALSE", "", "soon"]))
    sheet.ingest("\n".join([header, *rows]))
    assert public(sheet) == [True, True, False, False, False, False]
    assert "restricts nothing" not in sheet.said


@pytest.mark.parametrize("flags", [(), ("--map", "n_bioghist=life", "--staff-only", "indicator_1")])
def test_what_archivesspace_keeps_from_the_public_is_staff_only(sheet, flags):
    cells = {"n_bioghist": "secret life", "p_bioghist": "FALSE", "processing_note": "secret mould"}
    cells |= {"digital_object_link": "https://example.org/secret", "digital_object_publish": "0"}
    cells |= {"type_1": "Box", "indicator_1": "secret" if flags else "3"}
    other = component("b", unit_id="b", n_bioghist="Known life")
    sheet.ingest(table(component("a", unit_id="a", **cells), other), *flags)
    rows = by_title(sheet)
    assert "secret" not in sheet.api.get(f"/view/{rows['a']['pi']}", key="").text
    assert "Known life" in sheet.api.get(f"/view/{rows['b']['pi']}", key="").text
    assert sheet.api.cli("show", rows["a"]["pi"]).stdout.count("secret") == (4 if flags else 3)
    assert sheet.ingest() == {"unchanged": 3}


@pytest.mark.extended
def test_the_guidance_and_the_comments_of_workbench_are_no_rows(sheet):
    sheet.ingest(
        "REMOVE THIS COLUMN (KEEP THIS ROW),id,title,field_model,field_access_terms\n"
        "LABEL (REMOVE THIS ROW),,Title,Model,\nCARDINALITY (REMOVE THIS ROW),1,1,1,1\n"
        ",1,Quay,Image,\n#,2,Not yet,Image,\n,3,Will,Image,Staff\n"
    )
    assert (list(by_title(sheet)), public(sheet)) == (["Quay", "Will"], [True, False])


@pytest.mark.extended
def test_the_thumbnails_of_collectionbuilder_are_not_attached(sheet):
    make(sheet.folder, {"objects/a.txt": "a", "objects/thumbs/a_th.txt": "t"})
    sheet.ingest(
        "objectid,title,object_location,image_thumb\na,A,/objects/a.txt,/objects/thumbs/a_th.txt\n"
    )
    assert [x for x in by_title(sheet)["A"]["components"] if "txt" in x] == ["a_txt"]


@pytest.mark.extended
def test_the_user_overrules_the_profile_and_that_is_remembered(sheet):
    assert plan(sheet, ISLANDORA)["profile"] == "islandora"
    sheet.ingest(None, "--profile", "none")
    assert "field_description" in by_title(sheet)["Quay"]["cells"]
    assert not {"profile", "can_reread"} & plan(sheet, None, "--reread").keys()
    sheet.api.cli("ingest", "--table", sheet.path, "--profile", "islandora", "--partial", status=1)
    assert "created" not in sheet.ingest(None, "--profile", "islandora")
    assert "the profile islandora" in sheet.said
    assert (by_title(sheet)["Quay"]["cells"]["description"], public(sheet)) == (
        "Wet",
        [True, False],
    )


@pytest.mark.parametrize("edit", ["Dry", None])
def test_a_curators_edit_follows_its_field_to_the_profiles_name(sheet, edit):
    sheet.ingest(ISLANDORA, "--profile", "none")
    sheet.edit("1", field_description=edit)
    for flags in (("--reread", "--profile", "islandora"), ()):
        sheet.ingest(None, *flags)
        cells = by_title(sheet)["Quay"]["cells"]
        assert (cells.get("description"), "field_description" in cells) == (edit, False)


def test_a_field_that_a_curator_made_staff_only_stays_so_under_the_profiles_name(sheet):
    sheet.ingest(ISLANDORA.replace("Wet", "secret"), "--profile", "none")
    pi = by_title(sheet)["Quay"]["pi"]
    save(sheet.api, by_title(sheet)["Quay"], staff_only={"field_description": True})
    sheet.ingest(None, "--profile", "islandora")
    assert "secret" not in sheet.api.get(f"/view/{pi}", key="").text


def test_a_plan_says_that_no_creator_or_date_is_found_and_stops_no_run(sheet):
    sheet.ingest("id,title,Hand,year\n1,Map,Ada,1902\n", "--strict")
    assert "No creator is found. If a column has it, give --map 'COLUMN=creator'." in sheet.said
    assert "No date" not in sheet.said
    [note] = plan(sheet, None, "--map", "Hand=creator", "--map", "year=shelf")["notes"]
    assert "--map 'COLUMN=date'" in note
