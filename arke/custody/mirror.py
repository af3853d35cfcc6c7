"""Following another server's head. Blocks come over IPFS, so only the head is taken on trust."""

from dataclasses import dataclass

from arke.archive.archive import Archive
from arke.archive.files.store import OnLost
from arke.archive.log.chain import ancestor
from arke.archive.log.replay import replay
from arke.catalog import log
from arke.catalog.transaction import Tx, read_state
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.model.description import Reading
from arke.model.errors import Conflict, Invalid, NodeError
from arke.model.manifest import Manifest
from arke.node.kubo import KuboNode


@dataclass
class _Peers:
    """A source for a replay. The catalog keeps the log's blocks, and files are pinned at once."""

    archive: Archive
    kubo: KuboNode

    async def fetch(self, cid: Cid) -> Block:
        block = Block(cid, await self.kubo.get_from_peers(cid))
        if not cid.matches(block.data):
            raise NodeError(f"The bytes that came for {cid} do not match it.")
        return block

    async def reading_of(self, manifest: Manifest, on_lost: OnLost) -> Reading:
        for file in await self.archive.files.unknown(manifest.components.values()):
            await self.kubo.pin_from_peers(file)
        return await self.archive.files.reading_of(manifest, on_lost)


def kubo_of(archive: Archive) -> KuboNode:
    if not isinstance(archive.node, KuboNode):
        raise Invalid("A mirror needs a Kubo that can reach the other server's. Give --ipfs.")
    return archive.node


async def follow(archive: Archive, source: str, head: Cid | None) -> log.Sealed | None:
    """Move this archive on to the source's head, and return the newest commit."""
    peers, ours = _Peers(archive, kubo_of(archive)), await archive.catalog.read(log.newest)
    if ours and (head is None or await ancestor(peers.fetch, head, ours.seq) != ours.block.cid):
        raise Conflict(
            f"The head of {source}, {head}, does not extend this archive's, {ours.block.cid}. "
            "One of them has rewritten its history, or the URL is another archive's."
        )

    if (await archive.catalog.read(read_state)).mirror_of != source:
        await _mark(archive, source)
    if head and not (ours and ours.block.cid == head):
        if ours is None:  # Kubo fetches a whole tree far faster than we can block by block
            await peers.kubo.pin_from_peers(head)
        ours = await replay(archive.catalog, peers, head, on_node=False)
    await archive.publisher.settle()
    return ours


async def promote(archive: Archive) -> None:
    if (await archive.catalog.read(read_state)).mirror_of is None:
        raise Conflict("This archive is not a mirror.")
    await _mark(archive, None)


async def _mark(archive: Archive, source: str | None) -> None:
    """On the node too, so that a server with any other catalog is read-only as well."""

    def note(tx: Tx) -> None:
        tx.state.mirror_of = source

    await kubo_of(archive).mark_mirror(source)
    await archive.catalog.write(note)
