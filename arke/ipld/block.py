"""Blocks, and the links between them."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import libipld

from arke.ipld import dagcbor, dagpb
from arke.ipld.cid import DAG_CBOR, DAG_JSON, DAG_PB, Cid


class Block(NamedTuple):
    cid: Cid
    data: bytes

    @classmethod
    def raw(cls, data: bytes) -> "Block":
        return cls(Cid.of(data), data)

    @classmethod
    def encode(cls, value: object) -> "Block":
        """Encode as dag-cbor. Give each link as `bytes(cid)`, and no other bytes: see `dagcbor`."""
        data = libipld.encode_dag_cbor(value)
        return cls(Cid.of(data, DAG_CBOR), data)

    @classmethod
    def join(cls, items: Sequence[bytes]) -> "Block":
        """The dag-cbor list of items that are already encoded."""
        # CBOR writes a list's length like an integer, except for the top three bits.
        length = libipld.encode_dag_cbor(len(items))
        data = bytes([length[0] | 0x80]) + length[1:] + b"".join(items)
        return cls(Cid.of(data, DAG_CBOR), data)

    def decode(self) -> Any:
        """The value of a dag-cbor or dag-json block. dag-cbor links come back as bytes."""
        codec = self.cid.codec
        try:
            if codec == DAG_CBOR:
                return libipld.decode_dag_cbor(self.data)
            if codec == DAG_JSON:
                return json.loads(self.data)
        except RecursionError:
            raise ValueError(f"{self.cid} is nested too deeply") from None
        raise ValueError(f"{self.cid} is neither dag-cbor nor dag-json")

    def links(self) -> list[Cid]:
        """The links that IPFS follows to pin or export. A block that cannot be decoded has none."""
        codec = self.cid.codec
        with suppress(ValueError):
            if codec == DAG_PB:
                return [link.cid for link in dagpb.decode(self.data)[0]]
            if codec == DAG_CBOR:
                return list(dagcbor.links(self.data))
            if codec == DAG_JSON:
                return list(_json_links(self.decode()))
        return []


def _json_links(value: object) -> Iterator[Cid]:
    waiting = [value]
    while waiting:
        match waiting.pop():
            case {"/": str() as text, **others} if not others:
                yield Cid.parse(text)
            case dict() as mapping:
                waiting.extend(reversed(mapping.values()))
            case list() as items:
                waiting.extend(reversed(items))
