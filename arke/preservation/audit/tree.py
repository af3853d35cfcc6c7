"""Following a log's tree from the checkpoint in the state to a newer one."""

from collections.abc import Callable
from contextlib import suppress

from arke.preservation.audit.audited_server import AuditedServer, ServerFault
from arke.preservation.audit.state_file import AuditState
from arke.tlog import merkle, tiles
from arke.tlog.checkpoint import Checkpoint
from arke.tlog.tiles import HASH_BYTES, HEIGHT, WIDTH, Tile

_FORKED = (
    "The log has forked: checkpoints of {known.size:,} and of {other.size:,} changes are both "
    "signed, and are not of one history."
)
_SHRUNK = "The log has gone back from {known.size:,} changes to {other.size:,}."
_SHORT = "The log that is served has {known.size:,} changes, but one of {other.size:,} is signed."
_TWO_LOGS = (
    "The log {other.origin} does not continue {known.origin}, which this state follows. "
    "Another archive needs a state of its own."
)


class Fork(Exception):
    """A trusted key has signed a checkpoint that contradicts the log seen by earlier audits."""

    def __init__(self, state: AuditState, signed: str, how: str) -> None:
        assert state.signed
        self.checkpoints = state.signed, signed
        known, other = map(Checkpoint.unverified, self.checkpoints)
        if known.origin != other.origin:
            how = _TWO_LOGS
        super().__init__(how.format(known=known, other=other))


def follow(
    state: AuditState, source: AuditedServer, signed: str, on_progress: Callable[[int], object]
) -> None:
    """Fetch and store the tiles of a verified checkpoint, from the root down.

    The caller saves or undoes the result. A tile is compared with the stored one only after it has
    been checked against the signed root, so damage is never mistaken for a fork.
    """
    new, old = Checkpoint.unverified(signed), state.checkpoint
    if old and new.size <= old.size:
        require_within(state, signed)
        if new.size < old.size:
            raise Fork(state, signed, _SHRUNK)
        _check_last_tile(state, source, new.size)
    edge = _edge(state, source, new)
    for level in reversed(_levels(new.size)):
        first, count = (old.size if old else 0) >> HEIGHT * level, new.size >> HEIGHT * level
        for number in range(first // WIDTH, -(-count // WIDTH)):
            tile, known = Tile.in_tree(level, number, new.size), state.tile(level, number)
            hashes = edge[level] if tile.width < WIDTH else _full(state, source, tile)
            if not hashes.startswith(known):
                raise Fork(state, signed, _FORKED)
            if level == 0 and hashes != known:
                _check_bundle(source, tile, hashes)
                on_progress((len(hashes) - len(known)) // HASH_BYTES)
            state.db.execute("REPLACE INTO tiles VALUES (?, ?, ?)", (level, number, hashes))
    state.db.execute("UPDATE log SET signed = ?", (signed,))


def require_within(state: AuditState, signed: str) -> None:
    known, checkpoint = state.checkpoint, Checkpoint.unverified(signed)
    if known and checkpoint.size > known.size:
        raise Fork(state, signed, _SHORT)
    if state.root(checkpoint.size) != checkpoint.root:
        raise Fork(state, signed, _FORKED)


def hash_at(hashes: bytes, index: int) -> bytes:
    """The hash at `index` of a level, given the tile that holds it."""
    at = index % WIDTH * HASH_BYTES
    return hashes[at : at + HASH_BYTES]


def _check_last_tile(state: AuditState, source: AuditedServer, size: int) -> None:
    """Detect a restored store that still serves the checkpoint of the log that it lost."""
    if size:
        tile = Tile.in_tree(0, (size - 1) // WIDTH, size)
        if source.tile(tile) != state.tile(0, tile.number):
            raise ServerFault(
                f"The server no longer has the log that is signed for {size:,} changes."
            )


def _levels(size: int) -> range:
    return range(-(-size.bit_length() // HEIGHT))


def _edge(state: AuditState, source: AuditedServer, new: Checkpoint) -> dict[int, bytes]:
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
        raise ServerFault(
            f"The last tiles do not hash to the root that is signed for {new.size:,}."
        )
    return edge


def _full(state: AuditState, source: AuditedServer, tile: Tile) -> bytes:
    hashes, above = source.tile(tile), state.tile(tile.level + 1, tile.number // WIDTH)
    if tiles.root_of_hashes(hashes) != hash_at(above, tile.number):
        raise ServerFault(f"/tlog/tile/{tile.level}/{tile.place} does not hash to the signed root.")
    return hashes


def _check_bundle(source: AuditedServer, tile: Tile, hashes: bytes) -> None:
    bundle = source.bundle(tile)
    with suppress(ValueError):
        if b"".join(map(merkle.leaf_hash, tiles.unbundle(bundle))) == hashes:
            return
    raise ServerFault(f"/tlog/tile/entries/{tile.place} does not hash to the signed root.")
