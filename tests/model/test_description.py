import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from arke.model.description import describe, key_of, vocabulary
from arke.model.description.editing import edit_description
from arke.model.parsing.exact_json import ExactObject
from tests.support.parts import ROOT

T, A, B, BOTH = "Harbour", "Ames, Ann", "Bo", "Ames, Ann; Bo"
TATE = ROOT.parent / "shared/data/tate"


def element(name, text):
    return {"text": text, "element_set": {"name": "Dublin Core"}, "element": {"name": name}}


def tagged(text, language):
    return {"type": "literal", "@value": text, "@language": language}


# fmt: off
RECORDS = {
    "DSpace CSV": {
        "dc.title[fr]": "Port", "dc.title[en_us]": T, "dc.title.alternative": "x",
        "dc.contributor.author": A, "dc.contributor.author[]": B, "dc.contributor.advisor": "x",
        "dc.date.accessioned": "2020", "dc.date.available": "2020", "dc.date.issued[]": "1902",
    },
    "DSpace lists": {"dc.title": T, "dc.creator": f"{A}||{B}", "dc.date": "2020-01-01T10:00:00Z||1902"},
    "DSpace 6": {"metadata": [
        {"key": "dc.title", "value": T}, {"key": "dc.contributor.author", "value": A},
        {"key": "dc.contributor.author", "value": B}, {"key": "dc.date.issued", "value": "1902"},
    ]},
    "DSpace 7": {"lastModified": "2020", "metadata": {
        "dc.title": [{"value": T, "language": None, "place": 0}],
        "dc.contributor.author": [{"value": A}, {"value": B}], "dc.date.issued": [{"value": "1902"}],
    }},
    "Omeka Classic CSV": {
        "dublin core:title": T, "dublin core:creator": f"{A}|{B}", "dublin core:date": "1902",
    },
    "Omeka Classic": {"added": "2020", "element_texts": [
        element("Title", T), element("Creator", A), element("Subject", "x"), element("Creator", B),
        element("Date", "1902"),
    ]},
    "Omeka S": {
        "o:created": {"@value": "2020"}, "o:title": T,
        "dcterms:title": [tagged(T, "en"), tagged("Port", "fr")],
        "dcterms:creator": [{"@value": A}, {"@id": "x", "o:label": B}],
        "dcterms:created": [{"@value": "1902"}], "dcterms:modified": [{"@value": "2020"}],
    },
    "AtoM": {
        "title": T, "eventTypes": "Custody|Creation|Creation", "eventActors": f"Keeper|{A}|{B}",
        "eventDates": "1990|1902|NULL",
    },
    "Bulkrax": {
        "title_1": T, "creator_2": B, "creator_1": A, "date_created": "1902", "date_uploaded": "2020",
    },
    "EZID": {"_created": "1600000000", "erc.what": T, "erc.who": BOTH, "erc.when": "1902"},
    "EZID mapped": {
        "_mappedtitle": T, "datacite.creator": BOTH, "dc.date": "(:unav)",
        "datacite.publicationyear": "1902",
    },
    "DataCite": {"data": {"attributes": {
        "titles": [{"title": "x", "titleType": "Subtitle"}, {"title": T}], "created": "2020",
        "creators": [{"familyName": "Ames", "givenName": "Ann"}, {"name": B}],
        "dates": [{"date": "2020", "dateType": "Updated"}, {"date": "1902", "dateType": "Created"}],
    }}},
    "Zenodo": {"created": "2020", "metadata": {
        "title": T, "publication_date": "1902",
        "creators": [{"person_or_org": {"name": A}}, {"person_or_org": {"name": B}}],
    }},
    "schema.org": {"@graph": [
        {"@id": "#a", "@type": "Person", "name": A, "birthDate": "1850"},
        {"@type": "Painting", "name": {"fr": "Port", "en": T}, "dateCreated": "1902",
         "author": [{"@id": "#a"}, {"name": B}], "dateModified": "2020"},
    ]},
    "Tate": {
        "title": T, "all_artists": BOTH, "acquisitionYear": 1927, "dateText": "1902", "year": 1901,
        "contributors": [{"fc": A, "role": "artist", "date": "1850-1920"}],
    },
    "Tate's people": {"title": T, "dateText": "1902", "contributors": [
        {"date": "1850-1920", "fc": A, "role": "artist"}, {"fc": B, "role": "attributed to"},
    ]},
    "MoMA": {"Title": T, "Artist": [A, B], "BeginDate": [1850], "Date": "1902", "DateAcquired": "2020"},
    "the Met": {
        "object name": "Print", "title": T, "artist role": "Artist|Former owner|Engraver",
        "artist display name": f"{A}|x|{B}", "artist begin date": "1850", "object date": "1902",
    },
    "Carnegie": {
        "title": T, "creation_date": "1902", "date_acquired": "2020",
        "creator": [{"full_name": A, "role": None, "birth_date": "1850"}, {"full_name": B}],
    },
    "Carnegie CSV": {"title": T, "creation_date": "1902", "artist_id": "1|2", "full_name": f"{A}|{B}"},
    "Cooper Hewitt": {"title": T, "date": None, "year_start": 1902, "participants": [
        {"person_name": "x", "role_name": "Donor"}, {"person_name": A, "role_name": "Designer"},
        {"person_name": B, "role_name": "Artist", "person_date": "1850-1920"},
    ]},
}
# fmt: on
each_record = pytest.mark.parametrize("record", RECORDS.values(), ids=RECORDS)


