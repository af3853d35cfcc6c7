import json
import shutil

import pytest

from arke.client import Client
from tests.support.closure import with_keys
from tests.support.damage import run_sql
from tests.support.parts import outside
from tests.support.release import LAST_RELEASE, released_code
from tests.support.searching import described, facet, search, titles
from tests.support.staff_only import with_staff

SHEET = """legacyId,parentId,identifier,title,levelOfDescription,subjectAccessPoints,placeAccessPoints,nameAccessPoints,box,folder
1,,HB,Harbour Board,Fonds,Harbours,Hull,,,
2,1,HB/1,Letters,Series,Harbours|Dredging,,,3,12
3,1,HB/2,Accounts,Series,harbours|Tolls,Hull|Goole,,,
4,2,HB/1/1,1902,File,Dredging|Tolls,Goole,"Marlow, Ada",,
5,3,HB/2/1,1902,File,,,"Marlow, Ada|Dock Company",7,
"""


@pytest.fixture(scope="module")
def api(api):
    return with_keys(api)


@pytest.fixture(scope="module")
def fonds(api, tmp_path_factory):
    (sheet := tmp_path_factory.mktemp("sheet") / "atom.csv").write_text(SHEET)
    api.cli("ingest", "--table", sheet)
    return search(api, level="fonds")["results"][0]


def test_a_sheets_access_points_and_levels_are_facets_that_count_what_they_find(api, fonds):
    within = {"within": fonds["path"][0]["pi"]}
    found = search(api, **within)
    assert facet(found, "subject") == {"Harbours": 3, "Dredging": 2, "Tolls": 2}
    assert facet(found, "place") == {"Goole": 2, "Hull": 2}
    assert facet(found, "person") == {"Marlow, Ada": 2, "Dock Company": 1}
    assert facet(found, "level") == {"file": 2, "series": 2, "fonds": 1}
    for name in ("subject", "place", "person", "level"):
        for value, count in facet(found, name).items():
            assert search(api, **within, **{name: value.upper()})["total"] == count
    assert titles(api, subject=["tolls", "harbours"]) == ["Accounts"]
    assert titles(api, subject="Hull") == titles(api, subject="Toll") == []


def test_results_with_one_title_differ_in_path_code_and_containers(api, fonds):
    assert sorted(
        ([x["title"] for x in hit["path"][1:]], hit["reference_code"], hit["containers"])
        for hit in search(api, "1902", level="file")["results"]
    ) == [
        (["Harbour Board", "Accounts"], "HB/2/1", ["Box 7"]),
        (["Harbour Board", "Letters"], "HB/1/1", ["Box 3", "Folder 12"]),
    ]


def test_the_command_and_the_client_take_several_values(api, fonds):
    said = api.cli("search", "--subject", "Tolls", "--subject", "Dredging", "--facets").stdout
    assert "Harbour Board › Letters · HB/1/1, Box 3, Folder 12\nFound: 1\n" in said
    assert "Place\n        1  Goole" in said
    with Client(api.url) as client:
        assert client.search(place=["Hull", "Goole"])["total"] == 1
        assert client.search(person="marlow ada", level="file")["total"] == 2


def test_neither_a_draft_nor_a_staff_only_field_gives_the_public_a_value_or_a_spelling(api):
    for _ in range(2):
        fields = {"subjects": ["SALVAGE", "Fraud"], "level": "item", "people": ["Informer"]}
        described(api, "Wreck, draft", fields, access={"level": "hidden"})
    with_staff(api, {"title": "Wreck", "subject": "Salvage"}, {"places": ["Secret cove"]})
    found = search(api, "wreck", key="")
    assert facet(found, "subject") == {"Salvage": 1}
    assert [facet(found, name) for name in ("level", "person", "place")] == [{}] * 3
    assert titles(api, subject="Fraud", key="") == titles(api, place="Secret cove", key="") == []
    assert facet(search(api, "wreck"), "subject") == {"SALVAGE": 3, "Fraud": 2}


def test_a_record_is_found_for_a_year_in_any_of_its_ranges(api):
    top = described(api, "Dated")
    for title, fields in {
        "two": {"date": "?1824–7, ?c.1800–10"},
        "before": {"date": "before 1790"},
        "after": {"date": "after 1850"},
        "worded": {"date": "The year of the flood", "date_normalized": "1815"},
    }.items():
        described(api, title, fields, parent_pi=top["pi"])
    expected = {1066: ["before"], 1805: ["two"], 1815: ["worded"], 1820: [], 1826: ["two"]}
    for year, found in (expected | {1990: ["after"]}).items():
        assert titles(api, year_from=year, year_to=year, within=top["pi"]) == found
    assert titles(api, sort="date", within=top["pi"]) == ["before", "two", "worded", "after"]
    offered = search(api, within=top["pi"])["facets"]["date"]
    assert offered[0]["year_from"] >= 1780 and offered[-1]["year_to"] <= 1859


def test_an_ark_is_found_without_its_label_and_a_title_may_start_with_one(api):
    made = described(api, "Ark: the story of Noah")
    for text in (made["ark"], made["ark"][4:], f"/{made['ark'][4:]}.v1"):
        assert titles(api, text) == ["Ark: the story of Noah"]
    for text in ("Ark: the story of Noah", "Ark:the story", "Ark:", made["ark"][4:]):
        reply = api.get("/search", params={"q": text})
        assert reply.status_code == 200 and made["pi"] in reply.text
    draft = described(api, "Unseen", access={"level": "hidden"})
    assert titles(api, draft["ark"][4:], key="") == []
    for status, count in (("public", 1), ("reserved", 0)):
        ark = api.bind(f"ark:12345/x6{status}", url="https://example.org/", status=status)["ark"]
        assert [x["ark"] for x in search(api, ark[4:], key="").get("arks", [])] == [ark] * count
    described(api, "Numbered", {"id": "12345/67"})
    assert titles(api, "12345/67") == ["Numbered"]


def test_arabic_letters_that_are_typed_for_each_other_find_each_other(api):
    folder = outside("descriptions")
    finds = json.loads((folder / "expected.json").read_text())["arabic-letters.csv"]["finds"]
    api.cli("ingest", "--table", folder / "arabic-letters.csv")
    assert {word: titles(api, word) for word in finds} == {x: [y] for x, y in finds.items()}


@pytest.mark.extended
def test_the_last_releases_index_is_built_again_with_the_new_facets(rig):
    release, api = rig.store(**released_code(LAST_RELEASE)), rig.store()
    described(release.start(), "مكتبة", {"subjects": ["Ships"], "date": "after 1850"})
    assert search(release)["total"] == 1
    release.stop()
    shutil.copytree(release.data, api.data)
    assert run_sql(api.data / "search/index.sqlite", "SELECT count(*) FROM cards") == [(1,)]
    assert titles(api.start(), "مكتبه", subject="ships", year_from=1900) == ["مكتبة"]
