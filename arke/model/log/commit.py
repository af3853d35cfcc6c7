"""The log: a hash-linked chain of commits, each holding the changes accepted together."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.model import limits
from arke.model.fields import Link

_LIST_HEADER_BYTES = 5


class Commit(BaseModel):
    """A link of the log. `skip` leads to commit number `seq & (seq - 1)`."""

    model_config = ConfigDict(frozen=True)

    schema_: Literal["arke/commit@v1"] = Field(alias="schema")
    seq: Annotated[int, Field(ge=1)]
    ts: Annotated[str, Field(json_schema_extra={"format": "date-time"})]
    prev: Link | None
    skip: Link | None
    changes: list[Link]

    @classmethod
    def decode(cls, block: Block) -> "Commit":
        return cls.model_validate(block.decode())

    def encode(self) -> Block:
        return Block.encode(self.model_dump(by_alias=True))

    def step_towards(self, seq: int) -> tuple[Cid | None, int]:
        """The link that leads furthest towards an earlier commit, and the number it leads to."""
        far = skip_target(self.seq)
        return (self.skip, far) if far >= seq else (self.prev, self.seq - 1)


def skip_target(seq: int) -> int:
    return seq & (seq - 1)


def pack(changes: Iterable[bytes]) -> Iterator[list[bytes]]:
    """Group encoded changes so that each group fits one block."""
    group: list[bytes] = []
    size = _LIST_HEADER_BYTES
    for change in changes:
        if group and size + len(change) > limits.BLOCK_BYTES:
            yield group
            group, size = [], _LIST_HEADER_BYTES
        group.append(change)
        size += len(change)
    if group:
        yield group
