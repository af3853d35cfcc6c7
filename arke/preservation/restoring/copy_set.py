"""Several copies of one archive, read as one: the newest history, and the good blocks of each."""

import asyncio
from base64 import b64decode, b64encode
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from typing import NamedTuple

from arke.archive.files.scratch import Scratch
from arke.archive.log.chain import BrokenLog, ancestor, read_commit
from arke.copies.copy import Copy
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.jobs.progress import Progress
from arke.model.errors import Conflict
from arke.node.staging import in_slices
from arke.objects.errors import ObjectError
from arke.packs.errors import Damaged
from arke.packs.keys import WrongKey

Say = Callable[[str], object]

_LOG_BLOCKS_AT_ONCE, _TRIES = 64, 3


class _Log(NamedTuple):
    seq: int
    head: Cid
    copy: Copy


class CopySet(ExitStack):
    """It only reads. A copy that goes away is left out from then on, unless it is the last."""

    def __init__(self, copies: Sequence[Copy], say: Say) -> None:
        super().__init__()
        self.copies, self._say = list(copies), say
        self._log_blocks = self.enter_context(Scratch(large=True))

    async def newest(self, progress: Progress) -> Cid | None:
        """The head of the longest log. Raises unless the others are beginnings of it."""
        logs = list[_Log]()
        for copy in self.copies:
            if position := (await copy.head()).log:
                logs.append(_Log(position.seq, position.commit, copy))
        if not logs:
            return None
        logs.sort(key=lambda log: -log.seq)
        newest = logs[0]
        self.copies.sort(key=lambda copy: copy is not newest.copy)
        await self._read_log_packs(newest.copy, progress)
        for other in logs[1:]:
            await self._require_same_history(newest, other)
        return newest.head

    async def _require_same_history(self, newest: _Log, other: _Log) -> None:
        _, commit = await read_commit(self.fetch, other.head)
        if await ancestor(self.fetch, newest.head, commit.seq) == other.head:
            return
        both = f"{newest.copy.address} and {other.copy.address}"
        if len({await ancestor(self.fetch, log.head, 1) for log in (newest, other)}) > 1:
            raise Conflict(f"{both} are copies of different archives. Name those of one.")
        raise Conflict(
            f"The histories in {both} fork: each has changes that the other lacks. "
            "Name only the copy whose history is to go on."
        )

    async def _read_log_packs(self, copy: Copy, progress: Progress) -> None:
        """Most of the log's blocks are tiny, so one pass costs far less than a request for each."""
        with suppress(ObjectError):  # what is left out here is asked of every copy later
            packs = [pack for pack in await copy.packs() if pack.kind == "log"]
            advance = progress.begin("blocks of the log", sum(pack.blocks for pack in packs))
            for pack in packs:
                async for blocks in copy.read_pack(pack):
                    self._keep(blocks)
                    advance(len(blocks))

    def _keep(self, blocks: Sequence[Block]) -> None:
        self._log_blocks.add_all([(cid.as_raw, b64encode(data).decode()) for cid, data in blocks])

    def _kept(self, cid: Cid) -> Block:
        return Block(cid, b64decode(self._log_blocks.get(cid.as_raw) or ""))

    async def fetch(self, cid: Cid) -> Block:
        return next(await self.require([cid]))

    async def require(self, cids: Sequence[Cid]) -> Iterator[Block]:
        """Blocks of the log."""
        lacking = [cid for cid in cids if self._log_blocks.get(cid.as_raw) is None]
        for some in in_slices(lacking, _LOG_BLOCKS_AT_ONCE):
            self._keep(found := await self.get_many(some))
            for cid in set(some) - {block.cid for block in found}:
                raise BrokenLog(
                    f"No copy that can be read has block {cid} of the log. "
                    "Name another copy, or give --until a time before the damage."
                )
        return map(self._kept, cids)

    async def get_many(self, cids: Sequence[Cid]) -> list[Block]:
        """Those that any copy has whole, in the order asked."""
        found = dict[Cid, bytes]()
        for copy in list(self.copies):
            if (wanted := [cid for cid in cids if cid not in found]) and copy in self.copies:
                found |= await self._get_from(copy, wanted)
        return [Block(cid, found[cid]) for cid in cids if cid in found]

    async def _get_from(self, copy: Copy, cids: list[Cid]) -> dict[Cid, bytes]:
        for tried in range(1, _TRIES + 1):
            try:
                return await copy.get_many(cids)
            except (Damaged, WrongKey):
                break
            except ObjectError as error:
                if tried == _TRIES:
                    self._leave_out(copy, error)
                await asyncio.sleep(0.1 * tried)
        return {}

    def _leave_out(self, copy: Copy, error: ObjectError) -> None:
        if self.copies == [copy]:
            raise error
        if copy in self.copies:
            self.copies.remove(copy)
            self._say(f"Warning: {copy.address} is left out from here on. {error.message}")
