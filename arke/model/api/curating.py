"""The request that a curator's form sends."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator
from typing_extensions import TypedDict

from arke.model import limits
from arke.model.api.access import AccessFields, AllowOpening, in_the_future
from arke.model.fields import IN_SLICES, Body, CidText, Items, LongText, Note, PiText, Slug, Text
from arke.model.rights.reading import read_rights

_Number = Annotated[int, Field(ge=1, lt=2**53)]

Side = Literal["yours", "theirs"]
ClashKind = Literal["field", "file", "picture", "file_position", "child_position"]


class Clash(TypedDict):
    """One value that a form and a later version have changed differently.

    A field's `path` has keys, and the numbers of entries from 1, and its values are JSON text. A
    file's values are CIDs, and the picture's are file names. None stands for a removal.
    """

    id: str
    kind: ClashKind
    path: list[str | int]
    yours: str | None
    theirs: str | None


class NamedFile(Body):
    """A file that replaces a staff-only one is staff-only, whatever `staff_only` says."""

    name: Annotated[Text, Field(min_length=1, max_length=255)]
    cid: CidText
    staff_only: bool = False


class Move(Body):
    """Where to move an entity.

    `into` is null for the top level. `out_of` is needed only if the entity has several parents.
    """

    into: PiText | None
    out_of: PiText | None = None


class Curate(Body):
    """A curator's changes to one entity. Without `pi`, a new entity is created.

    A null value removes one of `fields`. An empty text removes a part of `description`, or the
    `picture`. Positions count from 1, and items without a position keep their order. `restore` is
    the number of the version to start from. The `rights` of `description` is a statement or a
    licence. It replaces any other, and leaves other rights text alone.

    `staff_only` says by name which fields are staff-only from this version on, and
    `staff_only_files` says it by label. Only false makes one public. To change a staff-only field,
    name it in both `fields` and `staff_only`.

    With `merge`, `expect_tip` may be an earlier version, and the changes are merged with those made
    since. `prefer` settles the clashes that a refusal has listed, by their ids.
    """

    pi: PiText | None = None
    expect_tip: CidText | None = None
    parent_pi: PiText | None = None
    org: Slug | None = None
    description: Annotated[
        dict[Literal["title", "creator", "date", "description", "rights"], LongText], IN_SLICES
    ] = {}
    fields: dict[str, Any] = {}
    files: Annotated[Items[NamedFile], Field(max_length=limits.BATCH_WRITES)] = []
    remove: Items[str] = []
    staff_only: Annotated[dict[str, bool], IN_SLICES] = {}
    staff_only_files: Annotated[dict[str, bool], IN_SLICES] = {}
    file_positions: Annotated[dict[str, _Number], IN_SLICES] = {}
    picture: str | None = None
    child_positions: Annotated[dict[PiText, _Number], IN_SLICES] = {}
    move: Move | None = None
    restore: _Number | None = None
    note: Note | None = None
    access: AccessFields | None = None
    allow_opening: AllowOpening = None
    merge: bool = False
    prefer: Annotated[dict[str, Side], IN_SLICES] = {}

    @property
    def changes_fields(self) -> bool:
        return bool(self.description or self.fields or self.staff_only)

    @model_validator(mode="after")
    def _with_an_entity(self) -> Self:
        if self.pi is None and (self.child_positions or self.move or self.restore):
            raise ValueError("child_positions, move and restore need pi and expect_tip")
        if self.merge and (self.move or self.restore):
            raise ValueError("a move or a restore cannot be merged")
        if (rights := self.description.get("rights", "").strip()) and not read_rights(rights):
            raise ValueError("description.rights is no known statement or licence: give its URI")
        if self.access and self.access.until:
            in_the_future(self.access.until)
        return self
