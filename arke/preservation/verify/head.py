"""Checking the head and its pin, while a publisher may be moving them."""

from collections.abc import Callable
from functools import partial

from arke.archive.archive import Archive
from arke.archive.log.chain import read_head
from arke.catalog import log
from arke.ipld.cid import Cid
from arke.model.errors import NodeError
from arke.model.log import tips as layout
from arke.preservation.verify.findings import Finding


async def check_head(
    archive: Archive, repair: bool, found: Callable[[Finding], None]
) -> Cid | None:
    """Return the node's head or, if that is damaged, what it should be."""
    expected = await archive.catalog.read(log.published)
    cid = expected.block.cid if expected else None
    try:
        head = await read_head(archive.node, archive.catalog)
    except NodeError:
        await archive.node.ping()
        code = "head-unreadable"
    else:
        known = await archive.catalog.read(log.with_cid, head) if head else None
        if head and not known:  # another server's commit, or no block at all
            if expected is None or await archive.node.get(head):
                return head
            code = "head-unreadable"
        elif (known.seq if known else 0) < (expected.seq if expected else 0):
            code = "head-behind"
        else:
            return head
    repairs = repair and expected is not None
    if repairs:
        if code == "head-unreadable":  # The publisher itself repairs a head that is merely behind.
            await archive.catalog.write(partial(log.ask_to_mend, paths=[layout.HEAD]))
        await archive.publisher.settle()
    found(
        Finding(code, f"{layout.HEAD} does not name the newest commit.", cid=cid, repaired=repairs)
    )
    return cid


async def check_pin(archive: Archive, repair: bool, found: Callable[[Finding], None]) -> None:
    if (gc_roots := archive.node.gc_roots) is None:
        return
    last = None
    # A running server unpins each head in turn, so a missing pin counts only if the head stays the
    # same.
    while (head := await read_head(archive.node, archive.catalog)) != last:
        if head is None or await gc_roots.protects(last := head):
            return
    if head and (block := await archive.files.unmended().find(head)):
        if repair:
            await archive.node.put_commit(block)
        found(Finding("head-unpinned", "Nothing protects it from GC.", cid=head, repaired=repair))
