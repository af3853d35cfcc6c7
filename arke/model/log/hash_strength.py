"""Whether the hash in a link is strong enough for a proof."""

from arke.ipld import varint
from arke.ipld.cid import DAG_CBOR, Cid
from arke.model.errors import Invalid

# Multihash codes. Kubo stores no block under any other, or under a digest shorter than 20 bytes.
_IDENTITY, _SHA_1 = 0x00, 0x11
_SHA_2, _SHA_3, _BLAKE = {0x12, 0x13, 0x56}, range(0x14, 0x1E), {0x1E, *range(0xB201, 0xB261)}
_UNBROKEN = {*_SHA_2, *_SHA_3, *_BLAKE}
_SHORTEST, _STRONG = 20, 32

_OWN = bytes(Cid.of(b"", DAG_CBOR))[:4]


def check_own(link: Cid) -> None:
    """A link to a block that Arke wrote must be to dag-cbor, by a full SHA-256."""
    if not bytes(link).startswith(_OWN):
        raise Invalid(f"its link {link} is not to dag-cbor by a whole SHA-256")


def check_foreign(link: Cid) -> None:
    """A link to a block that another program may have stored needs a hash that Kubo accepts."""
    function, size = _hash_of(link)
    known = function == _SHA_1 or function in _UNBROKEN
    if function != _IDENTITY and not (known and size >= _SHORTEST):
        raise Invalid(f"its link {link} has a broken, unknown or cut hash")


def is_strong(link: Cid) -> bool:
    """Whether nobody can make two blocks that match. An identity hash is the block itself."""
    function, size = _hash_of(link)
    return function == _IDENTITY or (function in _UNBROKEN and size >= _STRONG)


def _hash_of(link: Cid) -> tuple[int, int]:
    function, at = varint.decode(link.multihash)
    return function, varint.decode(link.multihash, at)[0]
