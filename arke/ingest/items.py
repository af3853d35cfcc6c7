"""The items that a source gives, each of which becomes an entity."""

import hashlib
import os
import socket
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from arke.hashed_file import HashedFile
from arke.ingest.target_archive import EntityVersion
from arke.model.access import Restriction
from arke.model.api.restrictions import Restrictions
from arke.model.description import FOLDER
from arke.model.folder_component import AccessMeanings, SourceReading

FileContents = dict[str, Path | bytes | HashedFile | None]


class Switches(NamedTuple):
    """The fields that a run moves out of the public description, and into it. None is a file."""

    withheld: list[str | None]
    published: list[str | None]


@dataclass(slots=True, eq=False)
class Item:
    """One entity as the source has it. The source sets the first group of fields."""

    source_id: str
    """What a rerun finds the item's entity by. It is unique within the organization."""
    kind: str
    """Such as "folder" or "row". It is stored in `_folder`."""
    name: str
    where: str
    """How messages refer to the item, such as its path or its row."""
    metadata: dict[str, Any] | None = None
    """Its description. None if a `metadata.json` among its files is that."""
    files: FileContents = field(default_factory=dict)
    """By name. Each becomes a HashedFile when it is read. None keeps what the last run stored."""
    staff_fields: dict[str, Any] = field(default_factory=dict)
    staff_files: FileContents = field(default_factory=dict)
    """Like `metadata` and `files`, but staff-only. The run adds the fields that are listed as such.

    Nothing that is public, such as `source_id` or `name`, may be derived from them.
    """
    children: list["Item"] = field(default_factory=list)
    columns: dict[str, str] | None = None
    """For a table, the columns that were given other names."""
    reading: SourceReading | None = None
    """For the top, how the source was read. It is recorded whenever the item is written."""
    reading_is_new: bool = False
    """An option has changed `reading`, so the item is written even if nothing else has changed."""
    file_order: Sequence[str] = ()
    """The labels of its files, if the source has them in another order than that of their names."""
    is_excluded: bool = False
    """This run does not write it. If it is stored, it stays as and where it is."""
    is_placeholder: bool = False
    """It stands for a stored row that a partial table omits. Only its children can change."""
    lacks_id: bool = False
    """It is a row that is known only by its cells."""
    access_meanings: AccessMeanings = field(default_factory=dict)
    """What its access cells mean, as its `_folder` will record it."""
    access_cells_changed: bool = False
    """A stored row's access cells have changed, so `own_restriction` replaces what they set."""
    own_restriction: Restriction | None = None
    may_open: bool = False
    """Its writes may open what is restricted, since a cell or an option of the run says so."""
    unmarked: Collection[str] = ()
    """The fields and files that the source no longer marks as staff-only, and may publish."""

    # The run sets the rest.
    is_destroyed: bool = False
    """It is excluded because its content was destroyed, which does not count as a failure."""
    respelled_description: HashedFile | None = None
    """`metadata` as a file, if it is a bare title. Its usual bytes may have been destroyed."""
    description_is_destroyed: bool = False
    """Its description was destroyed, so the source's description must not bring that back."""
    carried_restriction: Restriction | None = None
    """What it gains besides its own, as when it takes in what was restricted under another name."""
    inherited_restrictions: Restrictions = ()
    """What this run hands down to it."""
    changed_ancestors: frozenset[str] = frozenset()
    """The PIs of rows above it whose access cells changed. What they had handed down is lifted."""
    listed_fields: tuple[str, ...] = ()
    """The names of the fields that are staff-only for it, whether it has them or not."""
    staff_only_list: list[str] | None = None
    """For the top, the collection's list of staff-only fields, if that changes."""
    held_fields: Sequence[str] = ()
    held_files: Sequence[str] = ()
    """What the source has as public, but is staff-only in this item's entity."""
    switched: Switches | None = None
    entity: EntityVersion | None = None
    """The newest version of its entity, or None if the item is new."""
    pi: str = ""
    ark: str | None = None
    folder_cid: str | None = None
    """The CID of its `_folder`, which its parent's `_folder` records."""

    @property
    def restrictions(self) -> Restrictions:
        """The restrictions that it will have after the run."""
        stored = self.entity.restrictions if self.entity else ()
        is_untouched = self.entity and self.is_excluded
        own = () if is_untouched else (self.own_restriction, self.carried_restriction)
        if self.access_cells_changed and not self.is_excluded:
            stored = tuple(restriction for restriction in stored if not restriction.from_table)
        kept = (r for r in stored if r.inherited_from not in self.changed_ancestors)
        return (*kept, *filter(None, own), *self.inherited_restrictions)

    @property
    def needs_every_file(self) -> bool:
        """A row or a single file fails with any of its files. A folder goes on without that one."""
        return self.kind in ("row", "component", "file")

    def every_file(self) -> list[tuple[str, Path | bytes | HashedFile | None]]:
        """Its public and its staff-only files, by name. No name is among both."""
        return [*self.files.items(), *self.staff_files.items()]

    def set_file(self, name: str, content: HashedFile | None) -> None:
        (self.staff_files if name in self.staff_files else self.files)[name] = content

    def set_entity(self, entity: EntityVersion | None) -> None:
        self.entity = entity
        self.pi, self.ark = (entity.pi, entity.ark) if entity else ("", None)
        self.folder_cid = entity.components.get(FOLDER) if entity else None


def default_source_id(path: Path) -> str:
    return source_id_within(socket.gethostname(), os.fspath(path))


def source_id_within(parent: str, name: str) -> str:
    return hashlib.sha256(f"{parent}\0{name}".encode(errors="surrogatepass")).hexdigest()[:40]
