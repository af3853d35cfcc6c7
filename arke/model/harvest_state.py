"""Whether the public has an entity, whether it ever had, and when that last changed.

It is a fold over the log, judged at the end of each commit, so a rebuild comes to the same.
"""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from arke.model.access import FOREVER, hidden_until
from arke.model.log.changes import Access, Binding, EntitySettings
from arke.model.pi import Pi


class Due(IntEnum):
    """Whose headers are out of date."""

    NOTHING, ITSELF, BELOW_TOO = range(3)


class RecordHeader(NamedTuple):
    """What a harvester is told of an ARK. `sets` are the organization's, and `org:pi` for tops."""

    ark: str
    pi: Pi
    stamp: int
    is_deleted: bool
    sets: list[str]


@dataclass(slots=True)
class HarvestState:
    """Times are in milliseconds, but for the datestamps `changed` and `moved`."""

    pi: Pi
    org: str = ""
    ark: str | None = None
    is_withdrawn: bool = False
    is_enabled: bool = True
    hidden_until: int = 0
    ends: list[int] = field(default_factory=list)
    """When its restrictions will end, the soonest first."""
    is_public: bool = False
    was_public: bool = False
    was_public_by_ark: bool = False
    """Under the primary ARK that it has now."""
    changed: int = 0
    moved: int = 0
    """When it, or anything above it, last gained or lost a parent or the public."""
    tops: list[Pi] = field(default_factory=list)
    """The highest of the entities above it that have ever been public."""
    is_set: bool = False
    due: Due = Due.NOTHING

    def pass_time(self, now: int, floor: int) -> None:
        """Let the restrictions end that have ended by then."""
        while self.ends and self.ends[0] <= now:
            end = self.ends.pop(0)
            self.judge(end, max(end // 1000, floor), has_changed=True)

    def take(self, change: Access | Binding | EntitySettings) -> None:
        match change:
            case Access(restrictions=every):
                self.hidden_until = hidden_until(every)
                self.ends = sorted({r.end for r in every} - {FOREVER})
            case Binding(ark=ark) if self.ark in (None, ark):
                self.ark, self.is_withdrawn = ark, change.status == "withdrawn"
            case EntitySettings(ark=ark):
                if ark != self.ark:
                    self.ark, self.is_withdrawn, self.was_public_by_ark = ark, False, False
                self.is_enabled = change.enabled

    def judge(self, now: int, stamp: int, has_changed: bool) -> None:
        """What happens to an entity while it is not public moves no datestamp."""
        stamp = max(stamp, self.changed)
        self.ends = [end for end in self.ends if end > now]
        is_named = self.ark is not None and self.is_enabled and not self.is_withdrawn
        is_public = is_named and self.hidden_until <= now
        if is_public != self.is_public:
            self.changed, self.moved, self.due = stamp, max(stamp, self.moved), Due.BELOW_TOO
        elif is_public and (has_changed or not self.was_public_by_ark):
            self.changed, self.due = stamp, max(self.due, Due.ITSELF)
        self.is_public = is_public
        self.was_public |= is_public
        self.was_public_by_ark |= is_public

    @property
    def stamp(self) -> int:
        return max(self.changed, self.moved) if self.is_public else self.changed


def set_of(org: str, top: Pi) -> str:
    return f"{org}:{top}"
