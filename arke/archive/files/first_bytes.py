"""Reading the first bytes of many files, where one lost file must not stop the rest."""

from collections.abc import AsyncGenerator, Sequence
from contextlib import suppress

from arke.archive.files.reader import Damaged
from arke.archive.files.store import ReadableFiles
from arke.ipld.cid import RAW, Cid
from arke.model.errors import Invalid, NotFound

_BYTES_AT_ONCE = 2 << 20


async def starts_of(
    files: ReadableFiles, cids: Sequence[Cid], limit: int
) -> AsyncGenerator[bytes, None]:
    """The first bytes of each file, or no bytes if it is lost. Small files are read together."""
    done = 0
    while done < len(cids):
        is_small = cids[done].codec == RAW
        some = await files.read_many(cids[done:], _BYTES_AT_ONCE) if is_small else [None]
        for data in some:
            yield await start_of(files, cids[done], limit) if data is None else data
            done += 1


async def start_of(files: ReadableFiles, cid: Cid, limit: int) -> bytes:
    with suppress(Damaged, Invalid, NotFound):
        return await files.peek(await files.open(cid), limit)
    return b""
