import io

import libipld
import pytest
from hypothesis import given
from hypothesis import strategies as st
from multiformats import CID, multihash

from arke.ipld import car
from arke.ipld.block import Block
from arke.ipld.cid import Cid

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
