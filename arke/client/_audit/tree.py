"""Following a log's tree from the checkpoint in the state to a newer one."""

from collections.abc import Callable
from contextlib import suppress

from arke.client._audit.source import Fault, Source
from arke.client._audit.state import State
from arke.tlog import merkle, tiles
from arke.tlog.checkpoint import Checkpoint
from arke.tlog.tiles import HASH_BYTES, HEIGHT, WIDTH, Tile


class Fork(Exception):
    """The log's key has signed a checkpoint that cannot be of one history with the state's."""

    def __init__(self, signed: str) -> None:
        self.signed = signed


def follow(state: State, source: Source, signed: str, on_progress: Callable[[int], object]) -> None:
    """Take in the tiles of a verified checkpoint, from the root down. The caller saves or undoes.

    A tile is compared with the state's only once the signed root vouches for it. So damage is never
    taken for a fork.
    """
    new, old = Checkpoint.unverified(signed), state.checkpoint
    if old and new.size <= old.size:
        return require_within(state, signed)
    edge = _edge(state, source, new)
    for level in reversed(_levels(new.size)):
        first, count = (old.size if old else 0) >> HEIGHT * level, new.size >> HEIGHT * level
        for number in range(first // WIDTH, -(-count // WIDTH)):
            tile, known = Tile.in_tree(level, number, new.size), state.tile(level, number)
            hashes = edge[level] if tile.width < WIDTH else _full(state, source, tile)
            if not hashes.startswith(known):
                raise Fork(signed)
            if level == 0:
                _check_bundle(source, tile, hashes)
                on_progress((len(hashes) - len(known)) // HASH_BYTES)
            state.db.execute("REPLACE INTO tiles VALUES (?, ?, ?)", (level, number, hashes))
    state.db.execute("UPDATE log SET signed = ?", (signed,))
    return None


def require_within(state: State, signed: str) -> None:
    """For a checkpoint that is no larger than the state's."""
    checkpoint = Checkpoint.unverified(signed)
    if state.root(checkpoint.size) != checkpoint.root:
        raise Fork(signed)


def hash_at(hashes: bytes, index: int) -> bytes:
    """From the tile that holds that index of its level."""
    at = index % WIDTH * HASH_BYTES
    return hashes[at : at + HASH_BYTES]


def _levels(size: int) -> range:
    return range(-(-size.bit_length() // HEIGHT))


def _edge(state: State, source: Source, new: Checkpoint) -> dict[int, bytes]:
    """The partial tile of each level. Together they give the root."""

    def is_signed() -> bool:
        return merkle.root(tiles.subtrees(lambda level, _: edge[level]), new.size) == new.root

    ends = (Tile.in_tree(n, new.size >> HEIGHT * (n + 1), new.size) for n in _levels(new.size))
    known = {tile: state.tile(tile.level, tile.number) for tile in ends if tile.width}
    same = [tile for tile in known if len(known[tile]) == tile.width * HASH_BYTES]
    edge = {tile.level: known[tile] if tile in same else source.tile(tile) for tile in known}
    if not is_signed():  # a fork may differ in a tile that has not grown
        edge |= {tile.level: source.tile(tile) for tile in same}
    if not is_signed():
        raise Fault(f"The last tiles do not hash to the root that is signed for {new.size:,}.")
    return edge


def _full(state: State, source: Source, tile: Tile) -> bytes:
    hashes, above = source.tile(tile), state.tile(tile.level + 1, tile.number // WIDTH)
    if tiles.fold(hashes) != hash_at(above, tile.number):
        raise Fault(f"/tlog/tile/{tile.level}/{tile.place} does not hash to the signed root.")
    return hashes


def _check_bundle(source: Source, tile: Tile, hashes: bytes) -> None:
    bundle = source.bundle(tile)
    with suppress(ValueError):
        if b"".join(map(merkle.leaf_hash, tiles.unbundle(bundle))) == hashes:
            return
    raise Fault(f"/tlog/tile/entries/{tile.place} does not hash to the signed root.")
