"""What is to become an entity, and the report of a run."""

import hashlib
import os
import socket
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from arke.model.filenames import label_for

Kind = Literal["folder", "bag", "file", "table", "row", "part"]

_MANIFEST_BYTES = 900_000  # leaves room for what curators add
_ENTRIES_A_PART = 4096


@dataclass
class Report:
    """`created`, `updated` and `unchanged` count entities."""

    say: Callable[[str], None]
    created: int = 0
    updated: int = 0
    unchanged: int = 0
    skipped: int = 0
    failed: int = 0

    def fail(self, where: object, cause: object) -> None:
        self.failed += 1
        self.say(f"Failed: {where}: {getattr(cause, 'strerror', None) or cause}")

    def skip(self, where: object, cause: str) -> None:
        self.skipped += 1
        self.say(f"Skipped: {where}: {cause}")


@dataclass
class Item:
    """`metadata` is what to describe it with, unless a file in `files` does that."""

    source_id: str
    kind: Kind
    name: str
    where: str
    metadata: dict[str, Any] | None = None
    files: dict[str, Path | bytes] = field(default_factory=dict)
    children: list["Item"] = field(default_factory=list)
    has_failed: bool = False
    # Once it has been synced:
    pi: str | None = None
    ark: str | None = None
    state: str | None = None
    has_changed: bool = False

    @property
    def weight(self) -> int:
        """About the bytes of its manifest."""
        return 500 + sum(map(_weight, self.files)) + 30 * len(self.children)


def _weight(name: str) -> int:
    return 45 + len(label_for(name).encode())


def default_source_id(path: Path) -> str:
    return source_id_within(socket.gethostname(), os.fspath(path))


def source_id_within(parent: str, name: str) -> str:
    return hashlib.sha256(f"{parent}\0{name}".encode(errors="surrogatepass")).hexdigest()[:40]


def with_parts(item: Item) -> Iterator[Item]:
    """Yield the item, after the parts that hold its contents if one manifest cannot."""
    if item.weight > _MANIFEST_BYTES:
        entries: list[tuple[str, Path | bytes | Item]] = [(c.name, c) for c in item.children]
        own = {n: item.files.pop(n) for n in ["metadata.json"] if n in item.files}
        entries += item.files.items()
        item.files, item.children = own, list(_parts(item, entries))
        yield from item.children
    yield item


def _parts(whole: Item, entries: list[tuple[str, Path | bytes | Item]]) -> Iterator[Item]:
    # The names themselves decide where parts begin, so a new file disturbs only its own part.
    part, weight = None, 0
    for name, entry in entries:
        key = entry.source_id if isinstance(entry, Item) else f"/{name}"
        begins = int(source_id_within("", key), 16) % _ENTRIES_A_PART == 0
        if part is None or begins or weight > _MANIFEST_BYTES:
            if part:
                yield part
            source_id, title = (
                source_id_within(whole.source_id, f"/part/{key}"),
                f"{whole.name}, from {name}",
            )
            part, weight = Item(source_id, "part", title, whole.where, {"title": title}), 0
        if isinstance(entry, Item):
            part.children.append(entry)
        else:
            part.files[name] = entry
        weight += 30 if isinstance(entry, Item) else _weight(name)
    if part:
        yield part
