"""One version of an entity, and the rule that makes the next."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field

from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.model import clock, limits
from arke.model.errors import Invalid, TooLarge
from arke.model.fields import Link, StoredPi
from arke.model.pi import Pi


class Manifest(BaseModel):
    """One version of an entity. Arke writes no other fields, and ignores any that it reads."""

    model_config = ConfigDict(frozen=True)

    schema_: Literal["arke/manifest@v1"] = Field(alias="schema")
    pi: StoredPi
    ver: Annotated[int, Field(ge=1)]
    ts: Annotated[str, Field(json_schema_extra={"format": "date-time"})]
    prev: Link | None
    components: Annotated[dict[str, Link], Field(min_length=1)]
    children_pi: list[StoredPi] | None = Field(None, json_schema_extra={"uniqueItems": True})
    note: str | None = None

    @classmethod
    def decode(cls, block: Block) -> "Manifest":
        """Read a manifest, even an older store's with plain-map links, dag-json or extra fields."""
        return cls.model_validate(block.decode())

    def encode(self) -> Block:
        value: dict[str, object] = {
            "schema": self.schema_,
            "pi": self.pi,
            "ver": self.ver,
            "ts": self.ts,
            "prev": self.prev and bytes(self.prev),
            "components": {label: bytes(cid) for label, cid in self.components.items()},
        }
        for name, given in (("children_pi", self.children_pi), ("note", self.note)):
            if given is not None:
                value[name] = given
        block = Block.encode(value)
        if len(block.data) > limits.BLOCK_BYTES:
            raise TooLarge(
                f"The manifest would be {len(block.data):,} bytes, past the limit of 1 MiB "
                "(about 35,000 children). Spread the children or components over more entities."
            )
        return block

    @property
    def children(self) -> list[Pi]:
        return self.children_pi or []

    @property
    def is_new_leaf(self) -> bool:
        return self.prev is None and not self.children_pi


class Edit(NamedTuple):
    """What a new version changes."""

    put: Mapping[str, Cid] = {}
    remove: Sequence[str] = ()
    add_children: Sequence[Pi] = ()
    remove_children: Sequence[Pi] = ()
    note: str | None = None
    children: Sequence[Pi] | None = None
    """The whole new list of children, in place of `add_children` and `remove_children`."""

    @property
    def listed(self) -> Sequence[Pi]:
        """The children that this edit names, and that may therefore be new."""
        return self.add_children if self.children is None else self.children


def first_manifest(pi: Pi, edit: Edit, now: int) -> Manifest:
    return _edited(pi, 1, now, None, {}, [], edit)


def next_manifest(previous: Manifest, tip: Cid, edit: Edit, now: int) -> Manifest:
    """The version after `previous`. Its time is later even if the clock has stepped back."""
    ts = max(now, clock.from_text(previous.ts) + 1)
    components, children = previous.components, previous.children
    return _edited(previous.pi, previous.ver + 1, ts, tip, components, children, edit)


def _edited(
    pi: Pi,
    ver: int,
    ts: int,
    prev: Cid | None,
    components: Mapping[str, Cid],
    children: Sequence[Pi],
    edit: Edit,
) -> Manifest:
    return Manifest(
        schema="arke/manifest@v1",
        pi=pi,
        ver=ver,
        ts=clock.to_text(ts),
        prev=prev,
        components=_edit_components(components, edit),
        children_pi=_edit_children(pi, children, edit) or None,
        note=edit.note or None,
    )


def _edit_components(before: Mapping[str, Cid], edit: Edit) -> dict[str, Cid]:
    after = {**before, **edit.put}
    for label in dict.fromkeys(edit.remove):
        if label in edit.put:
            raise Invalid(f"Component {label!r} is both set and removed. Choose one.", label=label)
        if after.pop(label, None) is None:
            raise Invalid(f"There is no component {label!r} to remove.", label=label)
    if not after:
        raise Invalid("An entity needs at least one component.")
    return after


def _edit_children(pi: Pi, before: Sequence[Pi], edit: Edit) -> list[Pi]:
    removed = set(edit.remove_children)
    if both := removed.intersection(edit.add_children):
        raise Invalid(f"Child {min(both)} is both added and removed. Choose one.")
    if pi in edit.listed:
        raise Invalid(f"{pi} cannot be its own child.")
    if edit.children is not None:
        return list(edit.children)
    return [child for child in dict.fromkeys([*before, *edit.add_children]) if child not in removed]
