"""A copy with no archive, filled with random blocks."""

import os
import random
from collections import Counter

from arke.copies.copy import Copy
from arke.ipld.block import Block
from arke.packs.keys import Identity, Keys

OWN, RECOVERY = Identity.generate(), Identity.generate()
KEYS = Keys([OWN], [OWN.recipient, RECOVERY.recipient])


def some_blocks(count, size=20_000):
    return [Block.raw(os.urandom(size)) for _ in range(count)]


def cids(blocks):
    return [block.cid for block in blocks]


async def filled(address, blocks, **options):
    copy = Copy(address, KEYS, **options)
    await copy.create("store")
    async with copy.writing("store") as writer:
        await writer.add(blocks)
        await writer.commit()
    return copy


async def held(address, blocks):
    """Those of the blocks that a reader with no cache gets."""
    async with Copy(address, Keys([RECOVERY])) as copy:
        found = await copy.get_many(cids(blocks))
    return [block for block in blocks if found.get(block.cid) == block.data]


async def is_sound(copy):
    reports = [await copy.check(pack) for pack in await copy.packs()]
    return all(report.ok for report in reports) and not await copy.check_records()


def spoil(path, at=None, length=1):
    data = bytearray(path.read_bytes())
    at = random.Random(0).randrange(20, len(data) - 8) if at is None else at % len(data)
    data[at : at + length] = bytes(byte ^ 0xFF for byte in data[at : at + length])
    path.write_bytes(data)


def count_requests(monkeypatch, address):
    """Count the calls to the object store from now on, by name."""
    counts, kind = Counter(), type(address.open(""))
    for name in ("get", "get_range", "entries", "put", "put_if_new", "delete"):

        def counted(*args, name=name, real=getattr(kind, name)):  # noqa: B008
            counts[name] += 1
            return real(*args)

        monkeypatch.setattr(kind, name, counted)
    return counts
