"""Requests and replies about files and entities."""

from typing import Annotated, Literal, NotRequired, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator
from typing_extensions import TypedDict

from arke.model import limits
from arke.model.api.access import (
    AccessFields,
    AccessState,
    AffectedList,
    AllowOpening,
    DestroyedFile,
    FileOf,
    Inherited,
)
from arke.model.api.staff_only import StaffOnlyList, StaffOnlyLists
from arke.model.errors import TooLarge
from arke.model.fields import (
    IN_SLICES,
    Body,
    CidText,
    Items,
    Label,
    Note,
    PiList,
    PiText,
    Slug,
    SourceId,
)
from arke.model.manifest import Edit
from arke.model.pi import Pi

_DESTINED_FOR = "An entity that it will be below later, for a role that is limited to collections"


class CreateEntity(Body):
    pi: PiText | None = None
    components: Annotated[dict[Label, CidText], Field(min_length=1), IN_SLICES]
    children_pi: PiList | None = None
    note: Note | None = None
    parent_pi: PiText | None = None
    destined_for: Annotated[PiText | None, Field(description=_DESTINED_FOR)] = None
    source_id: SourceId | None = None
    org: Slug | None = None
    access: AccessFields | None = None
    inherited: Annotated[Items[Inherited], Field(max_length=limits.INHERITED)] = []
    hand_down: bool = False
    allow_opening: AllowOpening = None
    staff_only_fields: StaffOnlyList | None = None

    @property
    def recorded_parent(self) -> Pi | None:
        """What the log keeps, to tell a repeat from a conflict, and where it waits to be listed."""
        return (self.parent_pi if self.source_id else None) or self.destined_for

    @property
    def edit(self) -> Edit:
        return Edit(put=self.components, add_children=self.children_pi or (), note=self.note)


class AppendVersion(Body):
    expect_tip: CidText
    components: Annotated[dict[Label, CidText], IN_SLICES] | None = None
    components_remove: Items[str] | None = None
    children_pi: PiList | None = None
    children_pi_add: PiList | None = None
    children_pi_remove: PiList | None = None
    note: Note | None = None
    access: AccessFields | None = None
    hand_down: bool = False
    allow_opening: AllowOpening = None
    staff_only_fields: StaffOnlyList | None = None

    @model_validator(mode="after")
    def _in_one_way(self) -> Self:
        if self.children_pi is not None and (self.children_pi_add or self.children_pi_remove):
            raise ValueError(
                "children_pi is the whole list, so leave out children_pi_add and children_pi_remove"
            )
        return self

    @property
    def edit(self) -> Edit:
        return Edit(
            put=self.components or {},
            remove=self.components_remove or (),
            add_children=self.children_pi_add or (),
            remove_children=self.children_pi_remove or (),
            children=self.children_pi,
            note=self.note,
        )


class UpdateRelations(Body):
    parent_pi: PiText
    expect_tip: CidText
    add_children: PiList | None = None
    remove_children: PiList | None = None
    note: Note | None = None
    allow_opening: AllowOpening = None

    @property
    def edit(self) -> Edit:
        added, removed = self.add_children or (), self.remove_children or ()
        return Edit(add_children=added, remove_children=removed, note=self.note)


class BatchCreate(CreateEntity):
    op: Literal["create"] = "create"


class BatchAppend(AppendVersion):
    op: Literal["append"] = "append"
    pi: PiText


def _operation(write: object) -> object:
    if not isinstance(write, dict):
        return "create"
    return str(write.get("op", "append" if "expect_tip" in write else "create"))


BatchWrite = Annotated[
    Annotated[BatchCreate, Tag("create")] | Annotated[BatchAppend, Tag("append")],
    Discriminator(
        _operation, custom_error_type="op", custom_error_message="op must be create or append"
    ),
]


def _few_enough(writes: object) -> object:
    if isinstance(writes, list) and len(writes) > (most := limits.BATCH_WRITES):
        raise TooLarge(f"A batch can hold at most {most:,} writes.", limit=most)
    return writes


