"""Kubo's pins.

`pin/add` ignores `offline=true`: an online node waits for ever for a block that it lacks, and keeps
GC, and with it every write, waiting too.
"""

import time
from collections.abc import AsyncGenerator, Sequence
from contextlib import aclosing
from typing import Literal

from arke.ipld.cid import RAW, Cid
from arke.node.kubo.blocks import ABSENT
from arke.node.kubo.rpc import KuboRefused, Rpc

_UNPINNED, _INCOMPLETE = "not pinned", "failed to fetch all nodes"


class Pins:
    def __init__(self, rpc: Rpc) -> None:
        self._rpc = rpc

    async def has(self, cid: Cid) -> bool:
        try:
            replies = await self._rpc.call("pin/ls?type=recursive&offline=true", cid)
        except KuboRefused as error:
            if error.says(_UNPINNED, *ABSENT):
                return False
            raise
        self._rpc.expect(any(reply.get("Keys") for reply in replies))
        return True

    async def protects(self, commit: Cid) -> bool:
        return await self.has(commit)

    async def release(self, commits: Sequence[Cid]) -> None:
        for commit in commits:
            await self.remove(commit)

    async def listed(self, kind: Literal["recursive", "direct"]) -> dict[str, str]:
        """Map each pin, as Kubo writes it (perhaps a CIDv0), to its name or to ""."""
        replies = await self._rpc.call(
            f"pin/ls?type={kind}&names=true&offline=true", wait_for_gc=True
        )
        self._rpc.expect(len(replies) == 1)
        return {pin: about.get("Name", "") for pin, about in (replies[0].get("Keys") or {}).items()}

    async def add_direct(self, cid: Cid, name: str) -> bool:
        """Pin one block without its links. Return False if Kubo lacks it."""
        command = f"pin/add?recursive=false&offline=true&name={name}"
        try:
            self._rpc.expect(bool(await self._rpc.call(command, cid, wait_for_gc=True)))
        except KuboRefused as error:
            if error.says(*ABSENT):
                return False
            raise
        return True

    async def remove(self, cid: str, *, wait_for_gc: bool = False) -> None:
        try:
            self._rpc.expect(
                bool(await self._rpc.call("pin/rm?offline=true", cid, wait_for_gc=wait_for_gc))
            )
        except KuboRefused as error:
            if not error.says(_UNPINNED, *ABSENT):
                raise

    async def wait_until_gc_ends(self) -> None:
        await self.remove(Cid.of(b"Nothing pins this."), wait_for_gc=True)

    async def add(self, cid: Cid) -> bool:
        if await self.has(cid):  # a second pin that fails would drop the first
            return True
        try:
            await self._check_complete(cid)
            async with aclosing(self._pin_with_progress(cid)) as reports:
                async for is_done in reports:
                    if is_done:
                        return True
                    await self._check_complete(cid)  # GC may have taken a block since
            await self._check_complete(cid)  # the reason for the failure went into a trailer
        except KuboRefused as error:
            if error.says(_INCOMPLETE, *ABSENT):
                return False
            raise
        raise self._rpc.incomplete_reply()

    async def _check_complete(self, cid: Cid) -> None:
        """Raise Refused at the first missing block.

        Passing is no proof: only a pin proves that none is.
        """
        if cid.codec == RAW:  # `pin/add` does look for the root offline
            return
        command = "refs?recursive=true&unique=true&offline=true"
        async with aclosing(self._rpc.events(command, cid)) as refs:
            async for ref in refs:
                if ref.get("Err"):
                    raise KuboRefused(f"{self._rpc.name} cannot read all of {cid}: {ref['Err']}")

    async def _pin_with_progress(self, cid: Cid) -> AsyncGenerator[bool, None]:
        """Yield True once the pin is made, and False for each report of no progress, until the
        timeout.
        """
        last, since = None, time.monotonic()
        async with aclosing(self._rpc.events("pin/add?offline=true&progress=true", cid)) as events:
            async for event in events:
                if event.get("Pins"):
                    yield True
                elif event != last:
                    last, since = event, time.monotonic()
                elif time.monotonic() - since > self._rpc.timeout:
                    return
                else:
                    yield False
