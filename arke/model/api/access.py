"""Requests and replies about access and destruction."""

from typing import Annotated, NotRequired, Self

from pydantic import Field, model_validator
from typing_extensions import TypedDict

from arke.model import limits
from arke.model.access import DESCRIPTION, Level, Restriction, Until
from arke.model.fields import Body, Items, Label, PiText, Text

Labels = Annotated[Items[Label], Field(min_length=1, max_length=limits.CLOSED_LABELS)]


class _AccessTerms(Body):
    level: Level
    until: Until | None = None
    reason: Text | None = None
    only: Labels | None = None

    @model_validator(mode="after")
    def _fit_the_level(self) -> Self:
        if self.level == "open" and self.until:
            raise ValueError("until says when a closed or hidden entity opens, so open takes none")
        if self.only and self.level != "closed":
            raise ValueError("only goes with the level closed")
        if described := set(self.only or ()).intersection(DESCRIPTION):
            raise ValueError(
                f"only: {min(described)} is part of the description, which a closed entity shows. "
                "Hide the entity instead"
            )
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


class SetAccess(AccessFields):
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
    level: Level
    until: str | None
    reason: str | None
    only: list[str] | None
    from_table: bool
    inherited_from: str | None


class AccessState(TypedDict):
    """An entity's present access. Only its organization is shown the `restrictions` behind it."""

    level: Level
    until: str | None
    reason: str | None
    only: list[str] | None
    restrictions: NotRequired[list[RestrictionState]]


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


class AccessSet(AccessState):
    """The result of setting access.

    `left` lists the entities that stay restricted: first those with a restriction of their own,
    then those that inherit one from another entity. `open_below` counts the children that a call
    without `recursive` has left open. `opened` lists the files that were restricted, and that the
    new `only` does not name. Each list stops at 1,000 items, and its count gives the total.
    """

    pi: str
    changed: int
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
    size: int | None
    others: list[str]


class Spared(TypedDict):
    cid: str
    labels: list[str]
    cause: str


class DestroyReply(TypedDict):
    """`erased` is false in a dry run, and while the bytes are still being removed."""

    pi: str
    files: list[Doomed]
    spared: list[Spared]
    tombstone: bool
    dry_run: bool
    erased: bool


class DestroyedFile(TypedDict):
    destroyed: str
    reason: str | None
