"""The last few private states: what the log does not hold. They are always encrypted."""

import asyncio
import re
from collections.abc import Callable
from contextlib import suppress
from typing import BinaryIO, NamedTuple

from arke.model import clock
from arke.objects.errors import Refused
from arke.objects.protocol import ObjectStore
from arke.packs import age, records
from arke.packs.errors import Damaged, WrongKey
from arke.packs.keys import Keys

KEPT = 3
_STEP = 64
"""In chunks."""
_NAME = re.compile(r"private/(\d{12})-(\d+)\.age(?:\.spare)?")


class PrivateState(NamedTuple):
    number: int
    at: int

    @property
    def name(self) -> str:
        return f"private/{self.number:012}-{self.at}.age"


async def states(objects: ObjectStore) -> list[PrivateState]:
    names = (_NAME.fullmatch(entry.name) for entry in await objects.entries("private"))
    return sorted({PrivateState(int(name[1]), int(name[2])) for name in names if name})[::-1]


async def put(objects: ObjectStore, source: BinaryIO, keys: Keys) -> None:
    older = await states(objects)
    name = PrivateState(older[0].number + 1 if older else 1, clock.now()).name
    encryptor = age.Encryptor(keys.recipients)
    uploads = [objects.upload(name), objects.upload(name + records.SPARE)]

    async def write(data: bytes) -> None:
        for upload in uploads:
            await upload.write(data)

    try:
        await write(encryptor.header)
        while data := await asyncio.to_thread(source.read, _STEP * age.CHUNK):
            await write(await asyncio.to_thread(encryptor.update, data))
        await write(encryptor.finish())
        for upload in uploads:
            await upload.finish()
    finally:
        for upload in uploads:
            await upload.abandon()
    with suppress(Refused):
        for state in older[KEPT - 1 :]:
            await records.delete_both(objects, state.name)


async def read(objects: ObjectStore, state: PrivateState, target: BinaryIO, keys: Keys) -> None:
    start, errors = target.tell(), []
    for name in (state.name, state.name + records.SPARE):
        try:
            return await read_one(objects, name, target.write, keys)
        except (Damaged, WrongKey) as error:
            errors.append(error)
            target.seek(start)
            target.truncate()
    if any(isinstance(error, WrongKey) for error in errors):
        raise WrongKey("This key does not open the copy's private state.")
    raise Damaged(f"The private state of {clock.to_text(state.at)} is damaged.")


async def read_one(
    objects: ObjectStore, name: str, write: Callable[[bytes], object], keys: Keys
) -> None:
    header = await objects.get_range(name, 0, age.LONGEST_HEADER)
    key, start = age.open_header(header or b"", keys.identities)
    first, step, is_last = 0, _STEP * age.SEALED_CHUNK, False
    while not is_last:
        # One more byte tells whether the file goes on.
        sealed = await objects.get_range(name, start + first * age.SEALED_CHUNK, step + 1) or b""
        is_last, last = len(sealed) <= step, first + age.last_chunk(len(sealed))
        data, is_sound = await asyncio.to_thread(age.open_chunks, key, sealed[:step], first, last)
        if not is_sound:
            raise Damaged(f"{name} is damaged.")
        await asyncio.to_thread(write, data)
        first += _STEP
