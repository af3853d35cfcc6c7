"""Replaying a log into the catalog."""

import asyncio
import logging
from collections import deque
from collections.abc import AsyncGenerator, Callable
from contextlib import aclosing
from dataclasses import dataclass, field
from functools import partial
from itertools import chain

from arke.archive.files.reader import Damaged
from arke.archive.log.chain import BrokenLog, ancestor, commits_after
from arke.archive.log.reader import Changes, LoggedVersion, LogReader
from arke.catalog import log, site
from arke.catalog.apply_changes import record, record_version
from arke.catalog.catalog import Catalog
from arke.catalog.engine import bulk_load
from arke.catalog.files import removal
from arke.catalog.preconditions import prefetch
from arke.catalog.transaction import Tx
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.jobs.progress import Advance
from arke.model.description import METADATA, DescriptionReading
from arke.model.errors import NodeError
from arke.model.log.changes import Binding, Change, Destruction, NewVersion
from arke.model.log.commit import Commit, skip_target
from arke.model.pi import Pi
from arke.node.staging import in_slices

logger = logging.getLogger(__name__)

FORKED = (
    "The node's head {head} is not part of this catalog's history. Either it is the wrong node, "
    "or another server with its own catalog has written to it: stop that, and restart this one."
)
_BYTES_PER_TRANSACTION = 1 << 20
_CHANGES_PER_PREFETCH = 1000

OnLost = Callable[[Cid, Damaged], object]
"""Called for each description file that cannot be read and was not destroyed."""
_Lost = dict[Cid, tuple[Cid, str, Damaged]]


@dataclass
class LoadedCommit:
    """A commit, with all that the catalog needs in order to record it."""

    block: Block
    commit: Commit
    lists: list[Changes] = field(default_factory=list)
    versions: dict[Cid, tuple[LoggedVersion, DescriptionReading]] = field(default_factory=dict)
    size: int = 0


async def replay(
    catalog: Catalog,
    reader: LogReader,
    head: Cid,
    *,
    on_node: bool,
    advance: Advance = lambda _: None,
    on_lost: OnLost = lambda _file, _error: None,
) -> log.Sealed:
    """Record the commits up to `head` that the catalog lacks, each all or nothing.

    `on_node` says that `head` is the node's own, so that all before it has been published.
    `advance` is called for each commit, with the number of its changes.
    """
    known = await catalog.read(log.newest)
    if known and await ancestor(reader.fetch, head, known.seq) != known.block.cid:
        raise NodeError(FORKED.format(head=head))
    lost: _Lost = {}
    writing: asyncio.Future[log.Sealed] | None = None
    try:
        async with aclosing(_groups(reader, head, known, lost, advance)) as groups:
            async for group in groups:  # the next group is read while this one is written
                if writing:
                    await writing
                writing = asyncio.ensure_future(catalog.write(partial(_apply_all, group, on_node)))
    finally:
        if writing:
            known = await writing
    await catalog.write(lambda tx: site.note_minted_naans(tx.sql))
    gone = await catalog.read(removal.destroyed, lost)
    for file in (file for file in lost if file not in gone):
        logger.warning("Version %s is left without its description (%s): %s", *lost[file])
        on_lost(file, lost[file][2])
    assert known is not None
    return known


async def _groups(
    reader: LogReader, head: Cid, known: log.Sealed | None, lost: _Lost, advance: Advance
) -> AsyncGenerator[list[LoadedCommit], None]:
    group, size = list[LoadedCommit](), 0
    async for block, commit in commits_after(reader.fetch, head, known.seq if known else 0):
        group.append(loaded := await _load(reader, LoadedCommit(block, commit), lost))
        advance(sum(map(len, loaded.lists)))
        if (size := size + loaded.size) > _BYTES_PER_TRANSACTION or block.cid == head:
            yield group
            group, size = [], 0


async def _load(reader: LogReader, loaded: LoadedCommit, lost: _Lost) -> LoadedCommit:
    """Read a commit. An unreadable file only goes in `lost`: a later commit may destroy it."""

    def note_lost(label: str, error: Damaged) -> None:  # one bad file must not close the archive
        lost[version.manifest.components[label]] = version.block.cid, label, error

    async for block, changes in reader.lists(loaded.commit):
        loaded.lists.append(changes)
        loaded.size += len(block.data)
    async for versions in reader.versions(chain.from_iterable(loaded.lists)):
        reader.files.expect(filter(None, (m.components.get(METADATA) for _, m in versions)))
        for version in versions:
            about = await reader.files.reading_of(version.manifest, note_lost)
            loaded.versions[version.block.cid] = version, about
            loaded.size += len(version.block.data)
    return loaded


def _apply_all(group: list[LoadedCommit], on_node: bool, tx: Tx) -> log.Sealed:
    newest = log.newest(tx.sql)
    if tx.state.last_change != (newest.last_change if newest else 0):
        raise NodeError(FORKED.format(head=group[-1].block.cid))
    for loaded in group:
        sealed = _apply(tx, loaded)
    tx.state.is_replayed = 1
    if on_node:
        tx.state.published = sealed.first_change - 1
    return sealed


def _apply(tx: Tx, loaded: LoadedCommit) -> log.Sealed:
    commit, done = loaded.commit, tx.state.last_change
    for link, seq in ((commit.prev, commit.seq - 1), (commit.skip, skip_target(commit.seq))):
        earlier = log.numbered(tx.sql, seq)
        if link != (earlier.block.cid if earlier else None) or not commit.changes:
            raise BrokenLog(f"The log is broken: commit {commit.seq} does not follow commit {seq}.")
    for changes in in_slices(list(chain.from_iterable(loaded.lists)), _CHANGES_PER_PREFETCH):
        cids = (change.manifest for change, _ in changes if isinstance(change, NewVersion))
        prefetch(tx.sql, (loaded.versions[cid][0].manifest.pi for cid in cids))
        _record_all(tx, loaded, deque(changes))
    return log.add_commit(tx, commit, loaded.block, list(map(len, loaded.lists)), done)


def _record_all(tx: Tx, loaded: LoadedCommit, waiting: deque[tuple[Change, bytes]]) -> None:
    while waiting:
        change, encoded = waiting.popleft()
        if isinstance(change, NewVersion):
            (block, manifest), about = loaded.versions[change.manifest]
            name = _take_binding(waiting, manifest.pi) if manifest.prev is None else None
            record_version(tx, change, block, manifest, *about, encoded, name)
            continue
        # A destruction finds entities by their files, so it needs the indexes that a bulk load puts
        # off.
        if isinstance(change, Destruction):
            bulk_load.end(tx)
        record(tx, change, encoded)


def _take_binding(waiting: deque[tuple[Change, bytes]], pi: Pi) -> tuple[Binding, bytes] | None:
    if waiting and isinstance(binding := waiting[0][0], Binding) and binding.pi == pi:
        return binding, waiting.popleft()[1]
    return None
