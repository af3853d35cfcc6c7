"""Decoding manifests again, with libraries that share no code with the fast codec.

Those libraries are slow, so they run in one process for each core. Each process imports this file,
so it must import little.
"""

import asyncio
import multiprocessing
import os
import random
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import AbstractContextManager

from arke.ipld.block import Block
from arke.ipld.cid import DAG_CBOR

ONE_IN, AT_LEAST = 100, 200
_BLOCKS_PER_TASK, _BYTES_PER_TASK = 100, 256 << 10


def share_of(manifests: int) -> float:
    """The probability with which each manifest is put in the sample."""
    return max(1 / ONE_IN, AT_LEAST / max(manifests, AT_LEAST))


class SecondDecoder(AbstractContextManager["SecondDecoder"]):
    """Decodes a random share of the blocks that it is offered, chosen afresh in every run."""

    def __init__(self, share: float, disagrees: Callable[[Block], object]) -> None:
        self._share, self._disagrees = share, disagrees
        self._cores = os.cpu_count() or 1
        spawning = multiprocessing.get_context("spawn")
        self._pool = ProcessPoolExecutor(self._cores, spawning, _end_with_parent)
        self._tasks = deque[asyncio.Future[list[Block]]]()
        self._waiting, self._waiting_bytes = list[Block](), 0
        self.count = 0

    def __exit__(self, *_: object) -> None:
        for task in self._tasks:
            task.cancel()
        self._pool.shutdown(cancel_futures=True)

    async def offer(self, blocks: Iterable[Block]) -> None:
        for block in blocks:
            if random.random() < self._share:
                self._waiting.append(block)
                self._waiting_bytes += len(block.data)
                if len(self._waiting) == _BLOCKS_PER_TASK or self._waiting_bytes > _BYTES_PER_TASK:
                    await self.send()

    async def finish(self) -> None:
        await self.send(tasks_per_core=0)

    async def send(self, tasks_per_core: int = 4) -> None:
        """Submit the waiting blocks, then wait until each core has at most this many tasks."""
        some, self._waiting, self._waiting_bytes = self._waiting, [], 0
        self.count += len(some)
        try:
            if some:
                self._tasks.append(asyncio.wrap_future(self._pool.submit(_disagreeing, some)))
            while len(self._tasks) > tasks_per_core * self._cores:
                for block in await self._tasks.popleft():
                    self._disagrees(block)
        except BrokenExecutor:
            raise ChildProcessError("A process of the second decoder died. Try again.") from None


def _end_with_parent() -> None:
    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()


def _disagreeing(blocks: list[Block]) -> list[Block]:
    return [block for block in blocks if not _agrees(block)]


def _agrees(block: Block) -> bool:
    import dag_cbor  # takes half a second to load
    from multiformats import CID

    def plain(value: object) -> object:
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        if isinstance(value, list):
            return [plain(item) for item in value]
        return bytes(value) if isinstance(value, CID) else value

    try:
        cid = CID.decode(bytes(block.cid))
        if cid.hashfun.digest(block.data, size=len(cid.raw_digest)) != cid.digest:
            return False
        return cid.codec.code != DAG_CBOR or plain(dag_cbor.decode(block.data)) == block.decode()
    except Exception:  # each library has a family of errors of its own
        return False
