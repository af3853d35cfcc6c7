import psutil
import pytest

from arke.client import Client
from tests.support import parted
from tests.support.pdfs import pdf
from tests.support.searching import described, facet, search, titles
from tests.support.server import invalid, refused

TURNER, COX = "Joseph Turner", "David Cox"
MEMOIR = "Воспоминания о старой гавани и кораблях. Москва, издание второе, исправленное автором"
LONG = b"filler " * 1141 + b"across the boundary " + b"filler " * 60_000 + b"colophon"


@pytest.fixture(scope="module")
def made(api):
    found = {}

    def add(title, parent=None, files=(), **fields):
        place = {"parent_pi": found[parent]["pi"]} if parent else {}
        found[title] = described(api, title, fields, files, **place)

    add("Gallery")
    add("Sketchbooks", "Gallery")
    subjects = {"children": [{"name": "people", "children": [{"name": "fisherman"}]}]}
    add("Boats", "Sketchbooks", creator=TURNER, date="c.1851–2", subjects=subjects, id="12E4b")
    add("Calm", "Sketchbooks", creator=[TURNER, COX], date="1890s", note="A harbour at dusk")
    add("Harbours of the old man", "Gallery", creator=COX, date="1902-03", id="1998.14.20")
    add("The harbour, with boats", "Gallery", creator="david cox", id="1998.14.2", height=1998)
    add("Harbour", "Gallery", {"scan.tif": b"II*\0"}, creator="Harbour Board", date="500 BC")
    add("Maps")
    add("Łódź", "Maps", id="MS 12/30", width=12, height=3)
    add("แผนที่กรุงเทพมหานคร", "Maps", id="MS 12/3")
    add("옛서울특별시 港の地図", "Maps", note="See MS 12/3 and 1998.14.2", man="old")
    add("Letters", None, {"Erste Seite.txt": "Grüße vom harbour".encode("utf-16"), "l.txt": LONG})
    add("Report", None, {"r.pdf": pdf("Nothing", "The lighthouse keeper"), "bad.pdf": b"%PDF-1."})
    add("Memoir", None, {"m.txt": MEMOIR.encode("cp1251")})
    found["bare"] = api.create({"Transcript": b"unnamed prose"}, source_id="acc-77", note="Rescued")
    return found


@pytest.mark.parametrize(
    ("q", "expected"),
    [
        ("fisherman", ["Boats"]),
        ("turner fisher", ["Boats"]),
        ("lodz", ["Łódź"]),
        ("กรุงเทพ", ["แผนที่กรุงเทพมหานคร"]),
        ("서울 地図", ["옛서울특별시 港の地図"]),
        ("12e4B", ["Boats"]),
        ("MS 12/3", ["แผนที่กรุงเทพมหานคร", "옛서울특별시 港の地図"]),
        ("1998.14.2", ["The harbour, with boats", "옛서울특별시 港の地図"]),
        ('"old man"', ["Harbours of the old man"]),
        (
            "harbour",
            ["Harbour", "The harbour, with boats", "Harbours of the old man", "Calm", "Letters"],
        ),
        ('harbour -boats -"old man" -grusse', ["Harbour", "Calm"]),
        ("erste seite", ["Letters"]),
        ("letters grusse colophon", ["Letters"]),
        ('"across the boundary"', ["Letters"]),
        ("lighthouse", ["Report"]),
        ("гавани", ["Memoir"]),
        ("transcript prose rescued acc-77", [None]),
        ("subjects", []),
        ("' OR \"* & ! NEAR(", []),
        ("* ¦", []),
    ],
)
def test_words_find_their_entities_with_titles_first(api, made, q, expected):
    assert titles(api, q) == expected


def test_a_result_says_what_it_is_where_it_is_and_what_matched(api, made):
    assert search(api, "fisher 12e4b")["results"] == [
        {
            "pi": made["Boats"]["pi"],
            "ark": made["Boats"]["ark"],
            "title": "Boats",
            "creator": TURNER,
            "date": "c.1851–2",
            "level": None,
            "reference_code": None,
            "containers": [],
            "collection": {"pi": made["Sketchbooks"]["pi"], "title": "Sketchbooks"},
            "path": [{"pi": made[x]["pi"], "title": x} for x in ("Gallery", "Sketchbooks")],
            "snippet": "fisherman · 12E4b",
            "found_in": [],
        }
    ]
    assert "The lighthouse keeper" in search(api, "lighthouse")["results"][0]["snippet"]
    assert search(api, "colophon")["results"][0]["snippet"].endswith("filler colophon")
    assert titles(api, made["Calm"]["ark"]) == titles(api, made["Calm"]["pi"].lower()) == ["Calm"]


def test_each_facet_counts_what_choosing_it_finds(api, made):
    found = search(api)
    assert found["total"] == len(made)
    assert facet(found, "creator") == {COX: 3, TURNER: 2, "Harbour Board": 1}
    assert facet(found, "collection") == {"Gallery": 6, "Maps": 3}
    assert facet(found, "kind") == {"text": 3, "image": 1, "pdf": 1}
    assert facet(found, "date") == {"500 BCE–1 BCE": 1, "1500–1999": 3}
    inner = search(api, within=made["Gallery"]["ark"], year_from=1800)
    assert facet(inner, "collection") == {"Sketchbooks": 2}
    assert facet(inner, "date") == {"1850–1859": 1, "1890–1899": 1, "1900–1909": 1}
    names = {"collection": "within"}
    for name, entries in found["facets"].items():
        for entry in entries:
            years = {x: entry[x] for x in entry if x.startswith("year")}
            asked = years or {names.get(name, name): entry["value"]}
            assert search(api, **asked)["total"] == entry["count"]


