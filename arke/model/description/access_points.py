"""The subjects, places and people under which a description files what it describes."""

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple

from arke.model.description import vocabulary
from arke.model.description.statements import further_statements
from arke.model.description.vocabulary import KeyMeaning

SEPARATOR = re.compile(r";|\^\^")
"""Between the names or terms in one text, besides the bar that separates any field's values."""

_MOST, _LONGEST, _DEEPEST = 1000, 500, 6


class AccessPoint(NamedTuple):
    kind: str
    """`subject`, `place` or `person`. A family or an organization counts as a person."""
    text: str
    key: str
    """The top-level key under which it stands."""


def access_points(metadata: dict[str, Any]) -> list[AccessPoint]:
    """A text too long to be a heading is left out."""
    found = list[AccessPoint]()
    for kind, said in further_statements(with_narrowest_subjects(metadata), _sense).items():
        terms = ((x.strip(), s.key) for s in said for x in SEPARATOR.split(s.text, _MOST))
        points = (AccessPoint(kind, x, key) for x, key in terms if 0 < len(x) <= _LONGEST)
        found += islice(points, _MOST)
    return found


def with_narrowest_subjects(metadata: dict[str, Any]) -> dict[str, Any]:
    """Of a thesaurus's tree, keep the terms that were chosen, without the broader ones."""
    if isinstance(tree := metadata.get("subjects"), dict) and "children" in tree:
        return metadata | {"subjects": list(islice(_leaves(tree, 0), _MOST))}
    return metadata


def _leaves(term: Any, depth: int) -> Iterator[object]:
    narrower = term.get("children") if isinstance(term, dict) else None
    if not isinstance(narrower, list):
        yield term
    elif depth < _DEEPEST:
        for one in narrower:
            yield from _leaves(one, depth + 1)


def _sense(key: str) -> KeyMeaning | None:
    return (element := vocabulary.further_sense(key)) and _narrowed(element)


@lru_cache(4096)
def _narrowed(element: KeyMeaning) -> KeyMeaning | None:
    kind = vocabulary.ACCESS_POINTS.get(element.name)
    if kind or element.field == "subject":
        return element._replace(field=kind or "subject")
    return None