def described(record):
    return describe(json.dumps(record).encode())


def restated(record, **fields):
    return json.loads(edit_description(ExactObject(json.dumps(record)), fields.items()))


@each_record
def test_a_work_is_described_under_the_names_of_each_system(record):
    assert described(record) == (T, BOTH, "1902")


def test_the_days_and_people_of_a_record_are_not_the_works():
    keys = "created _created o:created dc.date.accessioned dc.date.available date_uploaded added"
    keys += " dateModified acquisitionYear BeginDate donor contributor full_name dc.contributor"
    record = dict.fromkeys(keys.split(), "2020") | {"contributors": [{"name": "x"}]}
    record |= {"eventTypes": "Custody", "eventActors": "x", "eventDates": "1990"}
    assert described(record | {"dates": [{"date": "2020", "dateType": "Available"}]}) == (None,) * 3


def test_the_plain_names_come_first_and_a_title_keeps_its_bar():
    record = {"dc.title": "x", "Name": "War | Peace", "artist": "x", "who": A, "year": 1, "when": 2}
    assert described(record) == ("War | Peace", A, "2")
    assert [key_of(record, x) for x in ("title", "date", "description")] == [
        *("Name", "when", "description")
    ]


@pytest.mark.skipif(not TATE.exists(), reason="../shared/data is absent")
def test_tates_records_give_their_artists_and_dates():
    records = [json.loads(file.read_bytes()) for file in TATE.rglob("*.json")]
    expected = [tuple(r[x].strip() for x in ("title", "all_artists", "dateText")) for r in records]
    assert list(map(described, records)) == expected != []


@each_record
@pytest.mark.parametrize("creator", ["Cy", f"{B}; {A}", f"{A}; Cy; {B}", ""])
def test_a_field_reads_back_as_it_was_restated_and_the_others_stay(record, creator):
    changed = restated(record, creator=creator)
    assert described(changed) == (T, creator or None, "1902")
    assert described(restated(changed, title="New", date="")) == ("New", creator or None, None)
    assert described(restated(changed, date="c. 1900", creator=B)) == (T, B, "c. 1900")


def test_restating_keeps_the_neighbours_in_a_nested_value():
    ann, bo = {"name": A, "orcid": "1"}, {"name": B, "orcid": "2"}
    record = {"metadata": {"title": {"en": T, "fr": "Port"}, "creators": [ann, bo], "n": 1}}
    assert restated(record, title="New", creator=f"Bob; {A}")["metadata"] == {
        "title": {"en": "New", "fr": "Port"},
        "creators": [{"name": "Bob", "orcid": "2"}, ann],
        "n": 1,
    }
    assert restated(record, creator=B)["metadata"]["creators"] == [bo]
    assert restated(RECORDS["AtoM"], creator="Cy")["eventActors"] == "Keeper|Cy|NULL"
    donor = {"name": "x", "role": "donor"}
    assert restated({"creator": [donor]}, creator=B) == {"creator": [B, donor]}
    exact = edit_description(
        ExactObject('{"titles": [{"title": "a", "n": 1.10e999}]}'), [("title", "b")]
    )
    assert b'[{"title": "b", "n": 1.10e999}]' in exact


KEYS = st.sampled_from(
    [
        *("title", "creator", "creator_2", "dates", "eventActors", "eventTypes", "en", "fr", "@id"),
        *("name", "role", "key", "value", "@type", "description", *vocabulary.WRAPPERS[:5]),
    ]
)
VALUES = st.recursive(
    st.sampled_from([None, False, 1, "", "a", "a|b", "|", "NULL", "creator", "\ud800\0"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=4),
)


@given(st.dictionaries(KEYS, VALUES), st.sampled_from(["title", "creator", "date"]))
def test_any_shape_can_be_described_and_restated(record, field):
    assert getattr(described(restated(record, **{field: "New"})), field) == "New"
    assert isinstance(restated(record, **{field: ""}), dict)
