"""Merging a form's changes with a later version's, down to the single value."""

import random

import pytest

from arke.model.description.editing import read_json, spell_json
from arke.model.form_merge import FormMerge
from arke.model.ordering import reordered


def merged(base, yours, theirs, prefer=None):
    merge = FormMerge(prefer or {})
    sides = (
        read_json(f'{{"x": {side}}}'.encode()) if side else {} for side in (base, yours, theirs)
    )
    return spell_json(merge.value((), *sides).get("x")), merge.clashes


@pytest.mark.parametrize(
    ("base", "yours", "theirs", "result"),
    [
        (
            '{"h": 1, "w": 2}',
            '{"h": 1.10, "w": 2}',
            '{"h": 1, "w": 1e999}',
            '{"h": 1.10, "w": 1e999}',
        ),
        ('{"h": 1, "w": 2}', '{"w": 2}', '{"h": 1, "w": 2, "d": 3}', '{"w": 2, "d": 3}'),
        ("[1]", "[1, 2]", "[1, 3]", "[1, 3, 2]"),
        ("[1]", "[1, 2]", "[1, 2, 3]", "[1, 2, 3]"),
        ("[1, 2, 3]", "[1, 3]", "[1, 2, 4]", "[1, 4]"),
        ("[7, 7]", "[7, 7, 7]", "[8, 7, 7]", "[8, 7, 7, 7]"),
        ('"Ink"', '["Ink", "Chalk"]', '["Ink", "Wash"]', '["Ink", "Wash", "Chalk"]'),
        ('"Ink"', '["Ink", "Chalk"]', '"Pen"', '["Pen", "Chalk"]'),
        (
            '[{"a": 1, "b": 1}]',
            '[{"a": 2, "b": 1}]',
            '[0, {"a": 1, "b": 2}]',
            '[0, {"a": 2, "b": 2}]',
        ),
        ('["oak", "ellm"]', '["elm"]', '["ellm", "ash"]', '["elm", "ash"]'),
        ("1", "2", "2", "2"),
    ],
)
def test_changes_to_different_values_both_hold(base, yours, theirs, result):
    assert merged(base, yours, theirs) == (result, [])


@pytest.mark.parametrize(
    ("base", "yours", "theirs", "path", "values"),
    [
        ("1", "2", '"2"', ["x"], ("2", '"2"')),
        (None, "1", "2", ["x"], ("1", "2")),
        ("[1]", None, "[1, 2]", ["x"], (None, "[1, 2]")),
        ("[0, 1]", "[0, 2]", "[0, 3]", ["x", 2], ("2", "3")),
        ("[0, 1, 5]", "[0, 2, 5]", "[0, 5]", ["x", 2], ("2", None)),
        ('[{"a": 1}]', '[{"a": 2}]', '[{"a": 3}]', ["x", 1, "a"], ("2", "3")),
    ],
)
def test_a_clash_has_both_values_and_either_can_be_chosen(base, yours, theirs, path, values):
    _, [clash] = merged(base, yours, theirs)
    assert (clash["path"], (clash["yours"], clash["theirs"])) == (path, values)
    for side, result in (("yours", yours), ("theirs", theirs)):
        assert merged(base, yours, theirs, {clash["id"]: side}) == (result or "null", [])


def test_an_answer_does_not_hold_for_a_value_that_has_changed_again():
    _, [clash] = merged("1", "2", "3")
    _, [again] = merged("1", "2", "4", {clash["id"]: "yours"})
    assert again["theirs"] == "4"


def ordered(positions, theirs, prefer=None):
    merge = FormMerge(prefer or {})
    return "".join(merge.order("file_position", "abcde", positions, theirs)), merge.clashes


@pytest.mark.parametrize(
    ("positions", "theirs", "result"),
    [
        ({"e": 1}, "bcdae", "ebcda"),
        ({"e": 2}, "bcdea", "ebcda"),
        ({"d": 1}, "eabcd", "deabc"),
        ({"a": 5}, "bacde", "bcdea"),
        ({"b": 5}, "bacde", "acdeb"),
        ({"e": 1}, "eabcd", "eabcd"),
        ({"e": 1, "a": 3}, "bcdex", "ebcdx"),
    ],
)
def test_moves_of_different_items_both_hold(positions, theirs, result):
    assert ordered(positions, theirs) == (result, [])


def test_one_item_moved_to_two_places_is_a_clash():
    _, [clash] = ordered({"c": 1}, "abdec")
    assert (clash["path"], clash["yours"], clash["theirs"]) == (["c"], "1", "5")
    assert ordered({"c": 1}, "abdec", {clash["id"]: "yours"}) == ("cabde", [])
    assert ordered({"c": 1}, "abdec", {clash["id"]: "theirs"}) == ("abdec", [])


def test_a_merged_order_has_their_items_and_is_yours_if_they_moved_none():
    rng = random.Random(1)
    for _ in range(500):
        positions = {name: rng.randint(1, 5) for name in rng.sample("abcde", 2)}
        assert ordered(positions, "abcde") == ("".join(reordered("abcde", positions)), [])
        theirs = rng.sample("abcdexy", rng.randint(0, 7))
        assert sorted(ordered(positions, theirs)[0]) == sorted(theirs)
