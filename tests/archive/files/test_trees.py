"""A file that was not uploaded here becomes a component only if its whole tree is sound."""

import pytest

from arke.ipld.cid import DAG_CBOR, DAG_PB, Cid
from arke.ipld.unixfs import CHUNK_SIZE
from tests.support.damage import flip_byte, plant
from tests.support.server import invalid
from tests.support.trees import leaf, malformed, nested, parent
from tests.support.vectors import content

MALFORMED = malformed()


def refuses(api, cid, *words):
    entity = api.create()
    head, components = api.read("/head"), {"components": {"bad": cid}}
    append = {"expect_tip": entity["tip"], **components}
    for reply in (
        api.post("/entities", components),
        api.post(f"/entities/{entity['pi']}/versions", append),
        api.post("/batch", {"writes": [components]}),
        api.post("/curate", {"files": [{"name": "bad", "cid": cid}]}),
    ):
        invalid(reply, "'bad'", *words)
    assert api.ok("POST", "/batch/lookup", {"cids": [cid]})["missing"] == [cid]
    assert api.read("/head") == head
    assert not api.kubo or cid not in api.kubo.rpc("pin/ls", type="recursive").text


@pytest.mark.parametrize("fault", MALFORMED)
def test_a_malformed_tree_is_refused_by_every_route_and_is_never_served(api, fault):
    api.upload(b"a")
    plant(api, MALFORMED[fault])
    refuses(api, cid := MALFORMED[fault][0].cid, "not a well-formed file")
    for route in ("cat", "ipfs"):
        invalid(api.get(f"/{route}/{cid}"), "not a well-formed file")


def test_a_tree_that_lacks_a_block_or_has_a_damaged_one_is_refused(rig):
    api, tree = rig.server(), parent(leaf(b"here"), parent(leaf(b"far"), leaf(b"below")))
    plant(api, tree[:-1])
    refuses(api, tree[0].cid, "only part")
    plant(api, tree)
    flip_byte(api, tree[-1].cid)
    refuses(api, tree[0].cid, "damaged")


def test_uploaded_bytes_are_not_trusted_under_another_codec(api):
    tree = parent(leaf(b"uploaded"), leaf(b"as raw"), sizes=[6, 8])
    for block in tree:
        api.upload(block.data)
    api.upload(data := b"\xffneither codec")
    for cid in (tree[0].cid, Cid.of(data, DAG_PB), Cid.of(data, DAG_CBOR)):
        refuses(api, cid)
        assert api.get(f"/ipfs/{cid}?format=car").status_code == (200 if api.kubo else 404)


def test_an_unusual_tree_that_is_sound_is_accepted_and_read_rightly(api):
    pair = parent(leaf(b"cd"), leaf(b""), leaf(b"ef"), leaf(b"gh"))
    tree = parent(leaf(b"1"), leaf(b"2"), pair, nested(pair, 60), data=b"ab")
    api.upload(b"a")
    plant(api, tree)
    api.ok("POST", "/entities", {"components": {"odd": tree[0].cid}})
    assert api.get(f"/cat/{tree[0].cid}").content == b"ab12cdefghcdefgh"
    assert api.get(f"/cat/{tree[0].cid}", headers={"Range": "bytes=7-10"}).content == b"fghc"


def test_the_check_reads_a_repeated_block_once(api):
    """Read as often as it is linked, this file would take minutes."""
    tree = parent(*[nested(leaf(chunk := content(CHUNK_SIZE)), 2, 174)] * 8)
    api.upload(b"a")
    plant(api, tree)
    api.ok("POST", "/entities", {"components": {"disk": tree[0].cid}})
    assert api.get(f"/cat/{tree[0].cid}", headers={"Range": "bytes=-9"}).content == chunk[-9:]
