"""Damaging a node behind its back."""

import base64
import sqlite3
from contextlib import closing

from arke.ipld import car
from arke.ipld.cid import Cid


def _flipped(data):
    return data[:-1] + bytes([data[-1] ^ 1])


def _kubo_file(server, cid):
    [file] = server.kubo.folder.glob(
        f"blocks/*/{base64.b32encode(Cid(cid).multihash).decode().rstrip('=')}.data"
    )
    return file


def run_sql(path, statement, *values):
    with closing(sqlite3.connect(path)) as db, db:
        return db.execute(statement, values).fetchall()


def flip_byte(server, cid):
    if server.kubo:
        (file := _kubo_file(server, cid)).write_bytes(_flipped(file.read_bytes()))
        return
    blocks = server.data / "node/blocks.sqlite"
    [(name, start, data)] = run_sql(
        blocks, "SELECT file, start, data FROM blocks WHERE cid = ?", cid
    )
    if name:
        whole = (file := server.data / "node/files" / name).read_bytes()
        file.write_bytes(_flipped(whole[: start + 1]) + whole[start + 1 :])
    else:
        run_sql(blocks, "UPDATE blocks SET data = ? WHERE cid = ?", _flipped(data), cid)


def remove_block(server, cid):
    if server.kubo:
        _kubo_file(server, cid).unlink()
    else:
        run_sql(server.data / "node/blocks.sqlite", "DELETE FROM blocks WHERE cid = ?", cid)


def plant(server, blocks):
    """Put blocks on the node, unpinned, as another program would."""
    if server.kubo:
        server.kubo.rpc("dag/import", body=car.encode([blocks[0].cid], blocks), pin_roots="false")
        return
    with closing(sqlite3.connect(server.data / "node/blocks.sqlite")) as db, db:
        db.executemany("INSERT OR REPLACE INTO blocks (cid, data) VALUES (?, ?)", blocks)


def zero_page(path, number=None, holding=None):
    """Zero 4 KiB of a file: the page with that number, or the first that holds those bytes."""
    with open(path, "r+b") as file:
        file.seek(4096 * (file.read().index(holding) // 4096 if holding else number))
        file.write(bytes(4096))
