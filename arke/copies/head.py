"""The head, which says what a copy holds, and the mark, which says whose it is."""

import re
import secrets
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from arke.ipld.cid import Cid
from arke.model import clock
from arke.objects.errors import Changed, Refused
from arke.objects.protocol import ObjectStore
from arke.packs import Pack as Pack
from arke.packs import records
from arke.packs.errors import Damaged, WrongKey
from arke.packs.keys import Keys

FORMAT = 1
KEPT = 3
MARK = "mark"
_HEAD = re.compile(r"heads/(\d{12})(?:\.spare)?")
_PACK = re.compile(r"packs/(([a-z]+)-[0-9a-f]{32}\.car(?:\.age)?)")


class Position(NamedTuple):
    seq: int
    commit: Cid


class Mark(NamedTuple):
    store: str
    at: int


@dataclass(frozen=True)
class Head:
    number: int = 0
    id: str = field(default_factory=lambda: secrets.token_hex(16))
    at: int = field(default_factory=clock.now)
    plain: bool = False
    log: Position | None = None
    """The newest commit whose changes and manifests are all in the copy."""
    files: Position | None = None
    """The newest commit whose files are all in the copy too."""
    notes: dict[str, Any] = field(default_factory=dict)
    size: int = 0
    pack_count: int = 0
    lists: tuple[str, ...] = ()
    """The objects that name the older packs, so that the head stays small."""
    recent: tuple[Pack, ...] = ()
    discarded: tuple[str, ...] = ()
    """Packs that were replaced, and may not have been deleted yet."""
    recovered: bool = False
    """Whether this stands in for a head or a list that is lost. It is never stored."""

    def to_json(self) -> dict[str, Any]:
        value = {"format": FORMAT, **vars(self), "recent": [p._asdict() for p in self.recent]}
        del value["recovered"]
        return value | {name: value[name] and value[name]._asdict() for name in ("log", "files")}

    @classmethod
    def from_json(cls, value: dict[str, Any]) -> "Head":
        if value.pop("format") != FORMAT:
            raise Refused("This copy was written by a newer Arke. Upgrade to read it.")
        for name in ("log", "files"):
            value[name] = value[name] and Position(value[name]["seq"], Cid(value[name]["commit"]))
        value["recent"] = [Pack(**pack) for pack in value["recent"]]
        value.update((name, tuple(value[name])) for name in ("lists", "recent", "discarded"))
        return cls(**value)


def object_name(number: int) -> str:
    return f"heads/{number:012}"


async def numbers(objects: ObjectStore) -> list[int]:
    """Newest first."""
    names = (_HEAD.fullmatch(entry.name) for entry in await objects.entries("heads"))
    return sorted({int(name[1]) for name in names if name}, reverse=True)


async def read(objects: ObjectStore, keys: Keys) -> Head | None:
    """The newest head, or else a stand-in made from an older one. None if none can be read."""
    listed, failure = await numbers(objects), None
    while listed:
        try:
            return await _read(objects, listed[0], keys)
        except (Damaged, WrongKey) as error:  # damage to a header can look like a wrong key
            failure = error
        if (again := await numbers(objects)) == listed:
            break
        listed = again  # a writer has moved on meanwhile
    for number in listed[1:]:
        with suppress(Damaged, WrongKey):
            older = await _read(objects, number, keys)
            return await recover(objects, replace(older, number=listed[0]))
    if isinstance(failure, WrongKey):
        raise failure
    return None


async def recover(objects: ObjectStore, head: Head) -> Head:
    """With no record of which packs count, all that are there do."""
    packs = [
        Pack(name[1], name[2], entry.size, 0, entry.at)
        for entry in await objects.entries("packs")
        if (name := _PACK.fullmatch(entry.name)) and name[1] not in head.discarded
    ]
    size, id = sum(pack.size for pack in packs), Cid.of(repr([head.id, packs]).encode())
    found = replace(head, id=id, lists=(), recent=tuple(packs), size=size, pack_count=len(packs))
    return replace(found, recovered=True)


async def write(objects: ObjectStore, head: Head, recipients: records.Recipients) -> None:
    """Of two writers of one number, one gets Changed."""
    name, data = object_name(head.number), records.encode(head.to_json(), recipients)
    await objects.put_if_new(name, data)
    listed = await numbers(objects)
    if listed and listed[0] > head.number:  # the number was free because it is long past
        await objects.delete(name)
        raise Changed("Another writer has moved the copy's head.")
    await objects.put(name + records.SPARE, data)
    with suppress(Refused):
        for number in listed[KEPT:]:
            await records.delete_both(objects, object_name(number))


async def read_mark(objects: ObjectStore) -> Mark | None:
    try:
        return Mark(**await records.read_either(objects, MARK, ()))
    except Damaged:
        return None


async def write_mark(objects: ObjectStore, store: str) -> None:
    await records.put_twice(objects, MARK, records.encode(Mark(store, clock.now())._asdict(), None))


async def _read(objects: ObjectStore, number: int, keys: Keys) -> Head:
    value = await records.read_either(objects, object_name(number), keys.identities)
    with suppress(AttributeError, KeyError, TypeError):
        if (head := Head.from_json(value)).number == number:
            return head
    raise Damaged(f"{object_name(number)} is not that head.")
