"""What the embedded node's folder holds after a destruction."""

import random
import re
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.ipld.unixfs import CHUNK_SIZE
from arke.node import block_table
from arke.node.blockstore import BlockStore
from arke.node.staging import Staging
from tests.node.test_node import chunks, stage
from tests.node.test_removal import leaves


@pytest.fixture
def store(tmp_path):
    with closing(BlockStore(tmp_path)) as opened:
        yield opened


def marked(number, size):
    """Bytes of which any fifteen tell whose they are."""
    return (b"<%06d>" % number * (size // 8 + 1))[:size]


def marks_in(folder):
    """Read by another process: closing a database's file here would drop SQLite's locks on it."""
    paths = [path for path in folder.rglob("*") if path.is_file()]
    held = subprocess.run(["cat", *paths], capture_output=True, check=True).stdout
    return set(map(int, set(re.findall(rb"<([0-9]{6})>", held))))


def upload(store, data):
    with closing(Staging(store.scratch)) as staged:
        [cid] = stage(staged, [data])
        store.take(staged)
    return cid


def destroy(store, blocks, files=()):
    store.remove(blocks, files)
    store.scrub()


def put_as_released(folder, blocks):
    with closing(sqlite3.connect(folder / "blocks.sqlite")) as db, db:
        db.execute("PRAGMA secure_delete = OFF")  # as most builds of SQLite have it
        db.execute(
            "CREATE TABLE IF NOT EXISTS blocks (cid TEXT PRIMARY KEY, file, start, size, data)"
        )
        db.executemany("INSERT OR REPLACE INTO blocks (cid, data) VALUES (?, ?)", blocks)


@pytest.mark.parametrize("released", ["never", "first", "in between"])
def test_no_page_keeps_a_destroyed_block_and_the_file_is_rewritten_once_at_most(tmp_path, released):
    draw, live, statements = random.Random(13), {}, []

    def some_blocks(start):
        for number in range(start, start + 300):
            live[number] = Block.raw(marked(number, draw.choice([16, 90, 400, 1500, 9000])))
        return draw.sample(sorted(live.values()), len(live))

    if released == "first":
        put_as_released(tmp_path, some_blocks(900_000))
    with closing(BlockStore(tmp_path)) as store:
        store._table.db.set_trace_callback(lambda sql: statements.append(sql[:6]))
        for turn in range(12):
            blocks = some_blocks(turn * 300)
            store.put([Block(cid, data[:-3]) for cid, data in blocks[:50]])  # damaged, then mended
            store.put(blocks)
            if released == "in between" and turn == 5:
                put_as_released(tmp_path, blocks)
            destroy(store, [live.pop(number).cid for number in draw.sample(sorted(live), 250)])
            assert marks_in(tmp_path) == set(live)
        assert all(store.get(cid) == data for cid, data in live.values())
    assert statements.count("VACUUM") == (released != "never")


def test_a_destruction_is_not_done_while_another_process_reads_the_old_pages(
    store, tmp_path, monkeypatch
):
    cid = upload(store, marked(1, 100))
    script = (
        "import sqlite3, sys; db = sqlite3.connect(sys.argv[1]); db.execute('BEGIN');"
        "print(db.execute('SELECT 1 FROM blocks').fetchall()); input(); print(db.commit()); input()"
    )
    command = [sys.executable, "-u", "-c", script, tmp_path / "blocks.sqlite"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
    ) as other:
        other.stdout.readline()
        monkeypatch.setattr(block_table, "BUSY_TIMEOUT", 0)
        store._table.db.execute("PRAGMA busy_timeout = 0")
        with pytest.raises(sqlite3.OperationalError, match="keeps reading"):
            destroy(store, [cid])
        other.stdin.write(b"\n")
        other.stdout.readline()
        destroy(store, [cid])
        assert marks_in(tmp_path) == set()
        other.stdin.write(b"\n")


@pytest.mark.parametrize("history", ["uploaded", "imported too", "tree lost", "cut short"])
def test_a_plain_file_goes_and_the_chunks_that_others_need_stay(
    store, tmp_path, monkeypatch, history
):
    in_other, in_import, secret = (marked(number, CHUNK_SIZE) for number in (1, 2, 3))
    other = upload(store, marked(4, CHUNK_SIZE) + in_other)
    root = upload(store, data := in_other + in_import + secret + secret + marked(5, 100))
    going = [cid for cid in leaves(data) if cid != Cid.of(in_import)]
    (store.scratch / "dead.arke-upload").mkdir()
    (store.scratch / "dead.arke-upload/0").write_bytes(data)
    if history == "imported too":
        put_as_released(tmp_path, [*map(Block.raw, chunks(data)[2:])])
    elif history == "tree lost":
        store.put([Block(root, b"damaged"), Block(other, b"damaged")])
    elif history == "cut short":  # after the file has gone, and before the commit
        with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
            patch.setattr("arke.disk.sync", lambda _: 1 / 0)
            destroy(store, going, [root])
        assert [store.get(cid) for cid in leaves(data)[:3]] == [in_other, in_import, None]

    destroy(store, going, [root])
    assert marks_in(tmp_path) == {1, 2, 4}
    assert [path.name for path in store.files.iterdir()] == [other]
    assert [store.get(cid) for cid in leaves(data)] == [in_other, in_import, None, None, None]
    destroy(store, [Cid.of(in_other), Cid.of(in_import)], [other])
    assert marks_in(tmp_path) == {4}


def test_a_reader_follows_a_leaf_whose_file_goes_under_it(store, monkeypatch):
    root = upload(store, (shared := marked(1, CHUNK_SIZE)) + b"secret")

    def open_too_late(*args):
        monkeypatch.undo()
        store.remove([Cid.of(b"secret")], [root])
        return open(*args)

    monkeypatch.setattr("arke.node.plain_files.open", open_too_late, raising=False)
    assert store.get(Cid.of(shared)) == shared
    assert not any(store.files.iterdir())
