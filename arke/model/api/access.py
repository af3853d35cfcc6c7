"""Requests and replies about access and destruction."""

from typing import Annotated, NotRequired, Self

from pydantic import Field, model_validator
from typing_extensions import TypedDict

from arke.model import limits
from arke.model.access import DESCRIPTION, Level, Restriction, Until
from arke.model.fields import Body, Items, Label, PiText, Text

Labels = Annotated[Items[Label], Field(min_length=1, max_length=limits.CLOSED_LABELS)]


class _Terms(Body):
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


class AccessFields(_Terms):
    """With `from_table` it replaces only what a table said before, and no curator's word."""

    from_table: bool = False


class Inherited(_Terms):
    """A restriction of an entity that this one is to stand under, and that need not exist yet."""

    inherited_from: PiText


class SetAccess(AccessFields):
    """`lift` drops what the entity has inherited, as a curator's `open` does unless with `add`.

    `add` replaces none of the entity's restrictions, and may name labels that are yet to come.
    """

    recursive: bool = False
    add: bool = False
    lift: bool = False


class Destroy(Body):
    """Without `components` it is the whole entity. A dry run needs no `reason` or `confirm`."""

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
    """What holds now. Only the entity's organization is shown the `restrictions` that make it."""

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
    """A file that an open entity, `through`, has too. With `partly`, only some of its chunks."""

    cid: str
    through: str
    partly: bool


class AccessSet(AccessState):
    """`left` have a restriction of their own or, after those, of another entity that keeps it.

    Each list ends at 1,000, and has its count. `open_below` counts the children that a call
    without `recursive` has left open. `opened` are files that were restricted, and that the new
    `only` does not name.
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
    """A file with its labels in the entity. `others` are some other entities that have it."""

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
