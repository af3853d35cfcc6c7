"""What lets a reader prove a citation with the folder alone: receipts, and the signed log.

An export signs nothing. It may have other settings than the server, and so another key or no
witnesses. It copies the checkpoint that is served, and what that does not cover waits for a run.
"""

import asyncio
import time
from collections.abc import Iterator

from arke.archive.signing import log_queries
from arke.model.status.wording import counted
from arke.tlog.checkpoint import Checkpoint
from arke.tlog.tiles import HEIGHT, WIDTH, Tile
from arke.web.edition.edition import Edition

_PATIENCE, _POLL = 5, 0.1  # seconds
_TILES, _BUNDLES = "tlog/tile/", "tlog/tile/entries/"
_KEYS = "verifier keys"


async def await_signature(edition: Edition) -> None:
    """A running server signs within a second or two. A removal does not wait for that."""
    deadline, published = time.monotonic() + _PATIENCE, (await edition.archive.state()).published
    while not edition.folder.is_removing and time.monotonic() < deadline:
        if not await edition.archive.read(log_queries.may_soon_cover, published):
            return
        await asyncio.sleep(_POLL)


async def receipts(edition: Edition) -> None:
    """Also those of parts, which no page links to."""
    missing = 0
    for cid in edition.survey.versions():
        missing += await edition.link(f"/receipts/{cid}") is None
    if missing and not edition.folder.is_removing:
        some = counted(missing, "version has", "versions have")
        why = await edition.archive.read(log_queries.why_unsigned)
        edition.warn(f"{some} no receipt yet. {why} The next export adds what is signed by then.")


async def signed_log(edition: Edition) -> None:
    """It follows the receipts, so its checkpoint is no older than any of theirs.

    The tiles hold only hashes, as they do live, so nothing that is closed ever removes them.
    """
    folder, read = edition.folder, edition.archive.read
    for address in ("/check", "/trust"):
        await edition.link(address)
    signed = None if folder.is_removing else await read(log_queries.key_and_checkpoint)
    if signed is None:
        for file in folder.written_files.files():
            if file.path.startswith("tlog/"):
                folder.keep(file.path)
        return
    key, checkpoint = signed
    tiles = dict(_tiles(Checkpoint.unverified(checkpoint).size))
    for path, tile in tiles.items():
        query = log_queries.bundle if path.startswith(_BUNDLES) else log_queries.tile
        folder.write(path, await read(query, tile))
    # A kept receipt is checked with the key of its time, which the store may have forgotten.
    keys = dict.fromkeys([*(folder.written_files.note(_KEYS) or "").split(), key])
    folder.written_files.set_note(_KEYS, listed := "".join(f"{one}\n" for one in keys))
    folder.write("tlog/keys", listed.encode())
    folder.write("tlog/key", f"{key}\n".encode())
    folder.write("tlog/checkpoint", checkpoint.encode())
    # A removing pass has kept those of the last checkpoint.
    folder.remove(lambda file: file.path.startswith(_TILES) and file.path not in tiles)


def _tiles(size: int) -> Iterator[tuple[str, Tile]]:
    """Those of a tree of that size, with their paths."""
    level = 0
    while hashes := size >> HEIGHT * level:
        for number in range(-(-hashes // WIDTH)):
            tile = Tile.in_tree(level, number, size)
            yield f"{_TILES}{level}/{tile.place}", tile
            if level == 0:
                yield f"{_BUNDLES}{tile.place}", tile
        level += 1
