"""A file's components, each with the item that it becomes."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from arke.ead.component import Component
from arke.hashed_file import HashedFile
from arke.ingest.items import Item
from arke.ingest.sources.ead.outline import COMPONENT, Node

DESCRIPTION = "metadata.json"
_NAMED = 5
_ENCODER = json.JSONEncoder(ensure_ascii=False)


@dataclass(slots=True, eq=False)
class Entry:
    component: Component
    item: Item
    parent: "Entry | None"
    ark: str | None = None

    @property
    def all_fields(self) -> dict[str, Any]:
        return self.component.fields | self.component.staff_fields

    def describe(self) -> HashedFile:
        """Give the item the component's fields, in the document's order."""
        self.item.staff_fields = self.component.staff_fields
        file = self.item.files[DESCRIPTION] = HashedFile.of(
            _ENCODER.encode(self.component.fields).encode(errors="backslashreplace")
        )
        return file


def entries_of(top: Component, top_item: Item) -> list[Entry]:
    """In the document's order. Messages name a component by its place, and never by its words."""
    entries, waiting = list[Entry](), list[tuple[Component, Entry | None]]([(top, None)])
    while waiting:
        component, parent = waiting.pop()
        where = f"component {len(entries)} (line {component.line})"
        entry = Entry(component, Item("", COMPONENT, "", where) if parent else top_item, parent)
        entries.append(entry)
        waiting += ((child, entry) for child in reversed(component.children))
    return entries


def outline_of(entries: Iterable[Entry]) -> dict[Entry, Node]:
    nodes = dict[Entry, Node]()
    for entry in entries:
        nodes[entry] = Node.of(entry.component.id, entry.all_fields)
        if entry.parent:
            nodes[entry.parent].children.append(nodes[entry])
    return nodes


def some(texts: list[str]) -> str:
    rest = len(texts) - _NAMED
    return "; ".join(texts[:_NAMED]) + (f"; and {rest:,} more" if rest > 0 else "")
