"""The catalog's one row of state: how far the log has come, and archive-wide flags and counters."""

from dataclasses import dataclass


@dataclass
class ArchiveState:
    # The number of the newest change, and of the newest that is on the node.
    last_change: int
    published: int
    # How often the node was found to have gone back in time.
    rewinds: int
    entities: int
    keys_required: int
    # Why the publisher has stopped, if it has.
    halted: str | None
    mirror_of: str | None
    waiting_since: int | None
    # Whether blocks are waiting to be removed, and a count that grows whenever a file may have
    # gone.
    erasing: int
    removals: int
    # Whether the log came by a replay, and so may have been signed under a key that is not here.
    is_replayed: int
    access_changes: int
    # Whether it has ever had a list of staff-only fields, and a staff-only component.
    has_staff_lists: int
    has_staff_components: int
    # Why this store may not write, as `model/holds.py` encodes it.
    holds: str | None
    # The number of the change that the tips have reached. On a bucket they follow the head.
    tips_written: int

    @property
    def backlog(self) -> int:
        return self.last_change - self.published

    @property
    def tip_backlog(self) -> int:
        return max(self.published - self.tips_written, 0)
