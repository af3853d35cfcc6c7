"""Kubo's pins.

`pin/add` ignores `offline=true`: an online node waits for ever for a block that it lacks, and keeps
GC, and with it every write, waiting too.
"""

import time
from collections.abc import AsyncGenerator
from contextlib import aclosing
from typing import Literal

from arke.ipld.cid import RAW, Cid
from arke.node.kubo.blocks import ABSENT
from arke.node.kubo.rpc import Refused, Rpc

_UNPINNED, _INCOMPLETE = "not pinned", "failed to fetch all nodes"


class Pins:
    def __init__(self, rpc: Rpc) -> None:
        self._rpc = rpc

    async def has(self, cid: Cid) -> bool:
        try:
            replies = await self._rpc.call("pin/ls?type=recursive&offline=true", cid)
        except Refused as error:
            if error.says(_UNPINNED, *ABSENT):
                return False
            raise
        self._rpc.expect(any(reply.get("Keys") for reply in replies))
        return True

    async def listed(self, kind: Literal["recursive", "direct"]) -> dict[str, str]:
        """Each pin as Kubo spells it, which may be a CIDv0, and its name or an empty one."""
        replies = await self._rpc.call(f"pin/ls?type={kind}&names=true&offline=true", patient=True)
        self._rpc.expect(len(replies) == 1)
        return {pin: about.get("Name", "") for pin, about in (replies[0].get("Keys") or {}).items()}

    async def add_direct(self, cid: Cid, name: str) -> bool:
        """Pin one block alone. False if it is not here."""
        command = f"pin/add?recursive=false&offline=true&name={name}"
        try:
            self._rpc.expect(bool(await self._rpc.call(command, cid, patient=True)))
        except Refused as error:
            if error.says(*ABSENT):
                return False
            raise
        return True

    async def remove(self, cid: str, *, patient: bool = False) -> None:
        try:
            self._rpc.expect(
                bool(await self._rpc.call("pin/rm?offline=true", cid, patient=patient))
            )
        except Refused as error:
            if not error.says(_UNPINNED, *ABSENT):
                raise

    async def outwait_gc(self) -> None:
        await self.remove(Cid.of(b"Nothing pins this."), patient=True)

    async def add(self, cid: Cid) -> bool:
        if await self.has(cid):  # a second pin that fails would drop the first
            return True
        try:
            await self._walk(cid)
            async with aclosing(self._watch(cid)) as reports:
                async for is_done in reports:
                    if is_done:
                        return True
                    await self._walk(cid)  # GC may have taken a block since
            await self._walk(cid)  # the reason for the failure went into a trailer
        except Refused as error:
            if error.says(_INCOMPLETE, *ABSENT):
                return False
            raise
        raise self._rpc.cut_short()

    async def _walk(self, cid: Cid) -> None:
        """Raise Refused at the first block that is not here. Only a pin proves that all are."""
        if cid.codec == RAW:  # `pin/add` does look for the root offline
            return
        command = "refs?recursive=true&unique=true&offline=true"
        async with aclosing(self._rpc.events(command, cid)) as refs:
            async for ref in refs:
                if ref.get("Err"):
                    raise Refused(f"{self._rpc.name} cannot read all of {cid}: {ref['Err']}")

    async def _watch(self, cid: Cid) -> AsyncGenerator[bool, None]:
        """True once pinned, and False for each report of no progress, until the timeout."""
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
