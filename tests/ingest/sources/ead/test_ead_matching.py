import pytest

from arke.ingest.sources.ead.matching import ComponentMatcher
from arke.ingest.sources.ead.outline import Node


def n(title, *children, id=None, ref=None, **fields):
    node = Node.of(id, {"title": title, **fields} | ({"reference_code": ref} if ref else {}))
    node.children = list(children)
    return node


def matched(old, new):
    """For each new node the position of its old one, None if it is new, or ? if that is doubtful."""
    stored, file = n("", *old), n("", *new)
    (matcher := ComponentMatcher(file, stored)).match()
    places, doubtful = list(stored.walk())[1:], matcher.doubtful()
    return [
        places.index(node.match) if node.match else "?" if node in doubtful else None
        for node in list(file.walk())[1:]
    ]


def letters(*years):
    return [n("Correspondence", date=year) for year in years]


def twins(count):
    return [n("Correspondence") for _ in range(count)]


def numbered(titles, label, **fields):
    return [n(title, **{label: f"c{at}"}, **fields) for at, title in enumerate(titles)]


CASES = {
    "an id outlasts every other change": ([n("A", id="a")], [n("S", n("B", id="a"))], [None, 0]),
    "so does a reference code": ([n("A", ref="1")], [n("S", n("B", ref="1"))], [None, 0]),
    "an id comes before a reference code": (
        [n("A", id="a", ref="1"), n("B", id="b", ref="2")],
        [n("C", id="a", ref="2"), n("D", id="b", ref="1")],
        [0, 1],
    ),
    "a reference code may repeat in another series": (
        [n("S", n("A", ref="1")), n("T", n("B", ref="1"))],
        [n("T", n("B2", ref="1")), n("S", n("A2", ref="1"))],
        [2, 3, 0, 1],
    ),
    "ids that are made anew": (
        [n("A", id="a"), n("B", id="b")],
        [n("B", id="x"), n("A", id="y", note="edited")],
        [1, 0],
    ),
    "ids by position": (numbered("AB", "id"), numbered("NAB", "id"), [None, 0, 1]),
    "ids by position, and all is edited": (
        numbered("ABC", "id"),
        numbered("NABC", "id", note="edited"),
        [None, 0, 1, 2],
    ),
    "ids by position, and the one that moved up is edited": (
        numbered("XAB", "id"),
        [n("X", id="c0"), n("B", id="c1", note="edited")],
        [0, "?"],
    ),
    "or the one that moved down": (
        numbered("XA", "id"),
        [*numbered("XN", "id"), n("A", id="c2", note="edited")],
        [0, "?", None],
    ),
    "an id that is no number keeps a component whose title another takes": (
        [n("A", id="a")],
        [n("A, 1900", id="a"), n("A", id="z", date="1950")],
        [0, None],
    ),
    "reference codes by position": (numbered("ABC", "ref"), numbered("BC", "ref"), [1, 2]),
    "another id among stable ones is another component": (
        [n("A", id="a"), n("B", id="b"), n("L", id="c", date="1901")],
        [n("A", id="a"), n("B", id="b"), n("L", id="d", date="1950")],
        [0, 1, None],
    ),
    "so is another reference code": ([n("L", ref="1")], [n("L", ref="9")], [None]),
    "forty of one title, reversed and with one more": (
        letters(*range(40)),
        letters(99, *reversed(range(40))),
        [None, *reversed(range(40))],
    ),
    "one of them is edited": (
        letters(1, 2),
        [*letters(1), n("Correspondence", date=2, note="edited")],
        [0, 1],
    ),
    "one of them is replaced": (letters(1, 2), letters(1, 3), [0, "?"]),
    "forty twins stay in order": (twins(40), [n("N"), *twins(40)], [None, *range(40)]),
    "only the run of twins that has changed is doubtful": (
        [*twins(2), n("A"), *twins(2)],
        [*twins(2), n("A"), *twins(1)],
        [0, 1, 2, "?"],
    ),
    "twins are told apart by what is below them": (
        [n("S", n("A")), n("S", n("B"))],
        [n("S", n("B")), n("S", n("A"), n("N"))],
        [2, 3, 0, 1, None],
    ),
    "a series with a new title": ([n("S", *twins(2))], [n("T", *twins(2))], [0, 1, 2]),
    "a moved component": ([n("S", n("A")), n("T")], [n("S"), n("T", n("A"))], [0, 2, 1]),
    "an id that two have": ([n("A", id="a")], [n("B", id="a"), n("C", id="a")], ["?", "?"]),
    "a destroyed description": ([n("A"), Node.of(None, {})], [n("A"), n("B")], [0, 1]),
}


@pytest.mark.parametrize("case", CASES)
def test_a_component_is_matched_only_where_one_fits(case):
    old, new, expected = CASES[case]
    assert matched(old, new) == expected
