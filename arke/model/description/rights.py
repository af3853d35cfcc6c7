"""The rights that a description itself gives. `Reference.beneath` passes them down."""

import re
from typing import Any

from arke.model.description import vocabulary
from arke.model.description.statements import Statement, further_statements
from arke.model.rights.reading import agreed, in_note, mentions

OWN_TERMS = "*"
"""Stands for rights text that is no known statement. Nothing is inherited past it."""

_MOST = 50
_NOT_ABOUT_REUSE = re.compile("holder|access")


def rights_of(metadata: dict[str, Any]) -> str | None:
    """The label of its statement or licence, or `OWN_TERMS`, or None if it says nothing."""
    if not (texts := [s.text for s in _said(metadata)]):
        return None
    if len(texts) > _MOST:
        return OWN_TERMS
    if named := [x for text in texts for x in mentions(text)]:
        found = agreed(named)
    else:
        noted = set(filter(None, map(in_note, texts)))
        found = noted.pop() if len(noted) == 1 else None
    return found.label if found else OWN_TERMS


def naming(metadata: dict[str, Any]) -> list[Statement]:
    """The values that do nothing but name a statement or licence."""
    return [s for s in _said(metadata) if mentions(s.text)]


def has_own_terms(metadata: dict[str, Any]) -> bool:
    return not all(mentions(s.text) for s in _said(metadata))


def keys_shown_as_rights(metadata: dict[str, Any]) -> set[str]:
    """The keys that hold one text, which says no more than the name of the entity's statement."""
    named = [(s, mentions(s.text)) for s in _said(metadata)[:_MOST]]
    found = agreed([x for _, some in named for x in some])
    return {
        s.key
        for s, some in named
        if found and s.holder is metadata and s.piece is None and not s.trail
        if {x.kind for x in some} == {found.kind}
    }


def _said(metadata: dict[str, Any]) -> list[Statement]:
    return further_statements(metadata, _sense).get("rights", [])


def _sense(key: str) -> vocabulary.KeyMeaning | None:
    sense = vocabulary.further_sense(key)
    is_rights = sense and sense.field == "rights" and not _NOT_ABOUT_REUSE.search(sense.name)
    return sense if is_rights else None
