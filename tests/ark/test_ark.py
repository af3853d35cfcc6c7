from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from arke.archive.identifiers.shoulders import new_shoulder
from arke.ark import knora, target
from arke.ark.api import ShoulderFields
from arke.ark.check_character import passes_check
from arke.ark.minter import Template, compose, entity_blade, organization_shoulder
from arke.ark.syntax import BETANUMERIC, parse_ark
from arke.model.errors import Invalid
from arke.settings import Settings

A = "ark:99999/fk4b7m25"


@pytest.mark.parametrize(
    "spelling",
    [
        A,
        "https://id.example.org/ark:/99999/fk4b7m25",
        "id.example.org/ark:99999/fk4b7m25?info",
        "ARK:/99999/fk4-b7m25.",
        " ark:99-999//fk4 b7\nm25/. ",
        "ark:99999/fk4\u2010b7%e2%80%95m%2D2%205",
        "ark%3A%2F99999%2Ffk4b7m25",
        "https%3A%2F%2Fn2t.net%2Fark%3A%2F99999%2Ffk4b7m25",
    ],
)
def test_every_spelling_has_one_normal_form(spelling):
    assert str(parse_ark(spelling)) == A


def test_the_name_keeps_its_case_and_escapes_and_the_naan_does_not():
    ark = parse_ark("ark:B2345678901234567/Xy%2fé./p-1//-/.a")
    assert str(ark) == "ark:b2345678901234567/Xy%2F%C3%A9.p1/a"


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("ark:/99999/cbark:/99999/cb12345678k", "twice"),
        ("ark:/ark:/99999/x", "twice"),
        ("doi:10.5/x", "'ark:'"),
        ("ark:", "NAAN is missing"),
        ("ark:abcde/x", "NAAN"),
        ("ark:99999/100%", "%25"),
        ("ark:99999/a\0", "control"),
        ("ark:99999/" + "x" * 2048, "2,048"),
    ],
)
def test_a_malformed_ark_is_refused_with_its_fault(text, named):
    with pytest.raises(Invalid, match=named):
        parse_ark(text)


PIECES = [
    *"ab1Z/./.-- %é:=",
    "%2d",
    "%2f",
    "%E2",
    "%80",
    "%90",
    "%20",
    "%25",
    "\u2013",
    "ark:",
    "99999",
    "ar",
    "k:",
]


@pytest.mark.extended
@settings(max_examples=2000)
@given(st.sampled_from(["ark:99999/", "ark:/", "ark%3A99999/"]), st.lists(st.sampled_from(PIECES)))
def test_normalizing_twice_changes_nothing(label, pieces):
    once = None
    with suppress(Invalid):
        once = str(parse_ark(label + "".join(pieces)))
    assert once is None or str(parse_ark(once)) == once


@pytest.mark.parametrize(
    ("ark", "scope"),
    [
        ("ark:13030/xf93gt2q", "naan+name"),
        ("ark:13030/f54x54g11", "naan+name"),
        ("ark:12345/x6np1wh8kq", "name"),
        ("ark:12345/X6NP1WH8KQ", "name"),
        ("ark:12345/x6p6x445vws", "name"),
        ("ark:12148/cb12515307z", "name"),
    ],
)
def test_known_check_characters_pass_in_their_scope_only(ark, scope):
    naan, name, _ = parse_ark(ark)
    assert [s for s in ("naan+name", "name") if passes_check(naan, name, s)] == [scope]


@given(
    st.text(BETANUMERIC, min_size=5, max_size=5),
    st.integers(0, 400),
    st.text("0123456789ABCDEF", min_size=26, max_size=26),
)
def test_the_default_check_catches_any_wrong_character_or_swapped_pair(naan, org, pi):
    shoulder = new_shoulder(Settings(), organization_shoulder("rk", org), "o", ShoulderFields())
    good = compose(naan, shoulder, entity_blade(shoulder, pi)).removeprefix("ark:")
    places = [at for at, char in enumerate(good) if char != "/"]
    wrong = {good[:at] + char + good[at + 1 :] for at in places for char in BETANUMERIC}
    wrong |= {
        good[:a] + good[b] + good[a + 1 : b] + good[a] + good[b + 1 :]
        for a in places
        for b in places
        if b == a + 1
    }
    assert [text for text in wrong if passes_check(*text.split("/"), "naan+name")] == [good]


@pytest.mark.parametrize(
    ("template", "blades"),
    [
        ("sdede", {0: "0000", 28: "000z", 29: "0010", 1001: "034h", 84100: None}),
        ("zde", {289: "9z", 290: "100"}),
        ("zed", {289: "z9", 290: "100", 8409: "zz9", 8410: "1000"}),
    ],
)
def test_noid_templates_count_as_noid_does(template, blades):
    assert {position: Template.parse(template).blade(position) for position in blades} == blades


@pytest.mark.parametrize(("mask", "size"), [("d", 10), ("ee", 841), ("dde", 2900)])
def test_a_random_template_covers_the_sequential_names_in_another_order(mask, size):
    scrambled, ordered = ([Template.parse(o + mask).blade(n) for n in range(size)] for o in "rs")
    assert sorted(scrambled) == ordered != scrambled


def test_organization_shoulders_count_in_consonants():
    assert [organization_shoulder("ul", n)[:-1] for n in (0, 1, 18, 19, 20)] == [
        "ulb",
        "ulc",
        "ulz",
        "ulbb",
        "ulbc",
    ]


def test_knora_check_digits():
    digits = {
        "0C-0L1kORryKzJAJxxRyRQ": "Y",
        "4OOf3qJUTnCDXlPNnygSzQ": "X",
        "cmfk1DMHRBiR4-_6HXpEFA": "n",
    }
    assert {text: knora.check_digit(text) for text in digits} == digits


@pytest.mark.parametrize(
    ("url", "rest", "query", "expected"),
    [
        ("https://example.org", "/row17", "", "https://example.org/row17"),
        ("https://example.org/", "/row17", "", "https://example.org/row17"),
        ("https://example.org/v?id=7", "/row17", "", "https://example.org/v?id=7/row17"),
        ("https://example.org/v#top", "/row17", "a=1", "https://example.org/v/row17?a=1#top"),
        ("https://example.org/v?id=7", "", "a=1", "https://example.org/v?id=7&a=1"),
        ("https://example.org", ".example.net", "", "https://example.org/.example.net"),
    ],
)
def test_a_qualifier_is_passed_on_before_the_fragment_and_never_to_the_host(
    url, rest, query, expected
):
    assert target.extend(url, rest, query) == expected
