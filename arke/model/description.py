"""What the conventional components say. A malformed one says nothing."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from arke.model.json_bounds import affordable
from arke.model.text import as_utf8, decode_json, storable

METADATA = "metadata"
FILE_LIST = "_files"
FOLDER = "_folder"

KEYS = {"title": ("title", "name", "what"), "creator": ("creator", "who"), "date": ("date", "when")}
_LONGEST = 2000


class Description(NamedTuple):
    title: str | None = None
    creator: str | None = None
    date: str | None = None


Kind = Literal["table", "part"]
"""Those kinds of `_folder` that the server tells apart."""


class Reading(NamedTuple):
    """What the catalog keeps of a version's components."""

    description: Description = Description()
    kind: Kind | None = None


@dataclass(frozen=True, slots=True)
class FileEntry:
    """What `_files` says of one component."""

    name: str
    size: int | None = None
    media_type: str | None = None
    sha256: str | None = None


def json_object(data: bytes) -> dict[str, Any]:
    try:
        value = decode_json(data)
    except ValueError:
        return {}
    return value if isinstance(value, dict) else {}


def describe(metadata: bytes) -> Description:
    values = {key.strip().lower(): value for key, value in json_object(metadata).items()}
    texts = ((as_text(values.get(key)) for key in keys) for keys in KEYS.values())
    return Description(*(next(filter(None, options), None) for options in texts))


def key_of(metadata: dict[str, Any], field: str) -> str:
    """The key under which this metadata has a field, or else the field's own name."""
    keys = {key.strip().lower(): key for key, value in metadata.items() if as_text(value)}
    return next((keys[name] for name in KEYS.get(field, [field]) if name in keys), field)


def as_text(value: object) -> str:
    items = value if isinstance(value, list) else [value]
    named = (item.get("name") if isinstance(item, dict) else item for item in items)
    text = "; ".join(str(item) for item in named if type(item) in (str, int, float))
    return storable(text.strip()[:_LONGEST])


def read_kind(folder: bytes) -> Kind | None:
    kind = _large_object(folder).get("kind")
    return kind if kind in ("table", "part") else None


def may_be_part(about: Description) -> bool:
    """Ingest calls every part "<its whole>, from <its first entry>"."""
    return ", from" in (about.title or "")


def _large_object(data: bytes) -> dict[str, Any]:
    try:
        data = as_utf8(data)
    except ValueError:
        return {}
    return json_object(data) if affordable(data) == len(data) else {}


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
        )
        for label, entry in _large_object(data).items()
        if isinstance(entry, dict) and typed(entry, "name", str)
    }
