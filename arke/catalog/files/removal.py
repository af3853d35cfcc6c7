"""Files that were destroyed, and the blocks that the node has yet to delete.

A block is marked for deletion in a transaction that finds no file that needs it. Until it is
deleted, no transaction lets a new file use it. So the node can delete it without holding a lock.
"""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from arke.catalog import damage, site
from arke.catalog.engine.database import Sql, among
from arke.catalog.files import blocks, formats, uploads, uses
from arke.catalog.parts import set_kind
from arke.catalog.transaction import Tx
from arke.ipld.block import Block
from arke.ipld.cid import RAW, Cid
from arke.model.description import FOLDER, METADATA
from arke.model.log.changes import Destruction
from arke.model.manifest import Manifest
from arke.model.pi import Pi


class DestructionRow(NamedTuple):
    seq: int
    ts: str
    reason: str | None


class PendingDeletion(NamedTuple):
    block: Cid
    cid: Cid
    is_pin: int
    forced: int


def destroyed(sql: Sql, files: Collection[Cid]) -> dict[Cid, DestructionRow]:
    rows = among(sql, "SELECT * FROM destroyed WHERE file IN", files)
    return {Cid(file): DestructionRow(*gone) for file, *gone in rows}


def last_destruction(sql: Sql) -> int:
    """The number of that change in the log, or 0."""
    return int(sql.run("SELECT coalesce(max(seq), 0) FROM destroyed")[0][0])


def destroyed_after(sql: Sql, after: str, limit: int) -> list[Cid]:
    query = "SELECT file FROM destroyed WHERE file > ? ORDER BY file LIMIT ?"
    return [Cid(file) for (file,) in sql.run(query, after, limit)]


def destroy(tx: Tx, seq: int, change: Destruction) -> None:
    sql, files = tx.sql, change.files
    rows = ((file, seq, change.ts, change.reason) for file in files)
    sql.run_many("INSERT INTO destroyed VALUES (?, ?, ?, ?) ON CONFLICT DO NOTHING", rows)
    sql.run_many(f"UPDATE uses SET closed_until = {uses.DESTROYED} WHERE file = ?", zip(files))
    uploads.forget(sql, files)
    formats.forget(sql, files)
    site.forget_destroyed(sql, files)
    query = "SELECT DISTINCT pi FROM uses WHERE label IN (?, ?) AND file IN"
    for (pi,) in set(among(sql, query, files, uses.stored(METADATA), uses.stored(FOLDER))):
        _forget_readings(sql, pi, set(files))
    ask_to_erase(tx, files)


def _forget_readings(sql: Sql, pi: Pi, files: set[Cid]) -> None:
    """Clear the descriptions, references and kinds that were read from the destroyed files."""
    [(newest,)] = sql.run("SELECT version FROM entities WHERE pi = ?", pi)
    for (seq,) in sql.run("SELECT seq FROM versions WHERE pi = ?", pi):
        [(cid, data)] = sql.run("SELECT cid, manifest FROM versions WHERE seq = ?", seq)
        components = Manifest.decode(Block(Cid(cid), data)).components
        if components.get(METADATA) in files:
            nothing = "title = NULL, creator = NULL, date = NULL, reference = NULL"
            sql.run(f"UPDATE versions SET {nothing} WHERE seq = ?", seq)
        if seq == newest and components.get(FOLDER) in files:
            set_kind(sql, pi, None)


def ask_to_erase(tx: Tx, files: Collection[Cid] | None = None) -> None:
    """Queue these destroyed files, or all destroyed files, for erasure from the node."""
    if files is None:
        files = [file for (file,) in tx.sql.run("SELECT file FROM destroyed")]
    if files:
        tx.sql.run_many("INSERT INTO to_erase VALUES (?) ON CONFLICT DO NOTHING", zip(files))
        tx.state.erasing, tx.state.removals = 1, tx.state.removals + 1


def to_erase(sql: Sql, limit: int) -> list[Cid]:
    return [Cid(file) for (file,) in sql.run("SELECT file FROM to_erase LIMIT ?", limit)]


