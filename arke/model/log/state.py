"""How far the log has come, and what holds for the whole archive."""

from dataclasses import dataclass


@dataclass
class State:
    last_change: int
    published: int
    rewinds: int
    entities: int
    keys_required: int
    halted: str | None
    mirror_of: str | None
    waiting_since: int | None
    erasing: int
    removals: int
    is_replayed: int
    access_changes: int

    @property
    def backlog(self) -> int:
        return self.last_change - self.published
