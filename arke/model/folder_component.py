"""The component `_folder`: what an ingest found in its source. The next run merges from it."""

from contextlib import suppress
from typing import Any, Literal, cast

from pydantic import BaseModel, ConfigDict, ValidationError, with_config
from typing_extensions import TypedDict

from arke.model.description import json_object

AccessMeanings = dict[str, list[str]]
"""By the role of a column, what a row's cells mean: a date, closed, hidden, draft or unclear.

A cell that says open is left out.
"""


class SourceReading(BaseModel):
    """How a collection's source is read, so that a rerun needs nothing but its id.

    A column is named as before any renaming. An empty name says that there is no such column.
    """

    model_config = ConfigDict(frozen=True, defer_build=True)

    sheet: str | None = None
    header_row: int | None = None
    headings: list[str] = []
    """The names of all the columns, by which the header row is recognized."""
    encoding: str | None = None
    """The code page, if the table is not in Unicode."""
    quotes: Literal["span", "literal"] | None = None
    profile: str | None = None
    """The profile's name, or "none" if the user wants none. Without it, only `reread` seeks one."""
    profile_fields: dict[str, str] = {}
    """The field that the profile has renamed each column to."""
    id_column: str | None = None
    parent_column: str | None = None
    ark_column: str | None = None
    files_column: str | None = None
    """The only column of files, if the user has named one."""
    files_columns: list[str] = []
    """Otherwise, the columns that were found to name files."""
    files_dir: list[str] = []
    """The way from the table's folder to the files: `..`, or a digest of a folder's name."""
    keep_hidden: bool = False
    staff_only: list[str] = []
    """The staff-only columns. If there are any, this record is in `_staff` and not in `_folder`."""
    not_staff_only: list[str] = []
    """The columns that the user has said are public."""
    known_columns: list[str] = []
    """With `staff_only`, every column that a run has had. Any other may be a renamed one."""

    def as_json(self) -> dict[str, Any]:
        return self.model_dump(exclude_defaults=True)


@with_config(ConfigDict(use_attribute_docstrings=True))
class FolderComponent(TypedDict, total=False):
    """What an ingest found in its source, whatever curators have changed since.

    Ingest always writes the first five members, and the others only where they are needed.
    Any client may write this component, so a reader does not count on any member.
    """

    kind: str
    """folder, bag, file, table, row, finding-aid, component or part.

    The contents of a part belong to its parent.
    """
    name: str
    """The name of the folder, file or table, or the id of the row or component."""
    files: str
    """The CID of the list of files, in the form of `_files`."""
    metadata: str
    """The CID of the description."""
    children: dict[str, str | None]
    """From each child's PI to the CID of its own `_folder`, so any change below shows here."""
    order: list[str]
    """The PIs of the children in the source's order, if there are two or more."""
    cids: dict[str, str]
    """By label, the CID of each file of several blocks, which its SHA-256 does not give."""
    texts: dict[str, str]
    """By CID, the text of `files` or `metadata` if the manifest does not name that CID."""
    columns: dict[str, str]
    """For a table, the field that each renamed column is stored as."""
    access: AccessMeanings
    """For a restricted row, what its access cells mean, by the role of their column."""
    reading: dict[str, Any]
    """For the top of a collection, how its source is read."""
    file_order: list[str]
    """For a row, the labels of its files in its cells' order, unless that is their names' order."""
    staff: str
    """The CID of the `_staff` whose `source` has what was found that is staff-only."""


_JSON_TYPES: dict[str, type] = {
    **dict.fromkeys(("kind", "name", "files", "metadata", "staff"), str),
    **dict.fromkeys(("children", "cids", "texts", "columns", "access", "reading"), dict),
    **dict.fromkeys(("order", "file_order"), list),
}


def read_folder_component(data: bytes) -> FolderComponent:
    """The known members that have the right JSON type. Malformed bytes have none."""
    members: dict[str, Any] = json_object(data)
    return cast(
        FolderComponent, {k: v for k, v in members.items() if type(v) is _JSON_TYPES.get(k)}
    )


def reading_of(folder: FolderComponent) -> SourceReading:
    """A malformed record is as good as none."""
    with suppress(ValidationError):
        return SourceReading.model_validate(folder.get("reading", {}))
    return SourceReading()
