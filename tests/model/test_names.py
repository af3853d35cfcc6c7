import random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pybtex.database import parse_string

from arke.model.description import Description
from arke.model.description.dates_and_names import creators_of
from arke.model.names import read_name
from arke.web.pages.entity.citations import Citation, authors_and_date

PEOPLE = {
    "Smith, John, Jr., 1900-1980, photographer": "Smith|John|Jr.|1900-1980|photographer",
    "Smith, Jr., John": "Smith|John|Jr.||",
    "John Smith III": "||||",
    "Martin Luther King, Jr.": "King|Martin Luther|Jr.||",
    "Marlow, Edwin T., III": "Marlow|Edwin T.|III||",
    "Marlow, A. (Ada), b. 1861": "Marlow|A.||b. 1861|",
    "Marlow, Ada, 1861-1934, author, illustrator.": "Marlow|Ada||1861-1934|author, illustrator",
    "Marlow, Ada, active 19th century": "Marlow|Ada||active 19th century|",
    "Marlow, Ada, 1861-, bookbinder": "Marlow|Ada||1861-|bookbinder",
    "Marlow, Ada (pht)": "Marlow|Ada|||photographer",
    "relators:pht:person:Ada Marlow": "Marlow|Ada|||photographer",
    "Marlow, Art": "Marlow|Art|||",
    "Church, Frederic Edwin": "Church|Frederic Edwin|||",
    "Scott, Walter, Sir, 1771-1832": "Scott|Walter||1771-1832|",
    "Vincent van Gogh (Dutch, 1853-1890)": "van Gogh|Vincent||1853-1890|",
    "J. M. W. Turner": "Turner|J. M. W.|||",
    "Толстой, Лев": "Толстой|Лев|||",
    "Mao Zedong": "||||",
    "Elizabeth II, Queen of Great Britain, 1926-2022": "|||1926-2022|",
}
BODIES = (
    *("Marlow, Finch and Company", "Estuary Pumps, Inc.", "Ministry of Works, Roads and Bridges"),
    *("Marlow & Finch", "Marlow, Finch and Webb", "Oxford, University of", "UNESCO"),
    *("United States. Army. Corps of Engineers", "The Times", "Finch Brothers, Ltd."),
)


def bibtex_authors(creator):
    authors, date = authors_and_date({"creator": creator}, Description())
    text = Citation("T", authors, date, "P", 1, "https://example.org/ark:1/a").bibtex()
    (entry,) = parse_string(text, "bibtex").entries.values()
    return entry.persons.get("author", [])


@pytest.mark.parametrize(("text", "parts"), PEOPLE.items())
def test_a_persons_suffix_dates_and_role_are_set_apart(text, parts):
    name = read_name(text)
    assert name.kind == "person"
    assert "|".join((name.family, name.given, name.suffix, name.dates, name.role)) == parts


@pytest.mark.parametrize("text", PEOPLE)
def test_bibtex_finds_the_same_parts(text):
    name, (person,) = read_name(text), bibtex_authors(text)
    assert " ".join(person.prelast_names + person.last_names) == (name.family or f"{{{name.name}}}")
    assert " ".join(person.bibtex_first_names) == name.given
    assert " ".join(person.lineage_names) == name.suffix


@pytest.mark.parametrize("text", BODIES)
def test_a_body_is_one_author_and_stays_whole(text):
    (author,) = bibtex_authors(text)
    assert read_name(text).kind == "body"
    assert (author.first_names, author.last_names) == ([], ["{" + text.replace("&", r"\&") + "}"])


@pytest.mark.parametrize(
    "text", ["Rembrandt", "Unknown photographer", "Ada Marlow and Ivo Finch", "Expo (1967)"]
)
def test_a_name_that_may_be_either_has_no_kind(text):
    assert read_name(text)[1:3] == (text, None)


@pytest.mark.parametrize(
    ("entry", "kind"),
    [
        ({"name": "Marlow, Finch", "type": "organization"}, "body"),
        ({"name": "Marlow; Finch", "nameType": "Organizational"}, "body"),
        ({"name": "Charlotte Church", "@type": "Person"}, "person"),
        ({"person_or_org": {"name": "Blue Circle", "type": "organizational"}}, "body"),
        ({"familyName": "Bank", "givenName": "Union"}, "person"),
        ({"name": "Marlow", "type": "family"}, "family"),
        ("relators:cre:corporate_body:Blue Circle", "body"),
    ],
)
def test_a_source_that_says_which_it_is_is_believed(entry, kind):
    assert [(x.kind, x.is_stated) for x in creators_of({"creator": [entry]})] == [(kind, True)]


def test_an_agent_who_did_not_make_the_work_is_no_creator():
    coded = "relators:pht:person:Ada Marlow|relators:dnr:person:B|relators:pbl:corporate_body:C"
    creators = creators_of({"creator": [coded, {"name": "D", "role": "source"}]})
    assert [(x.text, x.role) for x in creators] == [("Ada Marlow", "photographer")]


def test_bibtex_reads_one_author_from_any_mixture_of_the_parts_of_names():
    pieces = (
        *("Marlow", "Ada", "van", "T.", "Jr.", "III", "Sir", "Inc.", "1861-1934", "pht", "and"),
        *("AND", ",", ",", ", ", "(", ")", "{", "}", "\\", "%", "~", "-", '"', "@", "\ud800"),
    )
    chance = random.Random(26)
    for _ in range(300):
        text = chance.choice(["", " ", " "]).join(chance.choices(pieces, k=chance.randint(1, 7)))
        entry = {"name": text, "type": chance.choice(["person", "", ""])}
        assert len(bibtex_authors([entry])) == 1, text


@given(st.text(), st.sampled_from([None, "person", "body"]))
def test_no_text_raises_or_loses_the_whole_name(text, kind):
    name = read_name(text, kind)
    assert name.text.startswith(name.name) and bool(name.name) == bool(name.text)


def test_a_very_long_name_is_not_taken_apart_and_a_citation_cuts_it():
    text = "Marlow" + ", author" * 100_000
    assert read_name(text).name == text
    assert [len(x.name) for x in authors_and_date({"creator": text}, Description())[0]] == [2000]
