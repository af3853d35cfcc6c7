"""A Kubo daemon as the node."""

import asyncio
import time
from collections.abc import (
    AsyncGenerator,
    AsyncIterable,
    AsyncIterator,
    Container,
    Mapping,
    Sequence,
)
from contextlib import aclosing

from arke.ipld import car
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.ipld.unixfs import CHUNK_SIZE, MAX_LINKS, Part
from arke.model.errors import NodeError
from arke.model.log import tips as layout
from arke.node.rpc import Refused, Rpc

# Every import flag is sent, or the node's own configuration would change the CIDs.
_ADD = (
    f"add?cid-version=1&hash=sha2-256&raw-leaves=true&chunker=size-{CHUNK_SIZE}"
    f"&max-file-links={MAX_LINKS}&trickle=false&inline=false&pin=true&progress=false&quieter=true"
)
# Never truncate: each time it does, Kubo nests the file one block deeper, and slows down for good.
_WRITE = "files/write?create=true&parents=true&flush=false&cid-version=1"
# Kubo will not look for a block whose hash function it distrusts, so it cannot have one either.
_ABSENT = ("could not find", "insecure hash", "digest too", "hashes must be")
_NO_FILE = "file does not exist"
_WRITES_PER_FLUSH = 250  # Kubo refuses the 257th unflushed call
_OWN_PINS = 16
_DIRECTORY = 1


