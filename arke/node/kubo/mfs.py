"""Small files in Kubo's MFS."""

import asyncio
from collections.abc import Callable, Container, Mapping

from arke.ipld.cid import Cid
from arke.node.kubo.rpc import Refused, Rpc
from arke.node.protocol import TIP_BYTES

# Never truncate: each time it does, Kubo nests the file one block deeper, and slows down for good.
_WRITE = "files/write?create=true&parents=true&flush=false&cid-version=1"
_NO_FILE = "file does not exist"
_WRITES_PER_FLUSH = 250  # Kubo refuses the 257th unflushed call


class Mfs:
    def __init__(self, rpc: Rpc) -> None:
        self._rpc = rpc
        self._turn = asyncio.Lock()  # MFS calls that overlap can undo a write

    async def root(self) -> Cid:
        async with self._turn:
            stat = await self._rpc.call("files/stat", "/")
        self._rpc.expect(bool(stat))
        return Cid.parse(stat[0]["Hash"])

    async def read(self, path: str) -> bytes | None:
        async with self._turn:
            command = f"files/read?count={TIP_BYTES}"
            content = await self._rpc.read_unless((_NO_FILE,), command, path)
            # Each file is one line. Without its end, only the length tells that it is whole.
            if content is not None and not content.endswith(b"\n"):
                stat = await self._rpc.call("files/stat", path)
                self._rpc.expect(bool(stat) and min(stat[0]["Size"], TIP_BYTES) == len(content))
        return content

    async def write(
        self,
        contents: Mapping[str, bytes],
        anew: Container[str],
        guard: Callable[[], None] = lambda: None,
    ) -> None:
        async with self._turn:
            for count, (path, content) in enumerate(contents.items(), 1):
                if path in anew:
                    guard()
                    await self._remove(path)
                guard()
                await self._write(path, content)
                if count % _WRITES_PER_FLUSH == 0 or count == len(contents):
                    await self._flush()

    async def link(self, cid: Cid, path: str) -> None:
        """Put a block that the node has at a path. This waits out a GC."""
        async with self._turn:
            command = "files/cp?parents=true&offline=true"
            await self._rpc.read(command, f"/ipfs/{cid}", path, patient=True)
            await self._flush(patient=True)
            stat = await self._rpc.call("files/stat?offline=true", path)
        self._rpc.expect([entry.get("Hash") for entry in stat] == [cid])

    async def remove(self, path: str, *, patient: bool = False) -> None:
        async with self._turn:
            await self._remove(path, patient=patient)
            await self._flush(patient=patient)

    async def _remove(self, path: str, *, patient: bool = False) -> None:
        # A failure is HTTP 200, with the reason as its body.
        if reason := await self._rpc.read("files/rm?force=true", path, patient=patient):
            text = reason.decode(errors="replace").strip()
            if _NO_FILE not in text:
                raise Refused(f"{self._rpc.name} refused files/rm: {text}")

    async def _write(self, path: str, content: bytes) -> None:
        # `files/write` says nothing until it ends, so its failure is in the status.
        try:
            await self._rpc.read(_WRITE, path, body=content)
        except Refused as error:
            if not error.says("unflushed"):
                raise
            # Attempts that died before their flush count against the limit too.
            await self._flush()
            await self._rpc.read(_WRITE, path, body=content)

    async def _flush(self, *, patient: bool = False) -> None:
        self._rpc.expect(bool(await self._rpc.call("files/flush", "/", patient=patient)))
