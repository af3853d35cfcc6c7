"""`arke verify --since`: checking the commits after an earlier head, without a full replay."""

from collections.abc import Callable

from arke.archive.log.chain import BrokenLog, ancestor, commits_after
from arke.catalog import comparison, log
from arke.ipld.cid import Cid
from arke.jobs.progress import Advance
from arke.model.log.commit import skip_target
from arke.preservation.verify.findings import Finding, differs
from arke.preservation.verify.rehash_blocks import CheckingLogReader


async def check_recent(
    reader: CheckingLogReader,
    base: log.Sealed,
    head: Cid | None,
    found: Callable[[Finding], None],
    advance: Advance,
) -> int:
    """Compare each commit after `base` with the catalog's copy. Return the number of the last."""
    if head is None or await ancestor(reader.fetch, head, base.seq) != base.block.cid:
        raise BrokenLog(f"The node's log does not extend {base.block.cid}.")
    read, last, done = reader.archive.catalog.read, base.block.cid, base.last_change
    seq = base.seq
    # A catalog that lacks the head gets one finding, rather than one for each missing row.
    is_known = bool(await read(log.with_cid, head))
    async for block, commit in commits_after(reader.fetch, head, base.seq):
        seq, first, differing = commit.seq, done + 1, list[tuple[str, str]]()
        skip = await ancestor(reader.fetch, last, skip_target(seq)) if skip_target(seq) else None
        if (commit.prev, commit.skip) != (last, skip) or not commit.changes:
            raise BrokenLog(f"The log is broken: commit {seq} does not follow the ones before it.")
        async for _, changes in reader.lists(commit):
            differing += await read(
                comparison.unlike_changes, done + 1, [data for _, data in changes]
            )
            async for versions in reader.versions(changes):
                differing += await read(comparison.unlike_versions, versions)
            done += len(changes)
            advance(len(changes))
        if await read(log.numbered, seq) != (seq, block, first, done):
            differing.append(("commits", block.cid))
        for table, subject in differing if is_known else ():
            found(differs(table, subject))
        last = block.cid
    return seq
