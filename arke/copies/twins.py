"""Checking the objects that are stored twice, and mending each from its twin."""

from collections.abc import AsyncIterator

from arke.copies import head as heads
from arke.copies import private
from arke.copies.contents import Contents
from arke.packs import records
from arke.packs.errors import Damaged, WrongKey

_STEP = 4 << 20


async def check(contents: Contents) -> list[str]:
    """The names of the damaged ones. What a writer was changing meanwhile does not count."""
    first = {name async for name in _damaged(contents)}
    return [name async for name in _damaged(contents) if name in first] if first else []


def twin(name: str) -> str:
    spare = records.SPARE
    return name.removesuffix(spare) if name.endswith(spare) else name + spare


async def mend_from_twin(contents: Contents, name: str) -> None:
    objects, at = contents.objects, 0
    upload = objects.upload(name)
    try:
        while data := await objects.get_range(twin(name), at, _STEP):
            await upload.write(data)
            at += len(data)
        await upload.finish()
    finally:
        await upload.abandon()


async def _damaged(contents: Contents) -> AsyncIterator[str]:
    objects, head = contents.objects, await contents.read_head()
    names = [heads.MARK, *map(heads.object_name, await heads.numbers(objects)), *head.lists]
    for original in [*names, *(state.name for state in await private.states(objects))]:
        for name in (original, twin(original)):
            try:
                if name.startswith("private/"):
                    await private.read_one(objects, name, len, contents.keys)
                else:
                    await records.read(objects, name, contents.keys.identities)
            except (Damaged, WrongKey):
                yield name
