"""Reading a finding aid, one component at a time."""

import re
from collections import Counter
from typing import NamedTuple

from arke.ead.component import Component, FindingAid
from arke.ead.description import describe
from arke.ead.element import Element
from arke.model.errors import Invalid, TooLarge
from arke.model.parsing.encodings import marked_encoding
from arke.model.parsing.xml import LINE
from arke.model.parsing.xml_document import XmlDocument

MAX_BYTES = 128 << 20
MAX_COMPONENTS = 200_000
MAX_OPEN_ELEMENTS = 300_000
START_BYTES = 64 << 10
"""How much of a file `is_ead` looks at."""

_COMPONENTS = frozenset({"c", *(f"c{n:02}" for n in range(1, 13))})
_PROLOG_PART = re.compile(r"<!--.*?(?:-->|\Z)|<\?.*?(?:\?>|\Z)|[\s\ufeff]+", re.DOTALL)
_ROOT = re.compile(r"<(?:!DOCTYPE\s+)?(?:[\w.-]+:)?ead[\s>\[]", re.IGNORECASE)


def is_ead(start: bytes) -> bool:
    """Whether a file that starts with these bytes is a finding aid."""
    start = start[:START_BYTES]
    text = start.decode(marked_encoding(start) or "latin-1", "ignore").replace("\0", "")
    at = 0
    while skipped := _PROLOG_PART.match(text, at):
        at = skipped.end()
    return bool(_ROOT.match(text, at))


def read(data: bytes) -> FindingAid:
    """Raise `Invalid` or `TooLarge` for what cannot be read."""
    if not data:
        raise Invalid("The finding aid is an empty file.")
    if len(data) > MAX_BYTES:
        raise TooLarge("A finding aid can have at most 128 MiB.")
    return _Reader(XmlDocument(data, "The finding aid")).read()


class _OpenComponent(NamedTuple):
    component: Component
    element: Element
    depth: int
    elements_before: int


class _Reader:
    def __init__(self, document: XmlDocument) -> None:
        self._document, self._unread, self._warnings = document, Counter[str](), list[str]()
        self._path, self._open = list[Element](), list[_OpenComponent]()
        self._components = self._elements = 0
        self._archdesc: Element | None = None

    def read(self) -> FindingAid:
        path, top = self._path, None
        for event in self._document.events(is_numbered=True):
            if isinstance(event, str):
                path[-1].content.append(event)
            elif event[1] is not None:
                self._start(event[0].lower(), event[1])
            else:
                path.pop()
                if len(path) == self._open[-1].depth:
                    top = self._end_component()
        assert top is not None
        for component in top.walk():
            component.is_draft |= component.is_internal
            for child in component.children:
                child.is_draft = component.is_draft
        return FindingAid(top, self._unread, self._document.warnings + self._warnings)

    def _start(self, name: str, written: dict[str, str]) -> None:
        line = written.pop(LINE)
        element = Element(name, {})
        for key, value in written.items():
            key = key.rpartition(":")[2].lower()
            element.attributes.setdefault(key, value)
            if key == "audience" and self._is_internal(value, line):
                element.is_internal = True
        if address := self._document.addresses.get(element.get("entityref")):
            element.attributes.setdefault("href", address)
        self._elements += 1
        if self._elements > MAX_OPEN_ELEMENTS:
            raise TooLarge(
                f"The component on line {self._open[-1].component.line} has, with those above it, "
                f"more than {MAX_OPEN_ELEMENTS:,} elements."
            )
        if not self._path and name != "ead":
            raise Invalid(f"This is no EAD finding aid: it starts with <{name[:40]}>, not <ead>.")
        if not self._path or name in _COMPONENTS:
            self._start_component(element, int(line))
        elif name == "archdesc" and len(self._path) == 1:
            self._start_archdesc(element, int(line))
        else:
            self._path[-1].content.append(element)
            for above in (
                reversed(self._path[self._open[-1].depth :]) if element.is_internal else ()
            ):
                above.holds_internal = True
        self._path.append(element)

    def _is_internal(self, audience: str, line: str) -> bool:
        audience = audience.strip().lower()
        if audience not in ("internal", "external", "") and not self._warnings:
            self._warnings.append(
                f'Line {line} has audience="{audience[:40]}". '
                'Every audience but "external" was read as "internal".'
            )
        return audience not in ("external", "")

    def _start_component(self, element: Element, line: int) -> None:
        self._components += 1
        if self._components > MAX_COMPONENTS:
            raise TooLarge(f"A finding aid can have at most {MAX_COMPONENTS:,} components.")
        component = Component(line, element.get("id") or None)
        component.is_internal = element.is_internal
        if self._open:
            parent = self._open[-1]
            between = (e for e in self._path[parent.depth + 1 :] if e is not self._archdesc)
            component.is_internal |= any(above.is_internal for above in between)
            parent.component.children.append(component)
        self._open.append(_OpenComponent(component, element, len(self._path), self._elements))

    def _start_archdesc(self, element: Element, line: int) -> None:
        if self._archdesc is not None:
            raise Invalid(f"The finding aid has a second <archdesc>, on line {line}.")
        self._archdesc, top = element, self._open[0].component
        top.line, top.id = line, element.get("id") or top.id
        top.is_internal |= element.is_internal

    def _end_component(self) -> Component:
        component, element, _, self._elements = self._open.pop()
        if not self._open:
            if self._archdesc is None:
                raise Invalid("The finding aid has no <archdesc>, so it describes nothing.")
            content = self._archdesc.content + element.content
            element = Element(
                "archdesc", self._archdesc.attributes, content, False, element.holds_internal
            )
        if unread := describe(component, element):
            self._unread.update(unread)
        self._elements -= 1
        return component
