"""Every block that the archive needs, in an order that can be taken up again anywhere."""

from collections.abc import AsyncIterator

from arke.archive.archive import Archive
from arke.archive.files.reader import Damaged
from arke.catalog.files import blocks, needed
from arke.ipld.cid import RAW, Cid

AT_ONCE = 64

Batch = tuple[list[Cid], str]
"""Some blocks, and the position after them."""


async def needed_blocks(
    archive: Archive, position: str, log_change: int, files_change: int
) -> AsyncIterator[Batch]:
    """The log up to one change, and then the files that were named up to the other.

    A position is empty, `log CHANGE`, or `files CID`, with a count if it is within that file.
    """
    stage, after, *within = (position or "log 0").split()
    if stage == "log":
        done = int(after)
        while done < log_change:
            cids, end = await archive.read(needed.log_after, done, log_change)
            yield cids, f"log {(done := end)}"
        after = ""
    if within:
        async for batch in _of_file(archive, Cid(after), int(within[0])):
            yield batch
    while files := await archive.read(needed.files_after, after, files_change, AT_ONCE):
        small = list[Cid]()
        for file in files:
            if file.codec == RAW:
                small.append(file)
            else:
                if small:
                    yield small, f"files {small[-1]}"
                    small = []
                async for batch in _of_file(archive, file, 0):
                    yield batch
        after = files[-1]
        if small:
            yield small, f"files {after}"


async def _of_file(archive: Archive, file: Cid, done: int) -> AsyncIterator[Batch]:
    """In the file's own order, which a disk reads fastest, unless its outline is lost."""
    try:
        outline = await archive.files.outline(file)
        linked = [*(block.cid for block in outline), *(x for b in outline for x in b.links())]
        cids = list(dict.fromkeys(linked))
    except Damaged:
        cids = sorted(await archive.read(blocks.of_files, [file]))
    for start in range(done, len(cids), AT_ONCE):
        yield cids[start : start + AT_ONCE], f"files {file} {start + AT_ONCE}"