class KuboNode:
    def __init__(self, address: str, timeout: float) -> None:
        self._rpc = Rpc(address, timeout)
        self._timeout = timeout
        self._mfs = asyncio.Lock()  # MFS calls that overlap can undo a write

    async def close(self) -> None:
        await self._rpc.close()

    async def ping(self) -> None:
        self._expect(bool(await self._rpc.call("version")))

    async def get(self, cid: Cid) -> bytes | None:
        return await self._read_unless(_ABSENT, "block/get?offline=true", cid)

    async def read_leaves(
        self, file: Cid, offset: int, leaves: Sequence[Part]
    ) -> AsyncGenerator[bytes, None]:
        length = sum(leaf.size for leaf in leaves)
        command = f"cat?offline=true&progress=false&offset={offset}&length={length}"
        async with self._rpc.stream(command, file) as reply:
            for leaf in leaves:
                yield await reply.readexactly(leaf.size)

    async def add_file(self, chunks: AsyncIterable[bytes]) -> Cid:
        size = 0

        async def counted() -> AsyncIterator[bytes]:
            nonlocal size
            async for chunk in chunks:
                size += len(chunk)
                yield chunk

        added = await self._rpc.upload(_ADD, counted())
        self._expect(bool(added) and "Hash" in added[-1])
        cid = Cid.parse(added[-1]["Hash"])
        # `add` takes a cut body for a whole file, and gives the CID before it pins.
        stat = await self._rpc.call("files/stat?offline=true", f"/ipfs/{cid}")
        self._expect([item.get("Size") for item in stat] == [size] and await self.is_pinned(cid))
        return cid

    async def add_small_files(self, files: Sequence[Block]) -> None:
        roots = list(dict.fromkeys(file.cid for file in files))
        if len(roots) > _OWN_PINS:
            # Each pin is a synced write, so many files share the pin of one list.
            bundle = Block.encode([bytes(cid) for cid in roots])
            roots, files = [bundle.cid], [bundle, *files]
        body = car.encode(roots, files)
        replies = await self._rpc.call("dag/import?pin-roots=true&offline=true", body=body)
        failures = [reply.get("Root", {}).get("PinErrorMsg") for reply in replies]
        self._expect(failures == [""] * len(roots))

    async def put(self, blocks: Sequence[Block]) -> None:
        body = car.encode([blocks[0].cid], blocks)
        replies = await self._rpc.call("dag/import?pin-roots=false&stats=true", body=body)
        counts = [reply.get("Stats", {}).get("BlockCount") for reply in replies]
        self._expect(counts == [len(blocks)])

    async def put_root(self, block: Block) -> None:
        # This pins recursively without a walk. Until the rest arrives, GC aborts without deleting.
        command = "block/put?cid-codec=dag-cbor&mhtype=sha2-256&pin=true"
        replies = await self._rpc.call(command, body=block.data)
        self._expect(
            [Cid.parse(reply["Key"]) for reply in replies if "Key" in reply] == [block.cid]
        )

    async def pin(self, cid: Cid) -> bool:
        if await self.is_pinned(cid):  # a second pin that fails would drop the first
            return True
        try:
            events = self._rpc.events("pin/add?offline=true&progress=true", cid)
            if any([event.get("Pins") async for event in events]):
                return True
        except Refused as error:
            if error.says(*_ABSENT):
                return False
            raise
        # The walk failed after its first progress report, and the reason went into a trailer.
        stat = await self._rpc.call("files/stat?with-local=true&offline=true", f"/ipfs/{cid}")
        self._expect(bool(stat) and not stat[0].get("Local"))
        return False

    async def mark_mirror(self, source: str | None) -> None:
        """Note on the node which server it mirrors, or that it mirrors none."""
        async with self._mfs:
            await self._read_unless((_NO_FILE,), "files/rm?force=true", layout.MIRROR)
            if source:
                await self._rpc.read(_WRITE, layout.MIRROR, body=f"{source}\n".encode())
            await self._flush()

    async def connect(self, peer: str) -> None:
        await self._rpc.call("swarm/connect", peer)

    async def get_from_peers(self, cid: Cid) -> bytes:
        try:
            return await self._rpc.read("block/get", cid)
        except NodeError as error:
            await self.ping()
            raise NodeError(f"No peer gave {cid}. Are the two nodes connected?") from error

    async def pin_from_peers(self, cid: Cid) -> None:
        """Kubo would wait for ever for a block that no peer has, reporting the same progress."""
        if await self.is_pinned(cid):
            return
        last, since = None, time.monotonic()
        async with aclosing(self._rpc.events("pin/add?progress=true", cid)) as events:
            async for event in events:
                if event.get("Pins"):
                    return
                if event != last:
                    last, since = event, time.monotonic()
                elif time.monotonic() - since > self._timeout:
                    break
        raise NodeError(f"No peer gave all of {cid}. Are the two nodes connected?")

    async def unpin(self, cid: Cid) -> None:
        await self._read_unless(("not pinned",), "pin/rm?offline=true", cid)

    async def is_pinned(self, cid: Cid) -> bool:
        command = "pin/ls?type=recursive&offline=true"
        return bool(await self._read_unless(("not pinned", *_ABSENT), command, cid))

    async def read_tip(self, path: str) -> bytes | None:
        async with self._mfs:
            return await self._read_unless((_NO_FILE,), "files/read?count=1024", path)

    async def write_tips(self, tips: Mapping[str, Cid], anew: Container[str] = ()) -> None:
        async with self._mfs:
            for count, (path, cid) in enumerate(tips.items(), 1):
                if path in anew:
                    await self._rpc.read("files/rm?force=true", path)
                await self._write_tip(path, cid)
                if count % _WRITES_PER_FLUSH == 0 or count == len(tips):
                    await self._flush()

    async def _write_tip(self, path: str, cid: Cid) -> None:
        try:
            await self._rpc.read(_WRITE, path, body=layout.encode_tip(cid))
        except Refused as error:
            if not error.says("unflushed"):
                raise
            # Attempts that died before their flush count against the limit too.
            await self._flush()
            await self._rpc.read(_WRITE, path, body=layout.encode_tip(cid))

    async def _flush(self) -> None:
        self._expect(bool(await self._rpc.call("files/flush", "/")))

    async def list_tips(self) -> AsyncGenerator[tuple[str, bytes], None]:
        # `files/ls` has no paging, so this streams a snapshot of the index by its CID.
        try:
            async with self._mfs:
                stat = await self._rpc.call("files/stat", layout.INDEX)
        except Refused as error:
            if error.says(_NO_FILE):
                return
            raise
        self._expect(bool(stat))
        folders = [(layout.INDEX, stat[0]["Hash"])]
        while folders:
            folder, cid = folders.pop()
            async with aclosing(self._rpc.events("ls?stream=true&offline=true", cid)) as events:
                async for event in events:
                    for link in event["Objects"][0]["Links"]:
                        path, child = f"{folder}/{link['Name']}", link["Hash"]
                        if link["Type"] == _DIRECTORY:
                            folders.append((path, child))
                        else:
                            yield path, await self._rpc.read("cat?offline=true&length=1024", child)

    async def _read_unless(self, absent: tuple[str, ...], command: str, arg: str) -> bytes | None:
        try:
            return await self._rpc.read(command, arg)
        except Refused as error:
            if error.says(*absent):
                return None
            raise

    def _expect(self, complete: bool) -> None:
        if not complete:
            raise self._rpc.cut_short()
