"""What an entity's `_staff` holds, and the record that an ingest keeps there."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from arke.hashed_file import HashedFile
from arke.ingest.archive_reader import ArchiveReader
from arke.model.access import STAFF, is_staff_only
from arke.model.description import json_object
from arke.model.description.editing import read_json, spell_json
from arke.model.folder_component import FolderComponent, read_folder_component
from arke.model.staff_component import StaffComponent, next_staff_component, read_staff_component

Fields = dict[str, Any]


@dataclass
class StaffRecord:
    """What a run found in its source and may not say in `_folder`. It is `source` in `_staff`."""

    fields: Fields = field(default_factory=dict)
    files: dict[str, dict[str, Any]] = field(default_factory=dict)
    """By name, each file's entry with its `cid`."""
    held_fields: list[str] = field(default_factory=list)
    held_files: list[str] = field(default_factory=list)
    """Those that the source has as public, and that are staff-only in this entity alone."""
    settings: FolderComponent = field(default_factory=FolderComponent, compare=False)
    """The `reading` and `columns` of a collection that has staff-only fields."""

    @classmethod
    def read(cls, data: bytes) -> "StaffRecord":
        """Any client may write `_staff`, so what is malformed reads as absent."""
        members = json_object(data)

        def typed(name: str, kind: type) -> Any:
            return members[name] if type(members.get(name)) is kind else kind()

        return cls(
            read_json(data)["fields"] if typed("fields", dict) else {},
            {x: e for x, e in typed("files", dict).items() if isinstance(e, dict) and "cid" in e},
            typed("held_fields", list),
            typed("held_files", list),
            read_folder_component(as_json(typed("settings", dict))),
        )

    def encode(self) -> bytes:
        return as_json({name: member for name, member in vars(self).items() if member})

    def __bool__(self) -> bool:
        return bool(self.fields or self.files or self.settings)


class StoredStaff:
    """The staff-only part of one version. Nothing is fetched until it is asked for."""

    def __init__(self, reader: ArchiveReader, components: Mapping[str, str]) -> None:
        self._reader = reader
        self.components = {label: cid for label, cid in components.items() if is_staff_only(label)}

    @cached_property
    def _bytes(self) -> bytes | None:
        return self._reader.read_staff(cid) if (cid := self.components.get(STAFF)) else None

    @cached_property
    def contents(self) -> StaffComponent:
        return read_staff_component(self._bytes)

    @cached_property
    def fields(self) -> Fields:
        return dict(read_json(self.contents.fields))

    @cached_property
    def entries(self) -> dict[str, Any]:
        """By label, in the form of `_files`."""
        return json_object(self.contents.files)

    @cached_property
    def labels(self) -> dict[str, str]:
        """The label of each file, by its name."""
        return {
            str(entry.get("name")): label
            for label, entry in self.entries.items()
            if isinstance(entry, dict) and label in self.components
        }

    def changed_to(self, wanted: StaffComponent) -> HashedFile | None:
        """The next `_staff`, which is this one unless a value differs. None if it is empty."""
        data = next_staff_component(self._bytes, wanted)
        return HashedFile.of(data) if data else None


def as_json(value: object) -> bytes:
    """Each number keeps its spelling."""
    return spell_json(value).encode(errors="backslashreplace")
