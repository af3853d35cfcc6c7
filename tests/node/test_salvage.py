"""The embedded node on a disk that loses sectors and files."""

import errno
import os
import random
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.ipld.unixfs import CHUNK_SIZE
from arke.node.blockstore import BlockStore
from tests.node.test_node import chunks
from tests.node.test_traces import destroy, marked, marks_in, upload
from tests.support.damage import zero_page
from tests.support.vectors import content

LARGE = content(3 * CHUNK_SIZE + 5)
LEAVES = [Block.raw(chunk) for chunk in chunks(LARGE)]
SMALL = [Block.raw(marked(n, size)) for n, size in enumerate([300] * 60 + [9000] * 4)]
NEW = Block.raw(b"new")


@pytest.fixture
def node(tmp_path):
    with closing(BlockStore(tmp_path / "node")) as store:
        upload(store, LARGE)
        store.put(SMALL)
    return tmp_path / "node"


def lost(store, blocks=(*SMALL, *LEAVES)):
    return [block for block in blocks if store.get(block.cid) != block.data]


def test_any_one_bad_page_costs_only_the_blocks_that_have_bytes_on_it(node, tmp_path):
    whole = (node / "blocks.sqlite").read_bytes()
    for number in range(len(whole) // 4096):
        page, copy = whole[number * 4096 :][:4096], shutil.copytree(node, tmp_path / str(number))
        zero_page(copy / "blocks.sqlite", number)
        with closing(BlockStore(copy)) as store:
            store.put([NEW])
            gone = lost(store)
            assert all(block.data[:8] in page for block in gone), number
            store.put(gone)
            assert lost(store, [*SMALL, *LEAVES, NEW]) == []


def test_a_salvage_keeps_what_is_only_in_the_wal_and_other_processes_follow_it(node):
    script = (
        "import sys, pathlib; from arke.node.blockstore import *;"
        "store = BlockStore(pathlib.Path(sys.argv[1]))\n"
        "for line in sys.stdin.buffer: store.put([Block.raw(line)]); print()"
    )
    command, pipe = [sys.executable, "-u", "-c", script, node], subprocess.PIPE
    written = [Block.raw(b"before\n"), Block.raw(b"after\n")]
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, bufsize=0) as other:
        other.stdin.write(written[0].data)
        other.stdout.readline()
        zero_page(node / "blocks.sqlite", holding=SMALL[20].data)
        with closing(BlockStore(node)) as store:
            assert SMALL[20] in lost(store)
            other.stdin.write(written[1].data)
            other.stdout.readline()
            assert lost(store, written) == []
    with closing(BlockStore(node)) as store:
        assert lost(store, written) == []
    assert (node / "arke/unchecked").read_text().startswith("salvaged ")


@pytest.mark.parametrize("step", ["salvage.sqlite", "blocks.sqlite.salvaged"])
def test_a_crash_in_a_salvage_loses_nothing_more_and_leaves_no_copy(node, monkeypatch, step):
    zero_page(node / "blocks.sqlite", 0)
    replace = Path.replace
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(Path, "replace", lambda a, b: 1 / 0 if a.name == step else replace(a, b))
        BlockStore(node)
    with closing(BlockStore(node)) as store:
        assert lost(store) == []
        destroy(store, [SMALL[7].cid])
    assert marks_in(node) == set(range(len(SMALL))) - {7}


def test_a_deleted_table_gets_the_rows_of_the_plain_files_back(node):
    (node / "blocks.sqlite").unlink()
    with closing(BlockStore(node)) as store:
        assert lost(store) == SMALL
        assert store.has_whole(Cid(next(store.files.iterdir()).name))


def test_a_table_that_is_deleted_under_a_writer_takes_no_write_with_it(node):
    with closing(BlockStore(node)) as store:
        store.put([SMALL[0]])
        (node / "blocks.sqlite").unlink()
        store.put([NEW])
    with closing(BlockStore(node)) as store:
        assert lost(store, [NEW, *LEAVES]) == []


def test_a_read_only_node_is_salvaged_elsewhere(node):
    zero_page(node / "blocks.sqlite", 0)
    before = {path: path.stat().st_mtime_ns for path in node.rglob("*")}
    with closing(BlockStore(node, read_only=True)) as store:
        assert lost(store) == []
        with pytest.raises(sqlite3.OperationalError, match="readonly"):
            store.put([NEW])
    assert {path: path.stat().st_mtime_ns for path in node.rglob("*")} == before


def test_a_bad_sector_of_a_plain_file_is_one_missing_leaf(node, monkeypatch):
    def pread(descriptor, size, start, read=os.pread):
        if start == CHUNK_SIZE:
            raise OSError(errno.EIO, os.strerror(errno.EIO))
        return read(descriptor, size, start)

    monkeypatch.setattr(os, "pread", pread)
    with closing(BlockStore(node)) as store:
        assert lost(store) == [LEAVES[1]]


@pytest.mark.parametrize("fate", ["overwritten", "cut short", "deleted"])
def test_a_plain_file_is_mended_in_place(node, fate):
    [file] = (node / "files").iterdir()
    file.write_bytes(LARGE[:100] if fate == "cut short" else LARGE[::-1])
    if fate == "deleted":
        file.unlink()
    with closing(BlockStore(node)) as store:
        for leaf in random.Random(1).sample(lost(store), len(LEAVES)):
            store.put([leaf])
    assert file.read_bytes() == LARGE
    assert (node / "blocks.sqlite").stat().st_size < CHUNK_SIZE


def test_a_shared_chunk_does_not_move_into_a_damaged_file(node):
    [damaged] = (node / "files").iterdir()
    with closing(BlockStore(node)) as store:
        other = upload(store, LEAVES[0].data + b"secret")
        damaged.write_bytes(b"x" + LARGE[1:])
        destroy(store, [Cid.of(b"secret")], [other])
        assert lost(store) == []
