"""The whole archive, or what is new in it, as one CAR."""

from collections.abc import AsyncIterator, Callable
from contextlib import aclosing

from arke.archive.archive import Archive
from arke.archive.log.chain import commits_after
from arke.archive.log.replay import files_of, read_changes
from arke.catalog import entities, log
from arke.custody.scratch import Scratch
from arke.ipld import car
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.model.errors import Invalid, NotFound
from arke.model.log.changes import NewVersion


async def export(
    archive: Archive, since: Cid | None, write: Callable[[bytes], object]
) -> tuple[log.Sealed, int]:
    """Return the head and the number of blocks. They come from the node, checked as they go."""
    await archive.publisher.settle()
    head = await archive.catalog.read(log.published)
    base = await archive.catalog.read(log.with_cid, since) if since else None
    if head is None:
        raise NotFound("The archive is empty. Are --data and --ipfs those of the server?")
    if since and base is None:
        raise Invalid(f"--since: {since} was never a head of this archive.")
    write(car.header([head.block.cid]))
    write(car.section(await archive.files.fetch(head.block.cid)))
    count = 1
    with Scratch() as written:
        written.add(head.block.cid)
        async for block in _blocks(archive, head.block.cid, base, written):
            if written.add(block.cid):
                write(car.section(block))
                count += 1
    return head, count


async def _blocks(
    archive: Archive, head: Cid, base: log.Sealed | None, written: Scratch
) -> AsyncIterator[Block]:
    fetch = archive.files.fetch
    async for block, commit in commits_after(fetch, head, base.seq if base else 0):
        yield block
        for cid in commit.changes:
            yield (changes := await fetch(cid))
            for change, _ in read_changes(changes):
                if not isinstance(change, NewVersion):
                    continue
                yield (manifest := await fetch(change.manifest))
                files = [cid for cid in files_of(manifest) if written.get(cid) is None]
                if base and files:
                    files = sorted(
                        await archive.catalog.read(entities.unnamed_files, files, base.last_change)
                    )
                for file in files:
                    async with aclosing(archive.files.walk(await fetch(file))) as blocks:
                        async for piece in blocks:
                            yield piece
