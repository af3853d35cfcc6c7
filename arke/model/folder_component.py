"""The component `_folder`: what an ingest found in its source. The next run merges from it."""

from typing import Any, cast

from pydantic import ConfigDict, with_config
from typing_extensions import TypedDict

from arke.model.description import json_object

AccessMeanings = dict[str, list[str]]
"""By the role of a column, what a row's cells mean: a date, closed, hidden, draft or unclear.

A cell that says open is left out.
"""


@with_config(ConfigDict(use_attribute_docstrings=True))
class FolderComponent(TypedDict, total=False):
    """What an ingest found in its source, whatever curators have changed since.

    Ingest always writes the first five members, and the others only where they are needed.
    Any client may write this component, so a reader does not count on any member.
    """

    kind: str
    """folder, bag, file, table, row or part. The contents of a part belong to its parent."""
    name: str
    """The name of the folder, file or table, or the id of the row."""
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


_JSON_TYPES: dict[str, type] = {
    **dict.fromkeys(("kind", "name", "files", "metadata"), str),
    **dict.fromkeys(("children", "cids", "texts", "columns", "access"), dict),
    "order": list,
}


def read_folder_component(data: bytes) -> FolderComponent:
    """The known members that have the right JSON type. Malformed bytes have none."""
    members: dict[str, Any] = json_object(data)
    return cast(
        FolderComponent, {k: v for k, v in members.items() if type(v) is _JSON_TYPES.get(k)}
    )
