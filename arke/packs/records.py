"""A copy's small objects: gzipped JSON, whose checksum shows damage even if it is not encrypted.

What cannot be made anew from the packs is stored twice.
"""

import asyncio
import gzip
import json
import zlib
from collections.abc import Sequence
from typing import Any

from arke.objects.protocol import ObjectStore
from arke.packs import age
from arke.packs.errors import Damaged, WrongKey
from arke.packs.keys import Identity

SPARE = ".spare"
Recipients = Sequence[str] | None
"""None stands for no encryption."""


def encode(value: object, recipients: Recipients) -> bytes:
    data = gzip.compress(json.dumps(value, separators=(",", ":")).encode(), 1, mtime=0)
    return data if recipients is None else age.encrypt(data, recipients)


def decode(data: bytes | None, identities: Sequence[Identity]) -> Any:
    if data and data.startswith(age.MAGIC):
        data = age.decrypt(data, identities)
    try:
        return json.loads(gzip.decompress(data or b""))
    except (OSError, EOFError, ValueError, zlib.error):
        raise Damaged("A record of the copy is damaged or missing.") from None


async def read(objects: ObjectStore, name: str, identities: Sequence[Identity]) -> Any:
    return await asyncio.to_thread(decode, await objects.get(name), identities)


async def read_either(objects: ObjectStore, name: str, identities: Sequence[Identity]) -> Any:
    """Damage to a header can look like a wrong key, so the spare is tried then too."""
    try:
        return await read(objects, name, identities)
    except Damaged:
        return await read(objects, name + SPARE, identities)
    except WrongKey as error:
        try:
            return await read(objects, name + SPARE, identities)
        except Damaged:
            raise error from None


async def put_twice(objects: ObjectStore, name: str, data: bytes) -> None:
    await objects.put(name, data)
    await objects.put(name + SPARE, data)


async def delete_both(objects: ObjectStore, name: str) -> None:
    await objects.delete(name + SPARE)
    await objects.delete(name)
