import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from arke.tlog import merkle, tiles
from arke.tlog.tiles import Tile
from tests.support import rfc6962

ENTRIES = [b"%d" % n for n in range(70_000)]
LEAVES = list(map(merkle.leaf_hash, ENTRIES))


def grown(size, stops=()):
    """The tiles of a tree that was extended at each of some sizes."""
    found, done = {}, 0
    for stop in sorted({*stops, size}):
        changed = tiles.extend(lambda *key: found[key], done, b"".join(LEAVES[done:stop]))
        found.update({(level, number): hashes for level, number, hashes in changed})
        done = stop
    return found


@pytest.mark.extended
@pytest.mark.parametrize("size", [1, 2, 3, 254, 255, 256, 257, 258, 513, 65_535, 65_536, 65_537])
def test_tiles_give_the_roots_and_proofs_of_the_definition_however_the_tree_grew(size):
    entries, places = ENTRIES[:size], st.integers(0, size - 1)
    near = places | st.sampled_from([n for n in (0, 255, 256, size - 2, size - 1) if 0 <= n < size])
    root = rfc6962.tree_hash(entries)

    @settings(max_examples=3 if size > 1000 else 30)
    @given(near, st.lists(near, max_size=4), st.integers(0, 300))
    def check(index, stops, later):
        found = grown(size + later, [*stops, size])
        read = tiles.subtrees(lambda *key: found[key])
        assert merkle.root(read, size) == root
        path = merkle.inclusion(read, index, size)
        assert path == rfc6962.path(index, entries)
        assert merkle.root_above(LEAVES[index], index, size, path) == root
        assert merkle.root_above(LEAVES[index + 1], index, size, path) != root
        assert merkle.consistency(read, index + 1, size) == rfc6962.subproof(index + 1, entries)
        for wrong in ([*path, root], path[1:]) if path else ():
            with pytest.raises(ValueError, match="length"):
                merkle.root_above(LEAVES[index], index, size, wrong)

    check()


def test_a_tree_has_the_tiles_that_the_specification_counts():
    def widths(size):
        found = {key: len(hashes) // 32 for key, hashes in grown(size).items()}
        assert all(Tile.in_tree(*key, size).width == width for key, width in found.items())
        return sum(w == 256 for w in found.values()), {k: w for k, w in found.items() if w < 256}

    assert widths(70_000) == (274, {(0, 273): 112, (1, 1): 17, (2, 0): 1})
    assert widths(256) == (1, {(1, 0): 1})
    assert (widths(0), merkle.root(None, 0)) == ((0, {}), rfc6962.tree_hash([]))


@given(st.integers(0, 63), st.integers(0, 10**12), st.integers(1, 256))
def test_a_tile_has_one_path(level, number, width):
    tile = Tile(level, number, width)
    assert Tile.parse(str(level), tile.place) == tile
    assert Tile(0, 1234067).place == "x001/x234/067"


@pytest.mark.parametrize(
    "path",
    [
        "64/000",
        "00/000",
        "0/0",
        "0/1000",
        "0/x001",
        "0/001/002",
        "0/x000/001",
        "0/000.p/0",
        "0/000.p/01",
        "0/000.p/256",
        "0/000.p",
        "-1/000",
    ],
)
def test_no_other_spelling_is_a_tile(path):
    with pytest.raises(ValueError, match="tile"):
        Tile.parse(*path.split("/", 1))
