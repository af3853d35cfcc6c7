import json

import pytest

from arke.model.description import Description, describe
from arke.model.description.dublin_core import dublin_core
from arke.model.description.vocabulary import ELEMENTS
from tests.model.test_description import RECORDS


def told(record):
    found = {}
    for name, text, language in dublin_core(json.dumps(record).encode(), Description()):
        found.setdefault(name, []).append(f"{text}@{language}" if language else text)
    return found


@pytest.mark.parametrize(
    "form", ["{}", "dc.{}", "dc:{}", "dcterms:{}", "Dublin Core:{}", "dc.{}[]", "{}_1"]
)
def test_all_fifteen_elements_are_found_under_each_systems_names(form):
    assert len(ELEMENTS) == 15
    record = {form.format(name): name.upper() for name in reversed(ELEMENTS)}
    assert [*told(record).items()] == [(name, [name.upper()]) for name in ELEMENTS]


@pytest.mark.parametrize("record", RECORDS.values(), ids=RECORDS)
def test_title_creator_and_date_are_those_of_the_citation(record):
    elements = dublin_core(data := json.dumps(record).encode(), Description())
    language = elements[0].language
    elements = [x for x in elements if x.name != "title" or x.language == language]
    joined = ["; ".join(x.text for x in elements if x.name == name) for name in Description._fields]
    assert joined == list(describe(data))


def test_every_name_and_language_counts_and_a_maker_or_a_donor_is_no_contributor():
    record = {
        "dc.contributor.author": "Ames",
        "dc.contributor.advisor": "Bo",
        "participants": [{"name": "Cy", "role": "Donor"}, {"name": "Di", "role": "Printer"}],
        "dc.subject.lcsh[en]": "Ships||Ports",
        "dc.subject[fr]": "Navires",
        "keywords": ["Ports", "NULL"],
        "dc.description.abstract": "a|b",
        "dc.description.provenance": "Submitted by someone@example.org",
        "dcterms:spatial": {"o:label": "Leith"},
        "accession number": 1998.1,
        "source.code": "Not qualified without a schema",
    }
    assert told(record) == {
        "creator": ["Ames"],
        "subject": ["Ships@en", "Ports", "Navires@fr"],
        "description": ["a|b"],
        "contributor": ["Bo", "Di"],
        "identifier": ["1998.1"],
        "coverage": ["Leith"],
    }


def test_what_wraps_a_record_does_not_speak_for_it():
    inner = {"descriptions": [{"description": "On tides"}], "rightsList": [{"rights": "CC0"}]}
    inner |= {"subjects": [{"subject": "Tides"}], "types": {"resourceTypeGeneral": "Text"}}
    assert told({"data": {"type": "dois", "attributes": inner}}) == {
        "subject": ["Tides"],
        "description": ["On tides"],
        "type": ["Text"],
        "rights": ["CC0"],
    }
    assert told({"type": "item", "metadata": {"dc.type": [{"value": "Map"}]}}) == {"type": ["Map"]}


@pytest.mark.parametrize(
    "data", [b"[1]", b"\xff\x00", b'{"subjects": {"children": 1}, "type": [[]]}']
)
def test_malformed_metadata_says_nothing(data):
    assert dublin_core(data, Description()) == []


def test_rights_come_with_their_uri_and_a_private_value_not_at_all():
    link = "https://example.org/{}".format
    record = {
        "dcterms:rights": [{"type": "uri", "@id": link("inc")}],
        "dcterms:license": {"@id": link("by"), "o:label": "CC BY"},
        "dcterms:source": [
            {"@id": link("box")},
            {"@id": link("x"), "o:label": "Box"},
            {"@id": "#a"},
        ],
        "dcterms:description": [{"is_public": False, "@value": "Private"}, {"@value": "Public"}],
        "dcterms:relation": [{"is_public": False, "@id": link("private")}],
        "dcterms:subject": "Ships; Quays^^Tides",
        "dcterms:creator": "Ada; Bob",
    }
    assert told(record) == {
        "creator": ["Ada", "Bob"],
        "subject": ["Ships", "Quays", "Tides"],
        "description": ["Public"],
        "source": ["Box", link("box")],
        "rights": [link("inc"), "CC BY", link("by")],
    }


def test_the_catalogs_description_stands_in_for_a_lost_one():
    assert dublin_core(b"", Description("T", None, "1902")) == [
        ("title", "T", ""),
        ("date", "1902", ""),
    ]


@pytest.mark.parametrize(
    "record",
    [
        {"dc.title[fr]": "Le port", "dc.title[en]": "The harbour", "object name": "Print"},
        {"title": {"fr": "Le port", "en": "The harbour"}},
        {
            "titles": [
                {"title": "The harbour", "lang": "en"},
                {"title": "Une vue", "lang": "fr", "titleType": "Subtitle"},
                {"title": "Le port", "lang": "fr", "titleType": "TranslatedTitle"},
                {"title": "Der Hafen", "lang": "de", "is_public": False},
            ]
        },
    ],
)
def test_the_title_comes_in_each_language(record):
    assert told(record) == {"title": ["The harbour@en", "Le port@fr"]}


def test_a_normalized_date_follows_the_words_unless_it_adds_nothing():
    assert told({"date": "Jubilee", "begin": 1887, "end": 1888})["date"] == ["Jubilee", "1887/1888"]
    assert told({"date": "1887-8", "date_normalized": "1887/1888"})["date"] == ["1887-8"]
    assert told({"date_normalized": "1902-03"})["date"] == ["1902-03"]
