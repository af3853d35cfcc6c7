"""Links from a description's subjects, places, people and level to all that shares them."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any
from urllib.parse import urlencode

from arke.model.description.access_points import SEPARATOR, access_points
from arke.model.description.reference import LEVELS_IN_WORDS, level_key, reference
from arke.web.pages import json_outline

_BETWEEN = re.compile(rf"\||{SEPARATOR.pattern}")

Searches = Mapping[str, tuple[str, str]]
"""The facet and the value that each text of one field stands for."""


def by_key(metadata: dict[str, Any]) -> Mapping[str, Searches]:
    found = defaultdict[str, dict[str, tuple[str, str]]](dict)
    for kind, text, key in access_points(metadata):
        found[key].setdefault(text, (kind, text))
    if (name := level_key(metadata)) and (level := reference(metadata).level):
        found[name] = {x.text: ("level", level) for x in json_outline.outline(metadata[name])[:1]}
    return found


def linked(text: str, searches: Searches | None = None) -> Iterator[tuple[str, str | None]]:
    """As `json_outline.linked`, but a facet's value has a link that starts with `search?`."""
    terms = [x for piece in _BETWEEN.split(text) if (x := piece.strip())] if searches else []
    if not searches or searches.keys().isdisjoint(terms):
        yield from json_outline.linked(text)
        return
    for n, term in enumerate(terms):
        yield "; " * bool(n), None
        pieces = list(json_outline.linked(term))
        if term in searches and len(pieces) == 1:
            words = LEVELS_IN_WORDS.get(term.lower()) if searches[term][0] == "level" else None
            yield words or term, f"search?{urlencode([searches[term]], errors='replace')}"
        else:
            yield from pieces
