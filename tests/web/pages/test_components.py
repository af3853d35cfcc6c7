"""What a component of a finding aid is called, where it is said to be, and what it lists."""

import re

import pytest

from arke.model.description.reference import Reference
from tests.support.finding_aids import INTERNAL, FindingAidFile, c, ead
from tests.support.ingesting import keyed
from tests.support.searching import described, search

__all__ = ["keyed"]


def box(number):
    return f'<container type="box">{number}</container>'


@pytest.fixture(scope="module")
def aid(keyed, tmp_path_factory):
    dated = c("", c("Letter"), did=f"<unitdate>1935-1936</unitdate>{box(4)}")
    loose = c("Loose", c("Own", did="<unitid>7a</unitid>"))
    series = c(
        "Series", dated, loose, c("Draft", at=INTERNAL), did=f"<unitid>2</unitid>{box('1-9')}"
    )
    aid = FindingAidFile(keyed, tmp_path_factory.mktemp("aid"))
    aid.ingest(ead(series, did="<unitid>MC 42</unitid>"))
    aid.pis = {title: entity["pi"] for title, entity in aid.components().items()}
    return aid


def page(aid, title, rest="", key=""):
    return aid.api.get(f"/view/{aid.pis[title]}{rest}", key=key).text


def cited(aid, title):
    return re.search('<p class="citation" dir="auto">(.*?) Version 1', page(aid, title))[1]


def harvested(aid, title):
    ark = aid.api.read(f"/entities/{aid.pis[title]}")["ark"]
    return aid.api.get(f"/oai?verb=GetRecord&metadataPrefix=oai_dc&identifier={ark}").text


def test_a_date_stands_for_a_title_that_is_lacking(aid):
    for title, rest in [(None, ""), (None, "/tree"), ("Series", ""), ("Letter", "")]:
        text = page(aid, title, rest)
        assert "Untitled" not in text and "<bdi>1935-1936</bdi>" in text
    assert page(aid, "Series").count("1935-1936") == 1
    assert cited(aid, None) == "1935-1936. Harbour papers, MC 42, Box 4."
    assert "<dc:title>1935-1936</dc:title>" in harvested(aid, None)


def test_a_citation_takes_from_above_only_what_applies(aid):
    assert cited(aid, "Letter") == "Letter. Harbour papers, MC 42, Box 4."
    assert cited(aid, "Loose") == "Loose. Harbour papers, MC 42."
    assert cited(aid, "Own") == "Own. Harbour papers, MC 42, 7a."
    assert "CN  - MC 42" in page(aid, "Letter", "/ver:1/citation.ris")
    record = harvested(aid, "Loose")
    assert "<dc:source>Harbour papers, MC 42</dc:source>" in record
    assert "<dc:identifier>MC 42" not in record


@pytest.mark.parametrize(
    ("levels", "expected"),
    [
        ("Box 3|Folder 2 > ", "Box 3|Folder 2"),
        ("Box B-001076 > Folder 2 > Item 5", "Box B-001076|Folder 2|Item 5"),
        ("Box 3|Folders 1-9 > ", "Box 3"),
        ("Box 3|Folder 1|Box 3|Folder 2 > Folder 2", "Box 3|Folder 2"),
        ("Box 3 > Folder 1-2 > ", "Box 3"),
        ("Boxes 1-9 > ", ""),
        ("Box 1 to 9 > Folder 2", "Folder 2"),
        ("Box 1|Oversize box 7 > ", ""),
        ("Box 1 > Box 5|Box 6 > ", ""),
        ("Box 1 > Box 5-6", "Box 5-6"),
    ],
)
def test_only_single_containers_pass_down(levels, expected):
    named = (tuple(filter(None, level.split("|"))) for level in levels.split(" > "))
    *above, own = (Reference(containers=containers) for containers in named)
    assert "|".join(own.beneath(above).containers) == expected


@pytest.mark.parametrize(
    ("codes", "expected"),
    [(["MS 1", "MS 1/3", "2"], "MS 1/3"), (["MS 1", "MS 12"], "MS 1"), ([None, "A", None], "A")],
)
def test_the_nearest_full_code_passes_down(codes, expected):
    assert Reference().beneath(Reference(code=code) for code in codes).code == expected


def test_search_names_and_places_an_item_as_its_page_does(aid):
    [hit] = search(aid.api, "Letter")["results"]
    assert (hit["reference_code"], hit["containers"]) == ("MC 42", ["Box 4"])
    assert [above["title"] for above in hit["path"]] == ["Harbour papers", "Series", "1935-1936"]


def counted(text):
    return re.search('Contents <span class="quiet">([^<]*)', text)[1]


def test_the_contents_count_what_the_viewer_is_shown(aid, keyed):
    assert counted(page(aid, "Series")) == "2 items"
    assert counted(page(aid, "Series", key=keyed.key)) == "3 items"
    absent = [f"7{n:025}" for n in range(100)]
    keyed.bind((twice := described(keyed, "Twice"))["ark"], status="withdrawn", reason="A copy")
    children = [aid.pis["Draft"], described(keyed, "Open")["pi"], twice["pi"]]
    long = described(keyed, "Long")
    keyed.append(long, children_pi_add=children + absent)
    for query in ("", "?children=2"):
        assert counted(keyed.get(f"/view/{long['pi']}{query}", key="").text) == "1 item"
    first = keyed.get(f"/view/{long['pi']}", key="").text
    assert "Not listed: 1 withdrawn" in first and "Twice" not in first


def test_a_description_is_not_among_the_files(aid):
    text = page(aid, "Letter")
    assert "metadata.json" not in text and 'id="files"' not in text and "Metadata file" in text
