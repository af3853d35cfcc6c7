"""A local folder as the node."""

import asyncio
import os
import sqlite3
import threading
from collections.abc import (
    AsyncGenerator,
    Callable,
    Container,
    Iterator,
    Mapping,
    Sequence,
)
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import TypeVar

from arke import disk
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.ipld.unixfs import FilePart
from arke.load import capacity
from arke.load.readers import SplitThreadPool
from arke.model.errors import NodeError, NoSpace
from arke.model.log import tips as layout
from arke.node.blockstore import SCRATCH, BlockStore
from arke.node.protocol import TIP_BYTES
from arke.node.staging import Staging

T = TypeVar("T")

_CHUNKS_AT_ONCE = 8


class EmbeddedNode:
    gc_roots = conditional_tips = None
    tree_bytes = 0

    def __init__(self, folder: Path, read_only: bool = False) -> None:
        self._read_only = read_only
        self._folder, self._root = folder, str(folder)
        self._threads = SplitThreadPool("node", **capacity.NODE_THREADS)
        self._store: BlockStore | None = None
        self._opening = threading.Lock()

    @property
    def _blocks(self) -> BlockStore:
        """Opened at first use, so that a command that needs no node leaves no folder behind."""
        with self._opening:
            self._store = self._store or BlockStore(self._folder, self._read_only)
            return self._store

    async def close(self) -> None:
        await asyncio.to_thread(self._threads.shutdown)
        if self._store:
            self._store.close()

    async def ping(self) -> None:
        await self._run(lambda: self._blocks.ping())

    async def prepare(self) -> None:
        await self._run(lambda: self._blocks.sweep())

    async def exposure(self) -> str | None:
        return None

    async def get(self, cid: Cid) -> bytes | None:
        """A small block is read on the event loop: a look-up by key costs less than a trip to a
        thread.
        """
        if self._store:
            await asyncio.sleep(0)  # yield, so that a long walk does not block other requests
            with self._failures():
                if (data := self._store.get_small(cid)) is not None:
                    return data
        return await self._run(lambda: self._blocks.get(cid))

    async def get_many(self, cids: Sequence[Cid], enough: int) -> list[bytes | None]:
        return await self._run(lambda: self._blocks.get_many(cids, enough))

    async def read_leaves(
        self, file: Cid, offset: int, leaves: Sequence[FilePart]
    ) -> AsyncGenerator[bytes, None]:
        cids = (leaf.cid for leaf in leaves)
        while some := await self._run(
            lambda: [(cid, self._blocks.get(cid)) for cid in islice(cids, _CHUNKS_AT_ONCE)]
        ):
            for cid, data in some:
                if data is None:
                    raise NodeError(f"Block {cid} of file {file} is missing. Run `arke verify`.")
                yield data

    def stage(self) -> Staging:
        return Staging(self._folder / SCRATCH)

    async def new_roots(self, staged: Staging) -> dict[Cid, Cid | None]:
        present = await self._run(lambda: self._blocks.present(staged.files))
        return {cid: None if cid in present else cid for cid in staged.files}

    async def take(self, staged: Staging) -> None:
        await self._run(lambda: self._blocks.take(staged))

    async def put(self, blocks: Sequence[Block]) -> None:
        await self._run(lambda: self._blocks.put(blocks))

    async def put_leaves(self, file: Cid, leaves: Sequence[tuple[int, Block]]) -> None:
        await self._run(lambda: self._blocks.put_leaves(file, leaves))

    async def put_commit(self, commit: Block, others: Sequence[Block] = ()) -> None:
        await self.put([commit, *(other for other in others if other != commit)])

    async def keep(self, file: Cid) -> bool:
        return await self._run(lambda: self._blocks.has_whole(file))

    async def remove(self, blocks: Sequence[Cid], roots: Sequence[Cid], force: bool) -> None:
        await self._run(lambda: self._blocks.remove(blocks, roots))
        if force:
            await self._run(lambda: self._blocks.scrub())

    async def read_tip(self, path: str) -> bytes | None:
        return await self._run(lambda: self._read(path))

    async def write_tips(
        self,
        tips: Mapping[str, Cid],
        anew: Container[str] = (),
        guard: Callable[[], None] = lambda: None,
    ) -> None:
        contents = {f"{self._root}{path}": layout.encode_tip(cid) for path, cid in tips.items()}
        await self._run(lambda: disk.replace_files(self._blocks.scratch, contents, guard))

    async def list_tips(self) -> AsyncGenerator[tuple[str, bytes], None]:
        walk = self._walk(layout.INDEX)
        while some := await self._run(lambda: list(islice(walk, 500))):
            for tip in some:
                yield tip

    async def write_note(self, path: str, line: str | None) -> None:
        path = f"{self._root}{path}"

        def mark() -> None:
            if line:
                content = f"{line}\n".encode()
                disk.replace_files(self._blocks.scratch, {path: content}, lambda: None)
            elif os.path.exists(path):
                os.unlink(path)
                disk.sync(os.path.dirname(path))

        await self._run(mark)

    def _walk(self, folder: str) -> Iterator[tuple[str, bytes]]:
        if os.path.isdir(f"{self._root}{folder}"):
            with os.scandir(f"{self._root}{folder}") as entries:
                for entry in entries:
                    path = f"{folder}/{entry.name}"
                    if entry.is_dir():
                        yield from self._walk(path)
                    elif (content := self._read(path)) is not None:
                        yield path, content

    def _read(self, path: str) -> bytes | None:
        try:
            descriptor = os.open(f"{self._root}{path}", os.O_RDONLY)
        except FileNotFoundError:
            return None
        try:
            return os.read(descriptor, TIP_BYTES)
        finally:
            os.close(descriptor)

    async def _run(self, work: Callable[[], T]) -> T:
        with self._failures():
            return await asyncio.get_running_loop().run_in_executor(self._threads, work)

    @contextmanager
    def _failures(self) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.Error) as error:
            sqlite_full = getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_FULL
            if sqlite_full or disk.is_full(error):
                raise NoSpace("The node's disk is full. Free some space and try again.") from error
            raise NodeError(f"The embedded node cannot use its folder: {error}") from error
