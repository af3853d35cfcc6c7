import io

import dag_cbor
import libipld
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from multiformats import CID, multihash

from arke.ipld import car, dagcbor, dagpb
from arke.ipld.block import Block
from arke.ipld.cid import DAG_CBOR, DAG_JSON, DAG_PB, Cid

CID_OF_X = Cid.of(b"x")


@pytest.mark.parametrize("base", "bBfFkKzmuvc")
def test_a_cid_in_any_multibase_is_read_as_base32(base):
    assert Cid.parse(libipld.encode_multibase(base, bytes(CID_OF_X))) == CID_OF_X


def test_a_version_0_cid_is_read_as_version_1():
    old = "QmYwAPJzv5CZsnA625s3Xf2nemtYgPpHdWEz79ojWnPbdG"
    assert Cid.parse(old) == CID.decode(old).set(version=1, base="base32").encode()


@pytest.mark.parametrize(
    "text", ["", "b", "é", CID_OF_X[:-2], CID_OF_X + "aa", f"/ipfs/{CID_OF_X}"]
)
def test_what_is_not_a_cid_is_refused(text):
    with pytest.raises(ValueError, match="not a CID"):
        Cid.parse(text)


@pytest.mark.parametrize("function", ["sha2-256", "sha2-512", "blake2b-256", "identity"])
def test_a_block_is_checked_with_the_hash_function_of_its_cid(function):
    cid = Cid.parse(str(CID("base32", 1, "raw", multihash.digest(b"x", function))))
    assert cid.matches(b"x")
    assert not cid.matches(b"y")


@pytest.mark.parametrize("length", [0, 1, 23, 24, 255, 256, 65536])
def test_joining_encoded_items_gives_the_block_of_their_list(length):
    items = list(range(length))
    assert Block.join([libipld.encode_dag_cbor(item) for item in items]) == Block.encode(items)


@given(st.lists(st.binary(max_size=300), min_size=1))
def test_a_car_reads_back_as_it_was_written(contents):
    blocks = [Block.raw(content) for content in contents]
    stream = io.BytesIO(car.encode([blocks[0].cid], blocks))
    assert car.read_roots(stream.read) == [blocks[0].cid]
    assert list(car.read_blocks(stream.read)) == blocks


LINKS = st.binary(max_size=3).map(lambda data: CID.decode(Cid.of(data)))
VALUES = st.recursive(
    st.none()
    | st.integers(-(2**63), 2**63)
    | st.floats(allow_nan=False, allow_infinity=False)
    | st.text(max_size=30)
    | st.binary(max_size=300)
    | LINKS
    | LINKS.map(bytes)
    | LINKS.map(dag_cbor.encode),
    lambda inner: st.lists(inner) | st.dictionaries(st.text(max_size=3), inner),
)


def links_in(value):
    if isinstance(value, dict | list):
        items = value.values() if isinstance(value, dict) else value
        return [link for item in items for link in links_in(item)]
    return [Cid.from_bytes(bytes(value))] if isinstance(value, CID) else []


@pytest.mark.extended
@settings(max_examples=60)
@given(VALUES)
def test_only_tag_42_is_a_link_and_no_byte_string_that_looks_like_one(value):
    data = dag_cbor.encode(value)
    assert Block(Cid.of(data, DAG_CBOR), data).links() == links_in(dag_cbor.decode(data))


LINK = dagpb.field(2, dagpb.field(1, bytes(CID_OF_X)))


@pytest.mark.parametrize(
    ("codec", "data"),
    [
        (DAG_CBOR, b"\x9b" + b"\xff" * 8),
        (DAG_CBOR, b"\x81" * 99_999),
        (DAG_CBOR, Block.encode([bytes(CID_OF_X)]).data + b"more"),
        (DAG_JSON, b'{"/": "%s", "and": 1}' % CID_OF_X.encode()),
        (DAG_PB, LINK + dagpb.field(1, b"") + LINK),
        (DAG_PB, LINK + dagpb.field(7, b"")),
    ],
    ids=range(6),
)
def test_bytes_that_are_named_with_the_wrong_codec_have_no_links(codec, data):
    assert Block(Cid.of(data, codec), data).links() == []


@pytest.mark.parametrize(("length", "is_link"), [(64, True), (65, False)])
def test_a_cid_with_a_long_digest_is_not_encoded_as_a_link(length, is_link):
    cid = Cid.from_bytes(bytes([1, DAG_PB, 0, length]) + b"x" * length)
    assert dagcbor.can_link_to(cid) == is_link == (Block.encode([bytes(cid)]).links() == [cid])
