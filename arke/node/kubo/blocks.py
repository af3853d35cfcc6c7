"""Reading, storing and removing Kubo's blocks.

A call that pins waits for a running GC. With `wait_for_gc` it may wait for longer than the timeout.
"""

import asyncio
from bisect import bisect_right
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import accumulate, takewhile

from arke.ipld import car, varint
from arke.ipld.block import Block
from arke.ipld.cid import DAG_CBOR, DAG_PB, RAW, Cid
from arke.node.kubo.rpc import KuboAccessDenied, KuboRefused, Rpc
from arke.node.staging import in_slices

# The errors that mean "no such block". Kubo cannot hold a block whose hash function it rejects.
ABSENT = ("could not find", "insecure hash", "digest too", "hashes must be")
_GETS_AT_ONCE, _CIDS_PER_CALL = 8, 100  # a hundred fit the 8 KiB that a proxy allows a URL
_CODECS = {RAW: "raw", DAG_PB: "dag-pb", DAG_CBOR: "dag-cbor"}


class Blocks:
    def __init__(self, rpc: Rpc) -> None:
        self._rpc = rpc

    async def get(self, cid: Cid) -> bytes | None:
        return await self._rpc.read_unless(ABSENT, "block/get?offline=true", cid)

    async def get_many(self, cids: Sequence[Cid], enough: int) -> list[bytes | None]:
        found: list[bytes | None] = []
        singly_until = 0
        while enough >= 0 and (rest := cids[len(found) :]):
            blocks: Sequence[bytes | None] = ()
            if len(found) >= singly_until and len(rest) > 1:
                blocks = await self._get_batch(rest[:_CIDS_PER_CALL], enough)
                singly_until = 0 if blocks else len(found) + _CIDS_PER_CALL
            blocks = blocks or await asyncio.gather(*map(self.get, rest[:_GETS_AT_ONCE]))
            found += blocks
            enough -= sum(len(data or b"") for data in blocks)
        return found

    async def _get_batch(self, cids: Sequence[Cid], enough: int) -> list[bytes]:
        """Fetch many blocks in two calls: `cat` joins them as raw blocks, and `dag/stat` gives
        their sizes.

        Return the leading blocks that match their CIDs, which may be none.
        """
        cids = [cid.as_raw for cid in cids]  # Kubo stores a block under its hash alone
        with suppress(KuboRefused, KuboAccessDenied, LookupError):
            stat = await self._rpc.call("dag/stat?offline=true&progress=false", *set(cids))
            sizes = {entry["Cid"]: entry.get("Size", 0) for entry in stat[-1]["DagStats"]}
            ends = list(accumulate(sizes[cid] for cid in cids))
            cids = cids[: bisect_right(ends, enough) + 1]
            joined = await self._rpc.read("cat?offline=true&progress=false", *cids)
            cut = (
                Block(c, joined[end - sizes[c] : end]) for c, end in zip(cids, ends, strict=False)
            )
            return [block.data for block in takewhile(lambda b: b.cid.matches(b.data), cut)]
        return []

    async def put(self, blocks: Sequence[Block]) -> None:
        """This takes no lock: it neither waits for GC nor holds it up."""
        body = car.encode([blocks[0].cid], blocks)
        replies = await self._rpc.call("dag/import?pin-roots=false&stats=true", body=body)
        counts = [reply.get("Stats", {}).get("BlockCount") for reply in replies]
        self._rpc.expect(counts == [len(blocks)])

    async def put_pinned(self, roots: Sequence[Cid], blocks: Sequence[Block]) -> None:
        """`blocks` must hold all that `roots` reach, or an online node would wait for the rest."""
        body = car.encode(roots, blocks)
        command = "dag/import?pin-roots=true&offline=true"
        replies = await self._rpc.call(command, body=body, wait_for_gc=True)
        failures = [reply.get("Root", {}).get("PinErrorMsg") for reply in replies]
        self._rpc.expect(failures == [""] * len(roots))

    async def put_root(self, block: Block, *, wait_for_gc: bool = False) -> None:
        """Store a block and pin it recursively, without Kubo walking its links.

        GC then keeps the leaves, even those that arrive later. While any interior block is still
        missing, GC aborts without deleting anything.
        """
        command = f"block/put?cid-codec={_CODECS[block.cid.codec]}&mhtype=sha2-256&pin=true"
        replies = await self._rpc.call(command, body=block.data, wait_for_gc=wait_for_gc)
        keys = [Cid.parse(reply["Key"]) for reply in replies if "Key" in reply]
        self._rpc.expect(keys == [block.cid])

    async def store_again(self, pin: str, *, pinned: bool) -> bool:
        """Like `put_root`, for a block that Kubo already has.

        Return False if it is missing or damaged.
        """
        if (data := await self.get(Cid.parse(pin))) is None:
            return False
        command = f"block/put?{_put_options(pin)}&allow-big-block=true&pin={str(pinned).lower()}"
        replies = await self._rpc.call(command, body=data, wait_for_gc=pinned)
        self._rpc.expect(bool(replies))
        return bool(replies[0].get("Key") == pin)

    async def present(self, cids: Sequence[Cid]) -> list[Cid]:
        stat = partial(self._rpc.read_unless, ABSENT, "block/stat?offline=true")
        found: list[Cid] = []
        for some in in_slices(cids, _GETS_AT_ONCE):
            stats = await asyncio.gather(*map(stat, some))
            found += (cid for cid, reply in zip(some, stats, strict=True) if reply is not None)
        return found

    async def remove(self, cids: Sequence[Cid], seconds: float) -> list[bool]:
        """Remove the leading blocks for up to `seconds`, and return for each one whether it was
        removed.

        At least one block is dealt with. A block that a pin reaches is not removed.
        """
        command = f"block/rm?force=true&offline=true&timeout={seconds:f}s"
        replies = await self._rpc.call(command, *cids[:_CIDS_PER_CALL], wait_for_gc=True)
        errors = [reply.get("Error", "") for reply in replies]
        if not (settled := list(takewhile(lambda e: not e or e.startswith("pinned"), errors))):
            reason = errors[0] if errors else "it took too long"
            raise KuboRefused(f"{self._rpc.name} cannot remove {cids[0]}: {reason}")
        return [not error for error in settled]


def _put_options(pin: str) -> str:
    """Return the options that make `block/put` give a block exactly this CID."""
    if pin.startswith("Qm"):
        return "format=v0&mhtype=sha2-256"
    cid = Cid.parse(pin)
    if cid.codec in _CODECS and cid.multihash.startswith(b"\x12\x20"):
        return f"cid-codec={_CODECS[cid.codec]}&mhtype=sha2-256"
    from multiformats import multicodec  # takes half a second to load

    function, at = varint.decode(cid.multihash)
    codec, hashing = (multicodec.get(code=code).name for code in (cid.codec, function))
    return f"cid-codec={codec}&mhtype={hashing}&mhlen={varint.decode(cid.multihash, at)[0]}"
