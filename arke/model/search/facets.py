"""The facets whose values are words of an entity's description, of which it may have several."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from arke.model.description.access_points import access_points
from arke.model.description.reference import reference
from arke.model.names import read_name
from arke.model.rights.reading import read_rights
from arke.model.search.words import tidy, words_of

FACETS = {
    "level": "Level",
    "creator": "Creator",
    "subject": "Subject",
    "place": "Place",
    "person": "Person or organization",
    "rights": "Rights",
}
"""Each one's name, which is also its parameter and its flag, and its heading."""


def values_of(metadata: dict[str, Any], creator: str) -> Iterator[tuple[str, str]]:
    """(facet, value) for each value of a description. No two have the same `key`.

    Rights are not among them: they are inherited, so a search works them out.
    """
    said = [("level", reference(metadata).level or "")]
    said += (("creator", name) for name in values_in("creator", creator))
    said += (
        (x.kind, value) for x in access_points(metadata) for value in values_in(x.kind, x.text)
    )
    seen = set[tuple[str, str]]()
    for facet, text in said:
        if (value := " ".join(tidy(text).split())) and (facet, key(value)) not in seen:
            seen.add((facet, key(value)))
            yield facet, value


def values_in(facet: str, text: str) -> list[str]:
    """A description joins several creators in one text. A name is the same in any role."""
    values = [value for value in text.split("; ") if value]
    if facet == "rights":
        return [known.label if (known := read_rights(value)) else value for value in values]
    return list(map(_without_role, values)) if facet in ("creator", "person") else values


@lru_cache(20_000)
def _without_role(text: str) -> str:
    name = read_name(text)
    return ", ".join(filter(None, [name.name, name.dates])) if name.role else text


@lru_cache(20_000)
def key(value: str) -> str:
    """What the spellings of one value share, whatever their case, accents and punctuation."""
    return " ".join(words_of(value)) or value
