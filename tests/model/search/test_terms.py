import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from arke.model.search.terms import Term, fragments, marked, parse
from arke.model.search.words import joined, tidy, values_in, words_of


@pytest.mark.parametrize(
    ("query", "text", "found"),
    [
        ("lodz", "Mapa Łodzi i Łódź", ["Łodzi", "Łódź"]),
        ("STRASSE", "Große Straße 5", ["Straße"]),
        ("oeuvre soren", "L’Œuvre de Søren", ["Œuvre", "Søren"]),
        ("istanbul diyarbakir", "İSTANBUL, Diyarbakır", ["İSTANBUL", "Diyarbakır"]),
        ("hawaii", "Hawaiʻi", ["Hawaiʻi"]),
        ("οδυσσευς", "ΟΔΥΣΣΕΎΣ", ["ΟΔΥΣΣΕΎΣ"]),
        ("كتاب", "كِتَاب", ["كِتَاب"]),
        ("مدرسه مستشفي", "مدرسة، مستشفى", ["مدرسة", "مستشفى"]),
        ("احمد الكتاب", "أحمد ٱلکتاب", ["أحمد", "ٱلکتاب"]),
        ("کویت خانة", "كويت خانۀ", ["كويت", "خانۀ"]),
        ("لاهور", "لاہور", ["لاہور"]),
        ("भारत", "भारत और भरत", ["भारत"]),
        ("กรุงเทพ", "แผนที่กรุงเทพมหานคร", ["กรุงเทพ"]),
        ("เทพกรุง", "แผนที่กรุงเทพมหานคร", []),
        ("서울", unicodedata.normalize("NFD", "옛서울특별시"), ["서울"]),
        ("地図", "港の地図帳", ["地図"]),
        ("first 1902", "ﬁrst １９０２", ["ﬁrst", "１９０２"]),
        ("12/3", "MS 12/30, MS 12-3, 3/12", ["12-3"]),
        ("o'keeffe", "Georgia O’Keeffe", ["O’Keeffe"]),
        ('"old man"', "An old mandolin, an old  man", ["old  man"]),
        ("a", "an a", ["a"]),
    ],
)
def test_a_text_is_marked_where_it_has_the_words(query, text, found):
    text, marks = marked(tidy(text), parse(query))
    assert [text[start:end] for start, end in marks] == found


def test_a_query_has_words_phrases_and_what_is_unwanted():
    assert parse('harb “old man” -sea -"red sky" well-known - "to the end') == [
        Term(("harb",), is_prefix=True),
        Term(("old", "man")),
        Term(("sea",), is_excluded=True),
        Term(("red", "sky"), is_excluded=True),
        Term(("well", "known"), is_prefix=True),
        Term(("to", "the", "end")),
    ]
    assert parse("' \"* & ! ¦") == []


def test_a_fragment_is_one_value_or_some_words_of_it():
    text = joined(["Old", "man", f"{'before ' * 40}an old man{' after' * 40}", "N01506"])
    found = fragments(text, terms := parse('"old man" n015 after absent'))
    assert found.keys() == set(terms[:3]) and found[terms[1]] == "N01506"
    assert found[terms[0]] == found[terms[2]]
    assert found[terms[0]].startswith("…before ") and found[terms[0]].endswith(" after…")


def test_every_nested_text_and_number_is_a_value():
    nested = {"a": ["x", {"b": 1851, "c": [None, True, "", 2.5, "x"]}], "d": "y"}
    assert values_in(nested) == ["x", "1851", "2.5", "y"]


@given(st.text())
def test_any_text_finds_itself(text):
    if (words := words_of(text)) and len(tidied := tidy(text)) < 100:
        assert marked(tidied, [Term(words)]).marks and fragments(tidied, [Term(words)])
