"""The catalog's copy of the log, from which the publisher can always send the same bytes."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from arke.catalog.engine.database import Sql, among
from arke.catalog.transaction import Tx
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.model import clock
from arke.model.access import FOREVER
from arke.model.log.commit import Commit, divide_into_commits, group_into_blocks, skip_target
from arke.model.pi import Pi

_PAGE = 600
_PAGE_BYTES = 4 << 20


class Sealed(NamedTuple):
    """A commit, and the numbers of its first and last change."""

    seq: int
    block: Block
    first_change: int
    last_change: int


def _commit(sql: Sql, clause: str, *values: object) -> Sealed | None:
    query = f"SELECT seq, cid, data, first_change, last_change FROM commits {clause} LIMIT 1"
    for seq, cid, data, first, last in sql.run(query, *values):
        return Sealed(seq, Block(Cid(cid), data), first, last)
    return None


def newest(sql: Sql) -> Sealed | None:
    return _commit(sql, "ORDER BY seq DESC")


def numbered(sql: Sql, seq: int) -> Sealed | None:
    return _commit(sql, "WHERE seq = ?", seq)


def with_cid(sql: Sql, cid: Cid) -> Sealed | None:
    return _commit(sql, "WHERE cid = ?", cid)


def holding(sql: Sql, change: int) -> Sealed | None:
    return _commit(sql, "WHERE last_change >= ? ORDER BY last_change", change)


def commit_range(sql: Sql, change: int) -> tuple[int, int]:
    """The first and last change of the commit that holds this change, or that will."""
    if commit := holding(sql, change):
        return commit.first_change, commit.last_change
    previous = _commit(sql, "WHERE last_change < ? ORDER BY last_change DESC", change)
    return previous.last_change + 1 if previous else 1, FOREVER


def published(sql: Sql) -> Sealed | None:
    """The newest commit that is on the node."""
    return _commit(
        sql, "WHERE last_change <= (SELECT published FROM state) ORDER BY last_change DESC"
    )


def cids_from(sql: Sql, first: int, end: int) -> list[Cid]:
    """The CIDs of the commits from `first` up to `end`, but at most 100."""
    query = "SELECT cid FROM commits WHERE seq >= ? AND seq < ? ORDER BY seq LIMIT 100"
    return [Cid(cid) for (cid,) in sql.run(query, first, end)]


def tips_to_mend(sql: Sql) -> list[str]:
    return [
        path
        for (path,) in sql.run("SELECT path FROM tips_to_mend ORDER BY path DESC LIMIT ?", _PAGE)
    ]


def ask_to_mend(tx: Tx, paths: Sequence[str]) -> None:
    tx.sql.run_many("INSERT INTO tips_to_mend VALUES (?) ON CONFLICT DO NOTHING", zip(paths))


def note_mended(tx: Tx, paths: Sequence[str]) -> None:
    tx.sql.run_many("DELETE FROM tips_to_mend WHERE path = ?", zip(paths))


def note_tips_written(tx: Tx, change: int) -> None:
    tx.state.tips_written = max(tx.state.tips_written, change)


def changes(sql: Sql, first: int, last: int) -> list[bytes]:
    query = "SELECT data FROM changes WHERE seq BETWEEN ? AND ? ORDER BY seq"
    return [data for (data,) in sql.run(query, first, last)]


def block_holding(sql: Sql, change: int) -> tuple[Block, int]:
    """The block that holds a committed change, and the number of the last change in it."""
    query = """
        SELECT last_change, first_change FROM change_blocks WHERE last_change >= ?
        ORDER BY last_change LIMIT 1"""
    [(last, first)] = sql.run(query, change)
    return Block.join(changes(sql, first, last)), last


def manifests_from(sql: Sql, first: int, last: int) -> tuple[list[Block], int]:
    """The manifests of some changes from `first` on, and the number of the last change covered."""
    query = (
        "SELECT seq, length(manifest) FROM versions WHERE seq BETWEEN ? AND ? ORDER BY seq LIMIT ?"
    )
    total = 0
    for count, (seq, size) in enumerate(sql.run(query, first, last, _PAGE), 1):
        total += size
        if count == _PAGE or total > _PAGE_BYTES:
            last = seq
            break
    rows = sql.run("SELECT cid, manifest FROM versions WHERE seq BETWEEN ? AND ?", first, last)
    return [Block(Cid(cid), data) for cid, data in rows], last


def blocks_after(sql: Sql, done: int, last: int) -> tuple[list[Block], int]:
    """The next blocks to send of the commits up to change `last`, and the last change covered."""
    blocks, end = manifests_from(sql, done + 1, last)
    query = """
        SELECT first_change, last_change FROM change_blocks WHERE last_change BETWEEN ? AND ?
        ORDER BY last_change LIMIT ?"""
    spans, size = sql.run(query, done + 1, end, _PAGE), 0
    for count, (first, final) in enumerate(spans, 1):
        blocks.append(Block.join(changes(sql, first, final)))
        if (size := size + len(blocks[-1].data)) > _PAGE_BYTES or count == _PAGE:
            end = final
            break
    query = "SELECT cid, data FROM commits WHERE last_change BETWEEN ? AND ?"
    return blocks + [Block(Cid(cid), data) for cid, data in sql.run(query, done + 1, end)], end


def tips_from(sql: Sql, first: int, last: int) -> tuple[dict[Pi, Cid], int]:
    """Like `manifests_from`, for tips as they stand after change `last`."""
    query = """
        SELECT seq, pi, cid FROM versions v WHERE seq BETWEEN ? AND ? AND NOT EXISTS (
            SELECT 1 FROM versions n WHERE n.pi = v.pi AND n.ver = v.ver + 1 AND n.seq <= ?
        ) ORDER BY seq LIMIT ?"""
    rows = sql.run(query, first, last, last, _PAGE - 1)
    return {pi: Cid(cid) for _, pi, cid in rows}, rows[-1][0] if len(rows) == _PAGE - 1 else last


def versions_from(sql: Sql, first: int, last: int) -> tuple[list[tuple[Pi, int]], int]:
    """Like `manifests_from`, for each version's entity and number."""
    query = "SELECT seq, pi, ver FROM versions WHERE seq BETWEEN ? AND ? ORDER BY seq LIMIT ?"
    rows = sql.run(query, first, last, _PAGE)
    return [(pi, ver) for _, pi, ver in rows], rows[-1][0] if len(rows) == _PAGE else last


