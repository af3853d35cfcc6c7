"""What an ingest will do, to be looked at before it does it."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any, TypedDict

from arke.hashed_file import HashedFile
from arke.ingest.items import Item
from arke.ingest.merging.own_components import canonical_json
from arke.model.description import Description, describe

_SHOWN = 5
_IF_ANY = (
    "access",
    "finding_aid",
    "staff_only",
    "profile",
    "notes",
    "can_reread",
    "named",
    "same_as",
)
_HEADINGS = {"detached": "Taken out", "moved": "Moved", "returned": "Put back", "created": "New"}


class Named(TypedDict):
    title: str | None
    place: str
    """The ARK of what is taken out, and otherwise where it will be."""


class NamedList(TypedDict):
    count: int
    items: list[Named]


@dataclass
class IngestPlan:
    title: str | None = None
    is_first: bool = True
    sheet: str | None = None
    encoding: str | None = None
    header_row: int | None = None
    profile: str | None = None
    columns: dict[str, list[str]] = field(default_factory=dict)
    """By column, what it is taken for besides a field of the description."""
    headings: dict[str, str] = field(default_factory=dict)
    """By column, what the sheet calls it."""
    rows: list[dict[str, str | None]] = field(default_factory=list)
    created: int = 0
    changed: int = 0
    detached: int = 0
    unchanged: int = 0
    failed: int = 0
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What is worth knowing but, unlike a warning, stops no run."""
    can_reread: bool = False
    """Whether `reread` would store the same source otherwise."""
    access: dict[str, int] | None = None
    """How many entities become `closed`, `hidden`, `opened` and, if any, `partly_closed`."""

    stored: dict[str, str | None] | None = None
    """The `title` and the `ark` that the collection has before this run, unless it is new."""
    remembered: dict[str, str] = field(default_factory=dict)
    """By the name of its option, each setting that comes from an earlier run."""
    row_counts: dict[str, int] | None = None
    """For a table, how many of its rows are `created`, `changed` and `unchanged`."""
    files: dict[str, int] = field(default_factory=dict)
    """How many files are `attached`, `kept`, `removed`, `not_found` and `not_named`."""

    staff_only: dict[str, str] = field(default_factory=dict)
    """`yes` for each column that is staff-only, and `suggested` for each that looks it."""

    finding_aid: dict[str, Any] | None = None
    """How many `components`, `drafts` and `staff_only_fields` it has, and in `no_field`, by name,
    how many elements have text that is in no field."""

    same_as: str | None = None
    """The id of a stored finding aid that this new one seems to be."""
    named: dict[str, NamedList] = field(default_factory=dict)
    """The first entities that a rerun has `detached`, `moved`, `returned` and `created`."""

    def as_json(self) -> dict[str, Any]:
        members = {key: x for key, x in asdict(self).items() if x or key not in _IF_ANY}
        return {"doubts" if key == "warnings" else key: x for key, x in members.items()}

    def show_items(self, items: Sequence[Item]) -> None:
        self.rows = [
            {"name": item.name, **description_of(item)._asdict()}
            for item in islice((item for item in items if not item.is_excluded), _SHOWN)
        ]

    def lines(self) -> Iterator[str]:
        yield f"Plan for {self.title or 'an untitled entity'}"
        if self.stored:
            yield f"  It updates {self.stored['title'] or 'Untitled'}, {self.stored['ark']}"
        if self.remembered:
            settings = (f"{name.replace('_', ' ')} {x!r}" for name, x in self.remembered.items())
            yield f"  Remembered from the last run: {', '.join(settings)}"
        read = {"sheet": self.sheet, "encoding": self.encoding, "header in row": self.header_row}
        read["the profile"] = self.profile
        if any(read.values()):
            yield "  Read with " + ", ".join(f"{what} {how}" for what, how in read.items() if how)
        for column, roles in self.columns.items():
            if roles:
                heading = self.headings.get(column, column)
                yield f"  The column {heading!r} gives the {' and the '.join(roles)}"
        if secret := [column for column, state in self.staff_only.items() if state == "yes"]:
            yield f"  Staff-only: {', '.join(secret)}"
        if others := [x for x, roles in self.columns.items() if not roles and x not in secret]:
            yield f"  Kept as further fields: {', '.join(others)}"
        if self.rows:
            yield "  The first will be cited as"
        for row in self.rows:
            parts = (row["creator"], row["title"] or "Untitled", row["date"])
            cited = " ".join(f"{_brief(part)}." for part in parts if part)
            yield f"    {row['name']}: {cited}"
        if aid := self.finding_aid:
            yield (
                f"  Components: {aid['components']:,}. Drafts: {aid['drafts']:,}. "
                f"Staff-only fields: {aid['staff_only_fields']:,}. The whole is one more entity."
            )
            if unread := ", ".join(f"{n:,} <{name}>" for name, n in aid["no_field"].items()):
                yield f"  In no field, and kept only in the source file: {unread}"
        if self.row_counts:
            yield (
                "  Rows: {created:,} new, {changed:,} changed, {unchanged:,} unchanged. "
                "The collection is one more entity."
            ).format_map(self.row_counts)
        yield (
            f"  Entities: {self.created:,} to create, {self.changed:,} to change, "
            f"{self.detached:,} to detach, {self.unchanged:,} unchanged"
            + (f". {self.failed:,} failed, as said above" if self.failed else "")
        )
        for kind, found in self.named.items():
            yield f"  {_HEADINGS[kind]}:"
            for named in found["items"]:
                yield f"    {_brief(named['title'] or 'Untitled')} ({_brief(named['place'])})"
            if rest := found["count"] - len(found["items"]):
                yield f"    and {rest:,} more"
        if any(self.files.values()):
            yield (
                "  Files: {attached:,} attached, {kept:,} kept, {removed:,} removed, "
                "{not_found:,} named but not found, {not_named:,} sent but not named"
            ).format_map(self.files)
        if self.access:
            counts = (f"{n:,} will be {x.replace('_', ' ')}" for x, n in self.access.items() if n)
            yield f"  Access: {', '.join(counts)}"
        yield from (f"  {note}" for note in self.notes)


def description_of(item: Item) -> Description:
    if item.metadata is not None:
        return describe(canonical_json(item.metadata))
    file = item.files.get("metadata.json")
    source = file.source if isinstance(file, HashedFile) else file
    with suppress(OSError):
        return describe(source.read_bytes() if isinstance(source, Path) else source or b"")
    return Description()


def _brief(text: str) -> str:
    text = " ".join(text.split()).rstrip(".,;")
    return text if len(text) <= 100 else f"{text[:100]}…"
