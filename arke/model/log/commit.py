"""The log: a hash-linked chain of commits, each holding the changes accepted together."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field

from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.model import limits
from arke.model.fields import Link

_LIST_HEADER_BYTES = 5
_LISTS_PER_COMMIT = 20_000


class Commit(BaseModel):
    """One commit of the log. `skip` links to commit number `seq & (seq - 1)`."""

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


class ChangeGroup(NamedTuple):
    """Changes for one block. `secret_of` is the hidden entity that they are all about, if any."""

    secret_of: str | None
    changes: list[bytes]


def group_into_blocks(changes: Iterable[tuple[bytes, str | None]]) -> Iterator[ChangeGroup]:
    """Group encoded changes into blocks. A hidden entity's changes share a block with no others."""
    group, size = None, 0
    for change, secret_of in changes:
        if group and (size + len(change) > limits.BLOCK_BYTES or secret_of != group.secret_of):
            yield group
            group = None
        if group is None:
            group, size = ChangeGroup(secret_of, []), _LIST_HEADER_BYTES
        group.changes.append(change)
        size += len(change)
    if group:
        yield group


def divide_into_commits(groups: Iterable[ChangeGroup]) -> Iterator[list[list[bytes]]]:
    """Divide the groups among commits.

    One commit takes them all, unless hidden entities make more groups than it can link to. A commit
    ends only before a hidden entity's group, and so never between an entity and its ARK.
    """
    lists: list[list[bytes]] = []
    for secret_of, changes in groups:
        if secret_of and len(lists) >= _LISTS_PER_COMMIT:
            yield lists
            lists = []
        lists.append(changes)
    yield lists
