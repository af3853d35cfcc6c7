"""Which files hold a block, and which blocks are the log's own. A block is known by its hash."""

from collections import defaultdict
from collections.abc import Collection, Iterable

from arke.catalog.engine.database import Sql, among
from arke.ipld.cid import DAG_CBOR, DAG_JSON, RAW, Cid
from arke.model.pi import Pi


def add(sql: Sql, blocks: Iterable[tuple[Cid, Cid]]) -> None:
    """Each pair is a file and one of its blocks. Add a file's root block last."""
    rows = ((block.as_raw, file, block.codec) for file, block in blocks)
    sql.run_many("INSERT INTO file_blocks VALUES (?, ?, ?) ON CONFLICT DO NOTHING", rows)


def ask_to_list(sql: Sql, files: Iterable[Cid]) -> None:
    """Record each new file's root block, and queue the file so that its other blocks are read."""
    query = "SELECT 1 FROM file_blocks WHERE block = ? AND file = ?"
    if new := [f for f in files if f.codec != RAW and not sql.run(query, f.as_raw, f)]:
        add(sql, zip(new, new, strict=True))
        sql.run_many("INSERT INTO unlisted VALUES (?) ON CONFLICT DO NOTHING", zip(new))


def unlisted(sql: Sql, after: str, limit: int) -> list[Cid]:
    query = "SELECT file FROM unlisted WHERE file > ? ORDER BY file LIMIT ?"
    return [Cid(file) for (file,) in sql.run(query, after, limit)]


def is_waiting(sql: Sql, file: Cid) -> bool:
    return bool(sql.run("SELECT 1 FROM unlisted WHERE file = ?", file))


def note_listed(sql: Sql, files: Iterable[Cid]) -> None:
    sql.run_many("DELETE FROM unlisted WHERE file = ?", zip(files))


def forget(sql: Sql, files: Collection[Cid]) -> None:
    sql.run_many("DELETE FROM file_blocks WHERE file = ?", zip(files))
    note_listed(sql, files)


def of_files(sql: Sql, files: Collection[Cid]) -> set[Cid]:
    rows = among(sql, "SELECT block, codec FROM file_blocks WHERE file IN", files)
    return {*files, *(Cid(block).with_codec(codec) for block, codec in rows)}


def holders(sql: Sql, hashes: Collection[Cid]) -> dict[Cid, list[Cid]]:
    """For each block, the files of several blocks that contain it."""
    found = defaultdict(list)
    for block, file in among(sql, "SELECT block, file FROM file_blocks WHERE block IN", hashes):
        found[block].append(Cid(file))
    return found


def in_the_log(sql: Sql, hashes: Collection[Cid]) -> dict[Cid, Pi | None]:
    """The blocks, among these, that are manifests, commits or lists of changes.

    Each comes with the entity that it would reveal, if any.
    """
    own = [block.with_codec(DAG_CBOR) for block in hashes]
    adopted = [block.with_codec(DAG_JSON) for block in hashes]
    rows = [
        *among(sql, "SELECT cid, pi FROM versions WHERE cid IN", own + adopted),
        *among(sql, "SELECT cid, secret_of FROM change_blocks WHERE cid IN", own),
        *among(sql, "SELECT cid, NULL FROM commits WHERE cid IN", own),
    ]
    return {Cid(cid).as_raw: pi for cid, pi in rows}
