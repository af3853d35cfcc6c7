"""Reading the components `metadata` and `_files`. A malformed one reads as empty."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from arke.model.description.reference import NO_REFERENCE, Reference, reference
from arke.model.description.statements import Statement, of_value, statements
from arke.model.parsing.encodings import as_utf8, decode_json, storable
from arke.model.parsing.json_limits import length_within_limit

METADATA = "metadata"
FILE_LIST = "_files"
FOLDER = "_folder"

RULE = 3
"""The version of these rules. Raise it when they read anything differently: catalogs refresh."""

_LONGEST = 2000


class Description(NamedTuple):
    title: str | None = None
    creator: str | None = None
    date: str | None = None

    @property
    def heading(self) -> str | None:
        """What readers know it by. Archivists let the date stand for a title that is lacking."""
        return self.title or self.date


Kind = Literal["table", "part"]
"""Those kinds of `_folder` that the server tells apart."""


class DescriptionReading(NamedTuple):
    """What the catalog keeps of a version's components."""

    description: Description = Description()
    kind: Kind | None = None
    reference: Reference = NO_REFERENCE
    staff_scans: frozenset[str] = frozenset()
    """The stems of its staff-only scans, if it has a file that may be the text of one."""


@dataclass(frozen=True, slots=True)
class FileEntry:
    """What `_files` says of one component. `position` and `picture` are a curator's."""

    name: str
    size: int | None = None
    media_type: str | None = None
    sha256: str | None = None
    position: int | None = None
    picture: bool | None = None

    def in_place_of(self, old: "FileEntry | None") -> "FileEntry":
        return replace(self, position=old.position, picture=old.picture) if old else self


def json_object(data: bytes, parse_float: Callable[[str], object] = float) -> dict[str, Any]:
    try:
        value = decode_json(data, parse_float)
    except ValueError:
        return {}
    return value if isinstance(value, dict) else {}


def as_written(metadata: bytes) -> dict[str, Any]:
    """The metadata for display and search. Decimals stay text, since 1998.10 is not 1998.1."""
    return json_object(metadata, str)


def describe(metadata: bytes) -> Description:
    return _described(as_written(metadata))


def read_description(metadata: bytes) -> DescriptionReading:
    record = as_written(metadata)
    return DescriptionReading(_described(record), None, reference(record))


def _described(record: dict[str, Any]) -> Description:
    said = statements(record)
    return Description(*(_joined(said.get(field, [])) or None for field in Description._fields))


def key_of(metadata: dict[str, Any], field: str) -> str:
    """The key in or under which this metadata has a field, or else the field's own name."""
    said = statements(metadata).get(field)
    return said[0].key if said else field


def in_full(metadata: dict[str, Any]) -> dict[str, str]:
    """The title, creator, date and description for editing: uncut, and with every repeated name."""
    said = statements(metadata)
    texts = {field: "; ".join(s.text for s in said.get(field, [])) for field in Description._fields}
    summary = metadata.get(key_of(metadata, "description"))
    if not isinstance(summary, str):
        summary = "; ".join(s.text for s in of_value(summary))
    return texts | {"description": summary}


def _joined(said: list[Statement]) -> str:
    text = said[0].text if len(said) == 1 else "; ".join(dict.fromkeys(s.text for s in said))
    return storable(text[:_LONGEST])


def read_kind(folder: bytes) -> Kind | None:
    kind = _large_object(folder).get("kind")
    if kind == "finding-aid":  # like a table, it is looked for when its file has been renamed
        return "table"
    return kind if kind in ("table", "part") else None


def may_be_part(about: Description) -> bool:
    """Ingest calls every part "<its whole>, from <its first entry>"."""
    return ", from" in (about.title or "")


def _large_object(data: bytes) -> dict[str, Any]:
    try:
        data = as_utf8(data)
    except ValueError:
        return {}
    return json_object(data) if length_within_limit(data) == len(data) else {}


def read_file_list(data: bytes) -> dict[str, FileEntry]:
    """The well-formed entries of a `_files` component, by label."""

    def typed(entry: dict[str, Any], key: str, kind: type) -> Any:
        return entry[key] if type(entry.get(key)) is kind else None

    return {
        label: FileEntry(
            entry["name"],
            typed(entry, "size", int),
            typed(entry, "media_type", str),
            typed(entry, "sha256", str),
            typed(entry, "position", int),
            typed(entry, "picture", bool),
        )
        for label, entry in _large_object(data).items()
        if isinstance(entry, dict) and typed(entry, "name", str)
    }
