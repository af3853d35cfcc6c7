"""Trying what Arke relies on, since a service may accept a request and not do what it asks."""

import secrets
from collections.abc import Awaitable
from contextlib import suppress

from arke.model import clock
from arke.objects.errors import Away, Changed, ObjectError, Refused
from arke.objects.protocol import ObjectStore

FOLDER = "trial"
_DATA = b"Arke tries this service, and then deletes this object.\n"
_ABANDONED = 3600 * 1000


async def require_all(objects: ObjectStore, place: str) -> None:
    """Raise Refused, naming all that the service lacks. Many trials may run at once."""
    name, lacks = f"{FOLDER}/{secrets.token_hex(8)}", list[str]()
    tag = await objects.put_if_new(name, _DATA)
    for step, lack in (
        (_reads_ranges, "does not read ranges (Range)"),
        (_creates_once, "ignores conditional writes (If-None-Match)"),
        (_replaces_by_tag, "ignores conditional writes (If-Match)"),
        (_lists, "does not list a new object"),
        (_deletes, "does not delete"),
    ):
        try:
            if not await step(objects, name, tag):
                lacks.append(lack)
        except (Away, Refused, Changed) as error:
            await objects.get(name)  # raises if the whole service is away
            lacks.append(f"{lack} [{error.message}]")
    if lacks:
        raise Refused(
            f"Arke cannot rely on the service of {place}: it {'; it '.join(lacks)}. "
            "Check what the keys may do, or use another service."
        )


async def _reads_ranges(objects: ObjectStore, name: str, _tag: str) -> bool:
    return await objects.get_range(name, 5, 5) == _DATA[5:10]


async def _creates_once(objects: ObjectStore, name: str, _tag: str) -> bool:
    return await _is_refused(objects.put_if_new(name, b"second"))


async def _replaces_by_tag(objects: ObjectStore, name: str, first: str) -> bool:
    present = await objects.get_tagged(name)
    await objects.put_if_match(name, b"third", present.tag if present else first)
    return await _is_refused(objects.put_if_match(name, b"fourth", first))


async def _lists(objects: ObjectStore, name: str, _tag: str) -> bool:
    entries = await objects.entries(FOLDER)
    for entry in entries:
        if entry.name != name and entry.at < clock.now() - _ABANDONED:
            with suppress(ObjectError):
                await objects.erase(entry.name)
    return any(entry.name == name for entry in entries)


async def _deletes(objects: ObjectStore, name: str, _tag: str) -> bool:
    await objects.erase(name)
    return await objects.get(name) is None


async def _is_refused(write: Awaitable[str]) -> bool:
    try:
        await write
    except Changed:
        return True
    return False
