"""A mirror whose node others can read must refuse an archive that has closed content."""

from functools import partial

from arke.archive.access import node_privacy
from arke.archive.archive import Archive
from arke.catalog import entities
from arke.catalog.access import restrictions
from arke.catalog.files import removal, uses
from arke.catalog.transaction import Tx
from arke.model import clock
from arke.model.access import in_force
from arke.model.errors import Conflict
from arke.model.log.changes import Access, Destruction, StaffOnly
from arke.model.pi import Pi
from arke.node.staging import in_slices
from arke.preservation.mirror.new_commits import NewCommits


async def refuse_closed(archive: Archive, commits: NewCommits, source: str) -> None:
    """Raise if anything would be closed once the new commits are replayed.

    A replay would put secrets on the node. So the source's new restrictions and destructions of
    what the mirror already holds are applied to the catalog alone, which is then ahead of its log.
    """
    catalog, now = archive.catalog, clock.now()
    staying, closing = await catalog.read(restrictions.all_in_force), dict[Pi, Access]()
    has_staff_only = (await archive.state()).has_staff_components
    async for _, _, change in commits.changes():
        if isinstance(change, StaffOnly):
            has_staff_only |= change.org is None
        elif isinstance(change, Access):
            staying.discard(change.pi)
            closing.pop(change.pi, None)
            if in_force(change.restrictions, now):
                closing[change.pi] = change
    if not (staying or closing or has_staff_only):
        return
    for some in in_slices(list(closing.values())):
        await catalog.write(partial(_restrict, list(some)))
    async for seq, _, change in commits.changes():
        if isinstance(change, Destruction):
            await catalog.write(partial(_destroy, seq, change))
    await archive.publisher.erase()
    trouble = f"{source} holds closed content, which could get out of this mirror"
    await node_privacy.require_private(archive, trouble)
    raise Conflict(f"{trouble}: its node was open to others a moment ago. Start again.")


def _restrict(changes: list[Access], tx: Tx) -> None:
    here = entities.current_of_each(tx.sql, [change.pi for change in changes])
    restrictions.store(tx.sql, [change for change in changes if change.pi in here])


def _destroy(seq: int, change: Destruction, tx: Tx) -> None:
    files = set(change.files) - uses.unnamed(tx.sql, change.files)
    files -= removal.destroyed(tx.sql, files).keys()
    removal.destroy(tx, seq, change.model_copy(update={"files": sorted(files)}))