class Batch(Body):
    """Several writes.

    `access` applies to each new entity, and `allow_opening` to each write, that gives none.
    """

    access: AccessFields | None = None
    allow_opening: AllowOpening = None
    writes: Annotated[
        Items[BatchWrite],
        Field(min_length=1, json_schema_extra={"maxItems": limits.BATCH_WRITES}),
        BeforeValidator(_few_enough),
    ]


class Lookup(Body):
    source_ids: Annotated[Items[SourceId], Field(max_length=limits.BATCH_WRITES)] = []
    cids: Annotated[Items[CidText], Field(max_length=limits.LOOKUP_FILES)] = []
    org: Slug | None = None
    tables: bool = False
    taken: bool = False
    is_private: bool = False
    holders_of: Annotated[Items[CidText], Field(max_length=limits.BATCH_WRITES)] | None = None


class BulkRead(Body):
    pis: Annotated[Items[str], Field(max_length=limits.BATCH_WRITES)] = []
    arks: Annotated[Items[str], Field(max_length=limits.BATCH_WRITES)] = []
    cids: Annotated[Items[str], Field(max_length=limits.BATCH_WRITES)] = []


class Uploaded(TypedDict):
    name: str
    filename: str
    cid: str
    size: int


class Cited(TypedDict):
    """`ark` and `ark_url` are left out while the entity's ARK is switched off."""

    ark: NotRequired[str]
    ark_url: NotRequired[str]


class Opening(TypedDict):
    """`opens` is left out unless the write made something restricted public sooner."""

    opens: NotRequired[AffectedList]


class Written(Cited, Opening):
    pi: str
    ver: int
    manifest_cid: str
    tip: str


class EntityState(Cited):
    pi: str
    ver: int
    ts: str
    manifest_cid: str
    prev_cid: str | None
    components: dict[str, str]
    children_pi: NotRequired[list[str]]
    note: NotRequired[str]


class BatchWritten(Opening):
    results: list[Written]


class TableItem(TypedDict):
    source_id: str | None
    pi: str
    ark: str | None
    title: str | None


class HeldState(EntityState, StaffOnlyLists):
    """`access` is left out while the entity is open."""

    access: NotRequired[AccessState]


class WriterLimits(TypedDict):
    """All that it creates is a draft, or it writes only within collections, or both."""

    only_drafts: bool
    within: list[str]


class LookedUp(TypedDict):
    limits: NotRequired[WriterLimits]
    """`staff_only_fields` is the organization's list, if it has one."""

    entities: dict[str, HeldState]
    missing: list[str]
    destroyed: NotRequired[dict[str, DestroyedFile]]
    staff_only_fields: NotRequired[list[str]]
    tables: NotRequired[list[TableItem]]
    taken: NotRequired[list[str]]
    is_private: NotRequired[bool]
    holders: NotRequired[dict[str, list[FileOf]]]


class PlacedState(HeldState):
    """An entity and its place.

    `parents` are those in the same organization. A parent that is a part is replaced by the entity
    that it belongs to.
    """

    org: str
    source_id: str | None
    is_part: bool
    parents: list[str]


class Unread(TypedDict):
    pis: list[str]
    arks: list[str]
    cids: list[str]


class BulkReply(TypedDict):
    """`files` are in base64. `rest` lists what did not fit in this reply: ask for it again."""

    entities: dict[str, PlacedState]
    arks: dict[str, str]
    files: dict[str, str]
    rest: Unread


class Tip(TypedDict):
    pi: str
    tip: str


class EntityItem(Tip, total=False):
    ver: int
    ts: str
    note: str | None
    component_count: int
    children_count: int


class EntityPage(TypedDict):
    entities: list[EntityItem]
    total: int
    offset: int
    limit: int
    has_more: bool
    next_cursor: str | None


class VersionItem(Cited):
    ver: int
    cid: str
    ts: str
    note: NotRequired[str]


class VersionPage(TypedDict):
    items: list[VersionItem]
    next_cursor: str | None


class Parents(TypedDict):
    parents: list[str]
