"""Requests and replies about access and destruction."""

from typing import Annotated, NotRequired, Self

from pydantic import AfterValidator, Field, model_validator
from typing_extensions import TypedDict

from arke.model import clock, limits
from arke.model.access import DESCRIPTION, Level, Restriction, Until
from arke.model.fields import Body, Items, Label, PiText, Text

Labels = Annotated[Items[Label], Field(min_length=1, max_length=limits.CLOSED_LABELS)]


AllowOpening = Annotated[
    bool | None,
    Field(
        description="True goes ahead with any opening. False refuses every opening with "
        "WOULD_OPEN. Left out, only what the request asks to open is opened."
    ),
]


def _not_description(only: list[str]) -> list[str]:
    if described := set(only).intersection(DESCRIPTION):
        raise ValueError(
            f"{min(described)} is part of the description, which a closed entity shows. "
            "Hide the entity instead"
        )
    return only


def in_the_future(until: str) -> str:
    if clock.from_text(until) <= clock.now():
        raise ValueError(f"{until} has passed or is today, so it would restrict nothing")
    return until


FileLabels = Annotated[Labels, AfterValidator(_not_description)]
FutureDate = Annotated[Until, AfterValidator(in_the_future)]


class _AccessTerms(Body):
    level: Level
    until: Until | None = None
    reason: Text | None = None
    only: FileLabels | None = None

    @model_validator(mode="after")
    def _fit_the_level(self) -> Self:
        if self.level == "open" and self.until:
            raise ValueError("until says when a closed or hidden entity opens, so open takes none")
        if self.only and self.level != "closed":
            raise ValueError("only goes with the level closed")
        return self

    @property
    def restrictions(self) -> list[Restriction]:
        if self.level == "open":
            return []
        given = self.model_dump(include=set(Restriction.model_fields))
        return [Restriction.model_validate({name: value or None for name, value in given.items()})]


class AccessFields(_AccessTerms):
    """The access to give an entity.

    With `from_table` it replaces only the restrictions that came from a table, and none that a
    curator set.
    """

    from_table: bool = False


class Inherited(_AccessTerms):
    """A restriction to inherit from a future ancestor, which need not exist yet."""

    inherited_from: PiText


class ChangeOptions(Body):
    """How to make a change of access.

    `dry_run` only says what it would do. With `expect_access`, the `revision` that was read, the
    change is refused if the entity's access has changed since.
    """

    dry_run: bool = False
    allow_opening: AllowOpening = None
    expect_access: Annotated[str, Field(max_length=64)] | None = None


class DraftFields(ChangeOptions):
    """The terms of a draft. Its `reason` is in the public log once it is published."""

    until: FutureDate | None = None
    reason: Text | None = None
    below: bool = True

    @property
    def restriction(self) -> Restriction:
        return Restriction(level="hidden", until=self.until, reason=self.reason or None)


class ClosureFields(ChangeOptions):
    """A closure of the files in `only`, or of all. With `below` it covers the entities below."""

    until: FutureDate | None = None
    reason: Text | None = None
    only: FileLabels | None = None
    below: bool = True

    @property
    def restriction(self) -> Restriction:
        return Restriction(
            level="closed",
            until=self.until,
            reason=self.reason or None,
            only=self.only,
            covers_below=self.below,
        )


class SetAccess(AccessFields, ChangeOptions):
    """The access to set on an entity, and with `recursive` on all below it.

    `lift` drops the restrictions that the entity has inherited. A curator's `open` does so too,
    unless `add` is set. `add` keeps all the entity's present restrictions, and may name labels that
    it does not have yet.
    """

    recursive: bool = False
    add: bool = False
    lift: bool = False


class Destroy(Body):
    """What to destroy: the named `components`, or without them the whole entity.

    A dry run needs no `reason` or `confirm`.
    """

    components: Annotated[Items[str], Field(min_length=1)] | None = None
    reason: Text | None = None
    confirm: PiText | None = None
    everywhere: bool = False
    dry_run: bool = False


class RestrictionState(TypedDict):
    """`id` is made from its terms, so it changes with them."""

    id: str
    level: Level
    until: str | None
    reason: str | None
    only: list[str] | None
    from_table: bool
    inherited_from: str | None
    covers_below: bool


class AccessState(TypedDict):
    """An entity's present access. Only its organization is shown the `restrictions` behind it."""

    level: Level
    until: str | None
    reason: str | None
    only: list[str] | None
    restrictions: NotRequired[list[RestrictionState]]
    revision: NotRequired[str]


class Left(AccessState):
    pi: str
    ark: str
    title: str | None


class FileOf(TypedDict):
    pi: str
    label: str


class StillReadable(FileOf):
    """A restricted file that is still readable `through` an open entity, which has it too.

    With `partly`, the open entity has only some of the file's chunks.
    """

    cid: str
    through: str
    partly: bool


class Affected(TypedDict):
    """An entity or, with a `label`, one of its files.

    `was` and `becomes` say when the public could, and then can, read it: "now", "never" or a date.
    `also_restricted_in` is the title of another entity whose restriction on the file this defeats.
    """

    pi: str
    ark: str
    title: str | None
    label: str | None
    name: str | None
    cid: str | None
    was: str
    becomes: str
    also_restricted_in: str | None


class AffectedList(TypedDict):
    """The first 200 entities and files, and how many there are."""

    items: list[Affected]
    count: int
    entity_count: int
    file_count: int


class AccessSet(AccessState):
    """The result of setting access.

    `opens` has all that is public sooner, `closes` all that is restricted for longer, and
    `stays_open` the children that are left open.

    `left` lists the entities that stay restricted: first those with a restriction of their own,
    then those that inherit one from another entity. `open_below` counts the children that a call
    without `recursive` has left open. `opened` lists the files that were restricted, and that the
    new `only` does not name. Each of these stops at 1,000 items, and its count gives the total.
    """

    pi: str
    dry_run: bool
    changed: int
    opens: AffectedList
    closes: AffectedList
    stays_open: AffectedList
    open_below: int
    left: list[Left]
    left_count: int
    still_readable: list[StillReadable]
    still_readable_count: int
    opened: list[FileOf]
    opened_count: int
    unmatched: list[str]


class Doomed(TypedDict):
    """A file to destroy, with its labels in the entity. `others` are some entities sharing it."""

    cid: str
    labels: list[str]
    names: NotRequired[list[str]]
    size: int | None
    others: list[str]


class Spared(TypedDict):
    cid: str
    labels: list[str]
    names: NotRequired[list[str]]
    cause: str


class EntityHeading(TypedDict):
    ark: str
    title: str | None


class DestroyReply(TypedDict):
    """`erased` is false in a dry run, and while the bytes are still being removed.

    `entities` has this entity and the files' `others`, by PI. `warnings` say what stays in the log.
    """

    pi: str
    files: list[Doomed]
    spared: list[Spared]
    tombstone: bool
    dry_run: bool
    erased: bool
    entities: NotRequired[dict[str, EntityHeading]]
    warnings: NotRequired[list[str]]


class DestroyedFile(TypedDict):
    destroyed: str
    reason: str | None
