"""Small files in Kubo's MFS."""

import asyncio
from collections.abc import Callable, Container, Mapping

from arke.ipld.cid import Cid
from arke.node.kubo.rpc import KuboRefused, Rpc
from arke.node.protocol import TIP_BYTES

# Overwrite in place and never truncate: each truncation nests the file one block deeper, so the
# head would get slower with every commit. A tip that may be longer than its new content, as in an
# older store, is removed first.
_WRITE = "files/write?create=true&parents=true&flush=false&cid-version=1"
_NO_FILE = "file does not exist"
_WRITES_PER_FLUSH = 250  # Kubo refuses the 257th unflushed call


class Mfs:
    def __init__(self, rpc: Rpc) -> None:
        self._rpc = rpc
        self._lock = asyncio.Lock()  # MFS calls that overlap can undo a write

    async def root(self) -> Cid:
        async with self._lock:
            stat = await self._rpc.call("files/stat", "/")
        self._rpc.expect(bool(stat))
        return Cid.parse(stat[0]["Hash"])

    async def read(self, path: str) -> bytes | None:
        async with self._lock:
            command = f"files/read?count={TIP_BYTES}"
            content = await self._rpc.read_unless((_NO_FILE,), command, path)
            # Each file is one line. If the newline is missing, compare sizes to see that the reply
            # is complete.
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
        async with self._lock:
            for count, (path, content) in enumerate(contents.items(), 1):
                if path in anew:
                    guard()
                    await self._remove(path)
                guard()
                await self._write(path, content)
                if count % _WRITES_PER_FLUSH == 0 or count == len(contents):
                    await self._flush()

    async def link(self, cid: Cid, path: str) -> None:
        """Link a stored block at a path in MFS. This waits for a running GC to end."""
        async with self._lock:
            command = "files/cp?parents=true&offline=true"
            await self._rpc.read(command, f"/ipfs/{cid}", path, wait_for_gc=True)
            await self._flush(wait_for_gc=True)
            stat = await self._rpc.call("files/stat?offline=true", path)
        self._rpc.expect([entry.get("Hash") for entry in stat] == [cid])

    async def remove(self, path: str, *, wait_for_gc: bool = False) -> None:
        async with self._lock:
            await self._remove(path, wait_for_gc=wait_for_gc)
            await self._flush(wait_for_gc=wait_for_gc)

    async def _remove(self, path: str, *, wait_for_gc: bool = False) -> None:
        # A failure is HTTP 200, with the reason as its body.
        if reason := await self._rpc.read("files/rm?force=true", path, wait_for_gc=wait_for_gc):
            text = reason.decode(errors="replace").strip()
            if _NO_FILE not in text:
                raise KuboRefused(f"{self._rpc.name} refused files/rm: {text}")

    async def _write(self, path: str, content: bytes) -> None:
        # `files/write` sends nothing until it ends, so a failure shows in the HTTP status.
        try:
            await self._rpc.read(_WRITE, path, body=content)
        except KuboRefused as error:
            if not error.says("unflushed"):
                raise
            # Attempts that died before their flush count against the limit too.
            await self._flush()
            await self._rpc.read(_WRITE, path, body=content)

    async def _flush(self, *, wait_for_gc: bool = False) -> None:
        self._rpc.expect(bool(await self._rpc.call("files/flush", "/", wait_for_gc=wait_for_gc)))
