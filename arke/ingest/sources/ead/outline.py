"""A finding aid as a tree of what its components are recognized by: the file's, or the stored."""

import secrets
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from arke.ingest.archive_reader import ArchiveReader
from arke.ingest.items import Item
from arke.ingest.merging.last_run import StoredTree
from arke.ingest.target_archive import EntityVersion
from arke.model.description import json_object

FINDING_AID, COMPONENT = "finding-aid", "component"
"""The kinds of item."""

_NO_ID = "-"


@dataclass(slots=True, eq=False)
class Node:
    """One component. `match` is the same component in the other tree."""

    id: str | None
    reference: str | None
    title: str | None
    date: str | None
    containers: str | None
    cells: int
    """A hash of its other fields, the staff-only ones too. It is never stored."""
    children: list["Node"] = field(default_factory=list)
    entity: EntityVersion | None = None
    match: "Node | None" = None
    below: int | None = None
    """A hash of all that is beneath it, if anything is."""

    @classmethod
    def of(cls, id: str | None, fields: Mapping[str, Any]) -> "Node":
        telling = ("reference_code", "title", "date", "containers")
        texts = (str(fields[key]) if key in fields else None for key in telling)
        reference, title, date, containers = texts
        cells = hash(frozenset((k, repr(x)) for k, x in fields.items() if k != "reference_code"))
        return cls(id, reference, title, date, containers, cells)

    @property
    def is_blank(self) -> bool:
        return self.cells == hash(frozenset()) and self.reference is None

    def walk(self) -> Iterator["Node"]:
        """This node and all below it, in the document's order."""
        waiting = [self]
        while waiting:
            yield (node := waiting.pop())
            waiting.extend(reversed(node.children))

    def hash_branches(self) -> None:
        for node in reversed([node for node in self.walk() if node.children]):
            node.below = hash(tuple((c.reference, c.cells, c.below) for c in node.children))


def stored_outline(top: EntityVersion, tree: StoredTree, reader: ArchiveReader) -> Node:
    """The finding aid as the last run found it, whatever curators have changed since."""
    nodes = {}
    for pi, description in tree.descriptions(tree.members.values()).items():
        name = reader.read_folder(tree.members[pi]).get("name", "")
        nodes[pi] = Node.of(_id_in(name), json_object(description))
        nodes[pi].entity = tree.members[pi]
    waiting = [root := Node.of(None, {})]
    root.entity = top
    for node in waiting:
        if node.entity and (branch := tree.branches.get(node.entity.pi)):
            node.children = [nodes.pop(pi) for pi in branch.order([]) if pi in nodes]
            waiting += node.children
    return root


def give_name(item: Item, id: str | None, is_draft: bool, stored_name: str) -> None:
    """A component's name in `_folder` is its `id`, for the next run to find it by.

    A draft's has a salt too. Its parent's `_folder` is public and has the CID of the draft's, which
    would otherwise confirm a guess of its words.
    """
    salt = stored_name.partition("\n")[2] or secrets.token_hex(16)
    item.name = (id or _NO_ID) + (f"\n{salt}" if is_draft else "")
    # Another id is not worth a version, since some systems make new ones for each export.
    item.reading_is_new = bool(item.entity and id and not _id_in(stored_name))


def _id_in(name: str) -> str | None:
    id = name.partition("\n")[0]
    return None if id in (_NO_ID, "") else id