def is_erased(sql: Sql, files: Collection[Cid]) -> bool:
    is_queued = among(sql, "SELECT 1 FROM to_erase WHERE file IN", files)
    return not (is_queued or pending_deletion_among(sql, files))


def drop_refused_uploads(tx: Tx, pis: Collection[Pi]) -> set[Cid]:
    """Mark for deletion the uploads that saves of these entities left, and return them.

    One that was uploaded again for another purpose stays, and so does one that Arke did not pin.
    """
    sql = tx.sql
    sent = uploads.of_files(sql, uses.unnamed(sql, uploads.meant_for(sql, pis)))
    files = {upload.file for upload in sent if upload.pin}
    files -= {upload.file for upload in sent if upload.meant_for not in pis}
    leaves = [cid for cid in blocks.of_files(sql, files) if cid.codec == RAW]
    uploads.forget(sql, files)
    blocks.forget(sql, files)
    mark_for_deletion(tx, unneeded(sql, leaves), files, forced=True)
    return files


def unneeded(sql: Sql, cids: Collection[Cid]) -> set[Cid]:
    """The blocks, among these, that neither the log, an upload nor an undestroyed file needs."""
    hashes = {cid.as_raw for cid in cids}
    holders = blocks.holders(sql, hashes)
    gone = destroyed(sql, {file for files in holders.values() for file in files})
    needed = {block for block, files in holders.items() if not gone.keys() >= set(files)}
    needed.update(f for f, end in uses.open_from(sql, hashes).items() if end != uses.DESTROYED)
    needed.update(upload.file for upload in uploads.of_files(sql, hashes))
    needed.update(blocks.in_the_log(sql, hashes - needed))
    return {cid for cid in cids if cid.as_raw not in needed and not cid.is_inline}


def erased_leaves(sql: Sql, files: Collection[Cid]) -> set[Cid]:
    """The leaf blocks that destroying these files deletes from the node."""
    return unneeded(sql, [cid for cid in blocks.of_files(sql, files) if cid.codec == RAW])


def erased_among(sql: Sql, cids: Collection[Cid]) -> set[Cid]:
    """The blocks, among these, that a destruction has deleted from the node."""
    leaves = {cid for cid in cids if cid.codec == RAW}
    holders = blocks.holders(sql, leaves)
    gone = destroyed(sql, leaves.union(*holders.values())).keys()
    return unneeded(sql, [cid for cid in leaves if gone & {cid, *holders.get(cid, ())}])


def mark_for_deletion(tx: Tx, cids: Iterable[Cid], pins: Iterable[Cid], forced: bool) -> None:
    rows = [(cid.as_raw, cid, 0, int(forced)) for cid in cids]
    rows += [(pin.as_raw, pin, 1, int(forced)) for pin in pins]
    add_pending_deletions(tx, rows)


def add_pending_deletions(tx: Tx, rows: Collection[tuple[Cid, Cid, int, int]]) -> None:
    if rows:
        tx.sql.run_many("INSERT INTO doomed VALUES (?, ?, ?, ?) ON CONFLICT DO NOTHING", rows)
        tx.state.erasing, tx.state.removals = 1, tx.state.removals + 1


def pending_deletions(sql: Sql) -> list[PendingDeletion]:
    return [
        PendingDeletion(Cid(a), Cid(b), *rest) for a, b, *rest in sql.run("SELECT * FROM doomed")
    ]


def pending_deletion_among(sql: Sql, cids: Iterable[Cid], pins_too: bool = True) -> set[Cid]:
    query = "SELECT block FROM doomed WHERE is_pin <= ? AND block IN"
    return {block for (block,) in among(sql, query, {c.as_raw for c in cids}, int(pins_too))}


def note_removed(tx: Tx, rows: Collection[PendingDeletion], files: Collection[Cid]) -> None:
    sql = tx.sql
    sql.run_many(
        "DELETE FROM doomed WHERE block = ? AND cid = ? AND is_pin = ? AND forced = ?", rows
    )
    sql.run_many("DELETE FROM to_erase WHERE file = ?", zip(files))
    damage.forget_destroyed(sql, files)
    tx.state.removals += 1
    tx.state.erasing = int(bool(to_erase(sql, 1) or sql.run("SELECT 1 FROM doomed LIMIT 1")))
