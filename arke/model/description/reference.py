"""What a path needs of each description: its level, reference code, containers and rights."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from arke.model.description import vocabulary
from arke.model.description.containers import passed_down, within
from arke.model.description.rights import rights_of
from arke.model.description.statements import of_value
from arke.model.parsing.encodings import storable

# The best first, without case and punctuation.
_LEVELS = ("level", "levelofdescription", "descriptionlevel", "archivallevel")
_CODES = (
    *("referencecode", "referencenumber", "refno", "unitid", "componentuniqueid"),
    *("componentid", "callnumber", "shelfmark", "classmark"),
)
_CODE_BESIDE_A_LEVEL = "identifier"
"""AtoM's name for it. Elsewhere an identifier is as likely to be a URL or a row's number."""
_CONTAINERS = ("containers", "container")
_NUMBERED = {"box": "Box", "boxnumber": "Box", "folder": "Folder", "foldernumber": "Folder"}
_TYPES_AND_NAMES = (
    ("physicalobjecttype", "physicalobjectname"),
    *((f"type{n}", f"indicator{n}") for n in (1, 2, 3)),
)
_KNOWN = {*_LEVELS, *_CODES, _CODE_BESIDE_A_LEVEL, *_CONTAINERS, *_NUMBERED, "otherlevel"}
_KNOWN.update(*_TYPES_AND_NAMES)
LEVELS_IN_WORDS = {"recordgrp": "record group", "subgrp": "subgroup"}
_LONGEST, _MOST = 200, 10


class Reference(NamedTuple):
    level: str | None = None
    """In lower case, such as "series"."""
    code: str | None = None
    containers: tuple[str, ...] = ()
    """Such as ("Box 3", "Folder 12"), the outermost first."""
    rights: str | None = None
    """As `rights_of` gives them."""

    def beneath(self, above: Iterable["Reference"]) -> "Reference":
        """It takes what it lacks from the levels above, which are given from the top down."""
        top, code, rights, held = None, None, None, tuple[str, ...]()
        for depth, level in enumerate(above):
            top = top if depth else level.code
            # A series' bare "2" finds nothing, so it gives way to the collection's code.
            code = level.code if level.code and holds_code(level.code, top) else code
            held = passed_down(within(level.containers, held))
            rights = level.rights or rights
        return Reference(
            self.level, self.code or code, within(self.containers, held), self.rights or rights
        )

    @property
    def passed_down(self) -> tuple[object, ...]:
        return self.code, self.containers, self.rights

    def stored(self) -> str | None:
        """As the catalog keeps it. No value holds a line break."""
        lines = self.level or "", self.code or "", self.rights or "", *self.containers
        return "\n".join(lines) if any(lines) else None

    @classmethod
    def from_stored(cls, text: str | None) -> "Reference":
        if text is None:
            return NO_REFERENCE
        level, code, rights, *containers = text.split("\n")
        return cls(level or None, code or None, tuple(containers), rights or None)


NO_REFERENCE = Reference()


def holds_code(code: str | None, outer: str | None) -> bool:
    """ "MS 12/3" holds "MS 12", and "MS 123" does not."""
    if not (code and outer):
        return not outer
    before, found, after = code.partition(outer)
    return bool(found) and not (before[-1:].isdigit() or after[:1].isdigit())


def reference(metadata: dict[str, Any]) -> Reference:
    said = dict[str, list[str]]()
    for key, name in _known(metadata):
        said[name] = said.get(name) or _texts(metadata[key])
    rights = rights_of(metadata)
    if not (said or rights):
        return NO_REFERENCE

    def first(*names: str) -> list[str]:
        return next(filter(None, map(said.get, names)), [])

    level = "".join(first(*_LEVELS)[:1]).lower()
    if level == "otherlevel":
        level = "".join(first("otherlevel")[:1]).lower()
    code = first(*_CODES) or (first(_CODE_BESIDE_A_LEVEL) if level else [])
    containers = first(*_CONTAINERS) or list(_containers(said))
    return Reference(
        LEVELS_IN_WORDS.get(level, level) or None,
        code[0] if code else None,
        tuple(containers[:_MOST]),
        rights,
    )


def level_key(metadata: dict[str, Any]) -> str | None:
    named = {name: key for key, name in _known(metadata) if _texts(metadata[key])}
    return next((named[name] for name in _LEVELS if name in named), None)


def _known(metadata: dict[str, Any]) -> list[tuple[str, str]]:
    return [(key, name) for key in metadata if len(key) <= 40 and (name := _name(key))]


@lru_cache(4096)
def _name(key: str) -> str | None:
    return name if (name := vocabulary.bare(key)) in _KNOWN else None


def _texts(value: object) -> list[str]:
    pieces = (x for s in of_value(value)[:_MOST] for x in s.text[: _LONGEST * _MOST].split("|"))
    texts = (storable(" ".join(piece.split())[:_LONGEST]) for piece in pieces)
    return [text for text in texts if text and not vocabulary.NO_VALUE.fullmatch(text)]


def _containers(said: dict[str, list[str]]) -> Iterator[str]:
    for name, kind in _NUMBERED.items():
        # A column called `folder` may as well hold the path of a row's files.
        numbers = (x for x in said.get(name, ()) if re.search(r"\d", x) and not _is_path(x))
        yield from (_container(kind, number) for number in numbers)
    for kinds, names in _TYPES_AND_NAMES:
        types = said.get(kinds, [])
        for n, name in enumerate(said.get(names, ())):
            yield _container(types[n] if n < len(types) else "", name)


def _is_path(text: str) -> bool:
    return bool(re.search(r"[^\W\d]{2}.*[/\\]|\\", text))


def _container(kind: str, name: str) -> str:
    """ "3" becomes "Box 3", and "Box 3" stays."""
    if name.lower().startswith(kind.lower()) or re.match(r"[^\W\d]{3,}\s", name):
        return name
    return f"{kind[:1].upper()}{kind[1:]} {name}"
