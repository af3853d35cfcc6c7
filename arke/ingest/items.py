"""What is to become an entity, and the report of a run."""

import hashlib
import os
import socket
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from arke.hashed_file import HashedFile
from arke.ingest.target_archive import EntityVersion
from arke.model.access import Restriction
from arke.model.api.restrictions import Restrictions
from arke.model.folder_component import AccessMeanings


@dataclass(slots=True, eq=False)
class Item:
    source_id: str
    kind: str
    name: str
    where: str
    metadata: dict[str, Any] | None = None
    """What to describe it with, unless `metadata.json` among its files does that."""
    files: dict[str, Path | bytes | HashedFile | None] = field(default_factory=dict)
    """By name. Each becomes a Content once it is read. None stays as the last run stored it."""
    children: list["Item"] = field(default_factory=list)
    columns: dict[str, str] | None = None
    """Of a table: the columns that were given other names."""
    is_excluded: bool = False
    """It stays as the last run left it, and where that put it."""
    is_placeholder: bool = False
    """The source says nothing of it but which children it has."""
    lacks_id: bool = False
    """It is a row that is known only by its cells."""
    is_destroyed: bool = False
    """It is left because of what was destroyed, which is no failure."""
    description_is_destroyed: bool = False
    """A description of it was destroyed, so the source's is not taken."""

    access_meanings: AccessMeanings = field(default_factory=dict)
    """What its access cells say, as its `_folder` is to remember it."""
    access_cells_changed: bool = False
    """The cells of a stored row have changed, so `own` replaces what they said before."""
    own_restriction: Restriction | None = None
    carried_restriction: Restriction | None = None
    """What a stored one gains, since it takes in what was restricted under another name."""
    inherited_restrictions: Restrictions = ()
    """What this run hands down to it."""
    changed_ancestors: frozenset[str] = frozenset()
    """The rows above it whose cells have changed, so that what they had handed down goes."""

    entity: EntityVersion | None = None
    pi: str = ""
    ark: str | None = None
    folder_cid: str | None = None
    """The CID of its `_folder`, which stands in its parent's."""

    @property
    def restrictions(self) -> Restrictions:
        """Those that it will have after the run."""
        stored = self.entity.restrictions if self.entity else ()
        own = (
            ()
            if self.entity and self.is_excluded
            else filter(None, [self.own_restriction, self.carried_restriction])
        )
        if self.access_cells_changed and not self.is_excluded:
            stored = tuple(restriction for restriction in stored if not restriction.from_table)
        kept = (r for r in stored if r.inherited_from not in self.changed_ancestors)
        return (*kept, *own, *self.inherited_restrictions)

    @property
    def needs_every_file(self) -> bool:
        """A row or a single file fails with any of its files. A folder goes on without that one."""
        return self.kind in ("row", "file")

    def set_entity(self, entity: EntityVersion | None) -> None:
        self.entity = entity
        self.pi, self.ark = (entity.pi, entity.ark) if entity else ("", None)
        self.folder_cid = entity.components.get("_folder") if entity else None


def default_source_id(path: Path) -> str:
    return source_id_within(socket.gethostname(), os.fspath(path))


def source_id_within(parent: str, name: str) -> str:
    return hashlib.sha256(f"{parent}\0{name}".encode(errors="surrogatepass")).hexdigest()[:40]
