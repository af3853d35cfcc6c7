"""What is to become an entity, and the report of a run."""

import hashlib
import os
import socket
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from arke.hashed_file import HashedFile
from arke.ingest.target_archive import Held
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
    is_left: bool = False
    """It stays as the last run left it, and where that put it."""
    is_stub: bool = False
    """The source says nothing of it but which children it has."""
    lacks_id: bool = False
    """It is a row that is known only by its cells."""
    is_erased: bool = False
    """It is left because of what was destroyed, which is no failure."""
    is_undescribed: bool = False
    """A description of it was destroyed, so the source's is not taken."""

    word: AccessMeanings = field(default_factory=dict)
    """What its access cells say, as its `_folder` is to remember it."""
    replaces_word: bool = False
    """The cells of a stored row have changed, so `own` replaces what they said before."""
    own: Restriction | None = None
    carried: Restriction | None = None
    """What a stored one gains, since it takes in what was restricted under another name."""
    inherited: Restrictions = ()
    """What this run hands down to it."""
    lifted: frozenset[str] = frozenset()
    """The rows above it whose cells have changed, so that what they had handed down goes."""

    held: Held | None = None
    pi: str = ""
    ark: str | None = None
    state: str | None = None
    """The CID of its `_folder`, which stands in its parent's."""

    @property
    def restrictions(self) -> Restrictions:
        """Those that it will have after the run."""
        held = self.held.restrictions if self.held else ()
        own = () if self.held and self.is_left else filter(None, [self.own, self.carried])
        if self.replaces_word and not self.is_left:
            held = tuple(restriction for restriction in held if not restriction.from_table)
        kept = (r for r in held if r.inherited_from not in self.lifted)
        return (*kept, *own, *self.inherited)

    @property
    def needs_every_file(self) -> bool:
        """A row or a single file fails with any of its files. A folder goes on without that one."""
        return self.kind in ("row", "file")

    def hold(self, held: Held | None) -> None:
        self.held = held
        self.pi, self.ark = (held.pi, held.ark) if held else ("", None)
        self.state = held.components.get("_folder") if held else None


def default_source_id(path: Path) -> str:
    return source_id_within(socket.gethostname(), os.fspath(path))


def source_id_within(parent: str, name: str) -> str:
    return hashlib.sha256(f"{parent}\0{name}".encode(errors="surrogatepass")).hexdigest()[:40]
