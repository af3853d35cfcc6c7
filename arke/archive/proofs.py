"""The published log as others see it: its head, its events, and proofs. All from the catalog."""

from typing import Any

from arke.catalog import entities, log
from arke.catalog.database import Sql
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.model.changes import CHANGE_LIST
from arke.model.commit import Commit
from arke.model.errors import NodeError, NotFound

_CHANGES_A_PAGE = 10_000


def prove(sql: Sql, manifest: Cid, since: Cid | None) -> list[Block]:
    """The head, the commits that lead from it to the version and to `since`, and the version."""
    version, earlier = (
        entities.version_with_cid(sql, manifest),
        log.with_cid(sql, since) if since else None,
    )
    if version is None:
        raise NotFound(f"{manifest} is not a manifest of this archive.")
    if since and earlier is None:
        raise NotFound(f"since: {since} was never a head of this archive.")
    head, holder = log.published(sql), log.holding(sql, version.seq)
    if head is None or holder is None or max(holder.seq, earlier.seq if earlier else 0) > head.seq:
        raise NodeError("That is not published yet. Try again shortly.")
    blocks = [head.block, *_path(sql, head, holder.seq), *_path(sql, head, (earlier or head).seq)]
    blocks += filter(
        None, [log.block_holding(sql, version.seq)[0], entities.manifest_block(sql, manifest)]
    )
    return list(dict.fromkeys(blocks))


def _path(sql: Sql, start: log.Sealed | None, goal: int) -> list[Block]:
    path = []
    while start and start.seq > goal:
        if start := log.numbered(sql, Commit.decode(start.block).step_towards(goal)[1]):
            path.append(start.block)
    return path


def events(sql: Sql, after: int, limit: int) -> tuple[list[dict[str, Any]], bool]:
    """Whole commits, oldest first, and whether more follow."""
    head, found, total = log.published(sql), list[dict[str, Any]](), 0
    newest = head.seq if head else 0
    while after < newest and len(found) < limit and total < _CHANGES_A_PAGE:
        commit = log.numbered(sql, after := after + 1)
        assert commit is not None
        first, last = commit.first_change, commit.last_change
        changes = CHANGE_LIST.validate_python(Block.join(log.changes(sql, first, last)).decode())
        listed = [
            {name: value for name, value in change if value is not None} for change in changes
        ]
        for version in entities.versions_between(sql, first, last):
            listed[version.seq - first] |= {"pi": version.pi, "ver": version.ver}
        found.append(
            {
                "seq": after,
                "cid": commit.block.cid,
                "ts": Commit.decode(commit.block).ts,
                "changes": listed,
            }
        )
        total += len(listed)
    return found, after < newest
