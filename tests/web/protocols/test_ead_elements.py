"""Any description is written as valid EAD, and what is read from that is written the same."""

import random

from lxml import etree

from arke.archive.finding_aids.units import Unit
from arke.ead.fields import BY_NAME
from arke.ead.plain_fields import public_fields, staff_fields
from arke.ead.reading import read
from arke.model.staff_component import field_key
from arke.web.protocols.ead import Writer
from tests.support.ead_schema import ead_schema

KEYS = [
    *BY_NAME,
    *["title", "date", "creator", "level", "date_normalized"] * 3,
    *("Title", "Date", "name", "artist", "year", "box", "folder", "identifier", "keywords"),
    *(
        "license",
        "description",
        "levelOfDescription",
        "finding_aid_url",
        "internal_notes",
        "",
        "a\n b",
        "x",
    ),
]
WORDS = [
    *("Ann", "Box 3", "Map case 4", "Box box 3", "1902", "1900/1910", "1900/..", "c. 1850", "3001"),
    *("series", "Record group", "Akte", "NULL", "<&>", '"', "]]>", "é", "\ud800", "\x00", "\xa0"),
    *(" ", " ", "\n", "\n\n", "\r\n", "- ", "\n- ", "\n    - ", "|", "; ", "\t", "\u2028"),
]


def value(chance, depth=0):
    kind = chance.random() if depth < 2 else 0
    if kind < 0.7:
        return "".join(chance.choices(WORDS, k=chance.choice([1, 1, 2, 6])))
    if kind < 0.85:
        return [value(chance, depth + 1) for _ in range(chance.randrange(4))]
    if kind < 0.95:
        return {key: value(chance, depth + 1) for key in chance.sample(["name", "role", "x"], 2)}
    return chance.choice([None, 7, True])


def written(descriptions):
    units = [
        Unit(
            min(n, 1),
            None,
            False,
            public_fields(public, {} if n else {"level": "fonds"}),
            staff_fields(staff),
        )
        for n, (public, staff) in enumerate(descriptions)
    ]
    return (writer := Writer("")).write(units) + writer.end()


def description(chance):
    public = {key: value(chance) for key in chance.sample(KEYS, 6)}
    staff = {key: value(chance) for key in chance.sample(KEYS, 2)}
    public |= dict.fromkeys(
        chance.sample(["title", "creator", "date"], chance.random() < 0.2), False
    )
    return public, {k: x for k, x in staff.items() if field_key(k) not in map(field_key, public)}


def test_random_descriptions_are_valid_and_come_back_the_same():
    for seed in range(300):
        chance = random.Random(seed)
        first = written([description(chance), description(chance)])
        ead_schema().assertValid(etree.fromstring(first))
        second = written([(x.fields, x.staff_fields) for x in read(first).top.walk()])
        assert second.decode() == first.decode(), seed


def test_a_year_that_is_said_to_be_no_date_does_not_become_one():
    first = written([({"title": "Map", "date": False, "year": "1902", "dc:date": "1903"}, {})])
    assert b"unitdate" not in first and b"1902" in first and b"1903" in first
    assert written([(read(first).top.fields, {})]) == first


def test_rights_are_conditions_of_use_and_come_back_apart_from_the_others():
    for key in ("rights", "License", "dc.rights.uri"):
        first = written([({key: "CC BY 4.0", "reproduction_conditions": "Credit us."}, {})])
        assert b'<userestrict type="rights"><p>CC BY 4.0' in first and b"<odd" not in first
        fields = read(first).top.fields
        assert (fields["rights"], fields["reproduction_conditions"]) == ("CC BY 4.0", "Credit us.")
