"""How an export says which blocks its source had lost, so that it is not taken for a cut one.

Its last blocks list them. They are text and not links, so that IPFS does not look for them.
"""

from collections.abc import Iterator, Sequence

from arke.ipld.block import Block
from arke.ipld.cid import DAG_CBOR, Cid
from arke.node.staging import in_slices

_KEY = "arke/lacking"
_START = Block.encode({_KEY: []}).data[:-1]


def encode(cids: Sequence[Cid]) -> Iterator[Block]:
    return (Block.encode({_KEY: list(map(str, some))}) for some in in_slices(cids))


def decode(block: Block) -> list[Cid]:
    """Any other block lists none."""
    if block.data.startswith(_START) and block.cid.codec == DAG_CBOR:
        listed = block.decode()[_KEY]
        if isinstance(listed, list):
            return [Cid.parse(str(text)) for text in listed]
    return []
