"""How far work on a copy has come. The copy's head says so, and the catalog only repeats it."""

from dataclasses import dataclass
from typing import Any, Self

from arke.catalog import log
from arke.catalog.engine.database import Sql
from arke.copies.head import Head, Position
from arke.ipld.cid import Cid


@dataclass
class Places:
    """`log`, `files` and `erased` are numbers of changes."""

    log: int = 0
    files: int = 0
    erased: int = 0
    """It holds nothing of what was destroyed up to this change."""
    gaps: tuple[int, int] | None = None
    """The first and the last change that name a file which the store could not give."""
    gaps_tried: int = 0
    """When a job last tried to fill them, in milliseconds."""
    private: str | None = None
    """The version of its newest private state."""
    remains: int = 0
    """A count of erased files whose old packs the storage service keeps."""

    @classmethod
    def of(cls, sql: Sql, head: Head) -> Self:
        """What was noted under a history that this store has given up counts for nothing."""

        def end_of(commit: Cid | None) -> int:
            sealed = log.with_cid(sql, commit) if commit else None
            return sealed.last_change if sealed else 0

        places, noted = cls(end_of(head.log and head.log.commit)), head.notes.get("sync", {})
        places.remains, places.private = noted.get("remains", 0), noted.get("private")
        places.gaps_tried = noted.get("gaps_tried", 0)
        if (basis := noted.get("log")) and 0 < end_of(Cid(basis)) <= places.log:
            places.files, places.erased = noted["files"], noted["erased"]
            places.gaps = noted["gaps"] and tuple(noted["gaps"])
        return places

    def for_head(self, sql: Sql) -> dict[str, Any]:
        """The arguments of the writer's `commit`."""
        if not (newest := log.holding(sql, self.log) if self.log else None):
            return {}
        noted = vars(self) | {"log": newest.block.cid}
        fields = {"log": Position(newest.seq, newest.block.cid), "notes": {"sync": noted}}
        unfinished = log.holding(sql, self.files + 1)
        if whole := log.numbered(sql, unfinished.seq - 1) if unfinished else newest:
            fields["files"] = Position(whole.seq, whole.block.cid)
        return fields