@pytest.mark.parametrize("years", [(1850, 1851), (1852, 1895), (1895, 1902)])
def test_within_some_years_the_dates_on_offer_stay_within_them(api, made, years):
    offered = search(api, year_from=years[0], year_to=years[1])["facets"]["date"]
    assert offered
    for entry in offered:
        first, last = entry["year_from"], entry["year_to"]
        assert years[0] <= first <= last <= years[1]
        assert search(api, year_from=first, year_to=last)["total"] == entry["count"]


def test_dates_filter_and_sort_by_their_years(api, made):
    assert titles(api, year_from=1852, year_to=1890) == ["Boats", "Calm"]
    assert titles(api, year_from=1903) == ["Harbours of the old man"]
    assert titles(api, year_to=0) == ["Harbour"]
    within = {"within": made["Gallery"]["pi"]}
    dated, undated = ["Harbour", "Boats", "Calm", "Harbours of the old man"], ["Sketchbooks"]
    assert titles(api, sort="date", **within)[:5] == dated + undated
    assert titles(api, sort="-date", **within)[:5] == dated[::-1] + undated
    assert titles(api, sort="title", **within)[:3] == ["Boats", "Calm", "Harbour"]
    assert titles(api, sort="title", limit=2) == ["Boats", "Calm"]
    assert titles(api, sort="newest", limit=2) == [None, "Memoir"]


def test_the_command_and_the_client_page_through_it(api, made):
    with Client(api.url) as client:
        first = client.search("harbour", limit=3)
        rest = client.search("harbour", limit=3, cursor=first["next_cursor"])
    assert first["results"] + rest["results"] == search(api, "harbour")["results"]
    assert (first["total"], rest["next_cursor"]) == (5, None)
    said = api.cli("search", "fisherman", "--creator", "joseph turner", "--facets").stdout
    below = "    fisherman\n    In Gallery › Sketchbooks\nFound: 1"
    assert f"{made['Boats']['ark']}  Boats, {TURNER}, c.1851–2\n{below}" in said
    assert f"1  Gallery, {made['Gallery']['pi']}" in said
    assert api.cli_json("search", "harbour -boats", "--year-to", "-1")["total"] == 1
    assert api.cli_json("search", "harbour", "-boats", "-hull", "--sort", "-date")["total"] == 4
    assert "--creater" in api.cli("search", "a", "--creater", "b", status=2).stderr
    assert "Usage:" in api.cli("search", "-h").stdout


def test_empty_parameters_are_absent_and_bad_ones_are_named(api, made):
    path = "/api/v1/search"
    blank = "?q=&creator=&year_from=&year_to=&within=&sort=&limit=&cursor="
    assert api.get(path + blank).json() == search(api)
    for name in ("year_from", "sort", "cursor", "within", "limit", "kind"):
        invalid(api.get(path, params={name: "x"}), name)
    invalid(api.get(path, params={"year_from": 1900, "year_to": 1800}), "later than year_to")
    refused(api.get(path, params={"within": "01ARZ3NDEKTSV4RRFFQ69G5FAV"}), 404, "NOT_FOUND")
    assert api.read(path, cursor=10**14)["results"] == []


def test_what_lies_in_parts_is_its_wholes(api, made):
    table, _, _ = parted.table(api, "Register", 5, 2)
    part = parted.holder(api, "part", "Album, from a", names=["zugspitze.jpg"])
    parted.holder(api, "folder", "Album", [part["pi"]])
    assert facet(search(api, "register"), "collection") == {"Register": 5}
    assert search(api, "millais", within=table["pi"])["facets"]["collection"] == []
    [hit] = search(api, "album zugspitze", kind="image")["results"]
    assert (hit["title"], hit["snippet"]) == ("Album", "Album · zugspitze.jpg")


def test_a_search_follows_each_write(api, made):
    one, other = (described(api, title) for title in ("Shelf one", "Shelf two"))
    item = described(
        api, "Quern", files={"q.txt": b"millstone"}, parent_pi=one["pi"], note="Dug up"
    )
    assert search(api, "quern", within=one["pi"])["total"] == 1
    assert titles(api, "millstone") == ["Quern"]
    api.append(item, {"metadata": {"title": "Mortar"}, "q_txt": b"pestle"})
    api.append(one, children_pi_remove=[item["pi"]])
    api.append(other, children_pi_add=[item["pi"]])
    assert titles(api, "quern") == titles(api, "millstone") == titles(api, within=one["pi"]) == []
    assert titles(api, "pestle dug", within=other["pi"]) == ["Mortar"]


def test_a_code_page_is_guessed_outside_the_server_and_unicode_needs_no_guess(rig):
    api = rig.server()
    server = psutil.Process(api.process.pid)
    described(api, "Unicode", files={"u.txt": MEMOIR.encode("utf-16")})
    assert titles(api, "гавани") == ["Unicode"] and not server.children()
    long = f"{MEMOIR}\n" * 4000 + "послесловие"
    described(api, "Long", files={"l.txt": long.encode("cp1251")})
    described(api, "Damaged", files={"d.txt": b"quay \x81\x8d\x8f\x90\x9d\x98"})
    assert (titles(api, "послесловие"), titles(api, "quay")) == (["Long"], ["Damaged"])
    assert server.children()
