"""Content identifiers."""

import hashlib
from functools import cache

import libipld

from arke.ipld import varint

RAW = 0x55
DAG_PB = 0x70
DAG_CBOR = 0x71
DAG_JSON = 0x0129

_IDENTITY = 0x00
_SHA2_256 = b"\x12\x20"
_USUAL = {bytes([1, codec]) + _SHA2_256 for codec in (RAW, DAG_PB, DAG_CBOR)}
_CODEC_OF_START = {"bafkr": RAW, "bafyb": DAG_PB, "bafyr": DAG_CBOR}
_LONGEST = 140


@cache
def _start(codec: int) -> bytes:
    return b"\x01" + varint.encode(codec) + _SHA2_256


class Cid(str):
    """A CIDv1 in base32. The constructor checks nothing, so read outside text with `parse`."""

    __slots__ = ()

    @classmethod
    def parse(cls, text: str) -> "Cid":
        """Read a CID in any multibase, or a CIDv0."""
        try:
            if not 0 < len(text) <= 8 * _LONGEST:
                raise ValueError
            spelled = "z" + text if text.startswith("Qm") else text
            return cls.from_bytes(libipld.decode_multibase(spelled)[1])
        except ValueError:
            raise ValueError(f"{text[:80]!r} is not a CID") from None

    @classmethod
    def from_bytes(cls, data: bytes) -> "Cid":
        if len(data) == 36 and data[:4] in _USUAL:
            return cls(libipld.encode_multibase("b", data))
        cid, end = cls.read(data)
        if end != len(data):
            raise ValueError("bytes follow the CID")
        return cid

    @classmethod
    def read(cls, data: bytes) -> tuple["Cid", int]:
        """Return the CID that `data` starts with, and its length there."""
        if data[:2] == _SHA2_256 and len(data) >= 34:
            return cls._spell(bytes([1, DAG_PB]) + data[:34]), 34
        if len(data) >= 36 and data[:4] in _USUAL:
            return cls._spell(data[:36]), 36
        at = 0
        for _field in ("version", "codec", "hash function", "digest length"):
            start = at
            number, at = varint.decode(data, at)
            if at - start > 1 and data[at - 1] == 0:
                raise ValueError("a CID holds a padded integer")
        end = at + number
        if data[0] != 1 or end > min(len(data), _LONGEST):
            raise ValueError("these bytes are not a CID")
        return cls._spell(data[:end]), end

    @classmethod
    def of(cls, data: bytes, codec: int = RAW) -> "Cid":
        return cls(libipld.encode_multibase("b", _start(codec) + hashlib.sha256(data).digest()))

    @classmethod
    def _spell(cls, binary: bytes) -> "Cid":
        return cls(libipld.encode_multibase("b", binary))

    def __bytes__(self) -> bytes:
        return libipld.decode_multibase(self)[1]

    @property
    def codec(self) -> int:
        return _CODEC_OF_START.get(self[:5]) or varint.decode(bytes(self), 1)[0]

    @property
    def multihash(self) -> bytes:
        binary = bytes(self)
        return binary[2 if binary[1] < 0x80 else varint.decode(binary, 1)[1] :]

    def with_codec(self, codec: int) -> "Cid":
        return self._spell(b"\x01" + varint.encode(codec) + self.multihash)

    @property
    def as_raw(self) -> "Cid":
        """This CID with the raw codec: one key for a multihash, whichever codec it came with."""
        return self if self.startswith("bafkr") else self.with_codec(RAW)

    @property
    def is_inline(self) -> bool:
        """Whether it holds its block's bytes in place of their hash."""
        return self.multihash[0] == _IDENTITY

    def matches(self, data: bytes) -> bool:
        """Whether `data` hashes to this CID. An unknown hash function matches nothing."""
        if (binary := bytes(self))[:4] in _USUAL:
            return hashlib.sha256(data).digest() == binary[4:]
        wanted = self.multihash
        if wanted[:2] == _SHA2_256:
            return hashlib.sha256(data).digest() == wanted[2:]
        function, at = varint.decode(wanted)
        size, at = varint.decode(wanted, at)
        if function == _IDENTITY:
            return data == wanted[at:]
        from multiformats import multihash  # takes half a second to load

        try:
            return size >= 16 and multihash.get(code=function).digest(data, size=size) == wanted
        except (KeyError, ValueError, ImportError):
            return False