def superseded(sql: Sql, after: int, last: int) -> list[Pi]:
    """The entities that got a version between these changes, and another one afterwards."""
    query = """
        SELECT DISTINCT pi FROM versions n WHERE seq > ? AND EXISTS (
            SELECT 1 FROM versions v WHERE v.pi = n.pi AND v.seq > ? AND v.seq <= ?
        )"""
    return [pi for (pi,) in sql.run(query, last, after, last)]


def with_adopted_history(sql: Sql, pis: Sequence[Pi]) -> set[Pi]:
    return {
        pi
        for (pi,) in among(sql, "SELECT DISTINCT pi FROM versions WHERE adopted = 1 AND pi IN", pis)
    }


def seal(tx: Tx) -> Sealed | None:
    """Put every change that is in no commit yet into new commits. Return the newest commit."""
    previous = newest(tx.sql)
    done = previous.last_change if previous else 0
    if done == tx.state.last_change:
        return previous
    waiting = tx.sql.run("SELECT data, secret_of FROM changes WHERE seq > ? ORDER BY seq", done)
    for lists in divide_into_commits(group_into_blocks(waiting)):
        seq = previous.seq + 1 if previous else 1
        skip = numbered(tx.sql, skip_target(seq))
        commit = Commit(
            schema="arke/commit@v1",
            seq=seq,
            ts=clock.to_text(clock.now()),
            prev=previous.block.cid if previous else None,
            skip=skip.block.cid if skip else None,
            changes=[Block.join(group).cid for group in lists],
        )
        previous = add_commit(tx, commit, commit.encode(), list(map(len, lists)), done)
        done = previous.last_change
    return previous


def add_commit(tx: Tx, commit: Commit, block: Block, lengths: Sequence[int], after: int) -> Sealed:
    """Record a commit. It holds the changes after number `after`, in lists of these lengths."""
    ends = list(accumulate(lengths, initial=after))
    tx.sql.run_many(
        "INSERT INTO change_blocks SELECT ?, seq, ?, secret_of FROM changes WHERE seq = ?",
        zip(ends[1:], commit.changes, (end + 1 for end in ends), strict=False),
    )
    row = commit.seq, block.cid, after + 1, ends[-1], block.data
    tx.sql.run("INSERT INTO commits VALUES (?, ?, ?, ?, ?)", *row)
    return Sealed(commit.seq, block, after + 1, ends[-1])
