"""What OAI-PMH needs to know of an entity: whether it is public, or ever was, and since when.

The state is computed from the log alone, at the end of each commit, so a rebuild gives the same
result.
"""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from arke.model.access import FOREVER, hidden_until
from arke.model.log.changes import Access, Binding, EntitySettings
from arke.model.pi import Pi


class StaleHeaders(IntEnum):
    """Which OAI-PMH headers are out of date: none, the entity's, or also its descendants'."""

    NOTHING, ITSELF, BELOW_TOO = range(3)


class RecordHeader(NamedTuple):
    """An OAI-PMH record header.

    `sets` has the organization's set, and `org:pi` for each top-level collection above it.
    """

    ark: str
    pi: Pi
    stamp: int
    is_deleted: bool
    sets: list[str]


@dataclass(slots=True)
class HarvestState:
    """`changed` and `moved` are datestamps, in seconds. The other times are in milliseconds."""

    pi: Pi
    org: str = ""
    ark: str | None = None
    is_withdrawn: bool = False
    is_enabled: bool = True
    hidden_until: int = 0
    ends: list[int] = field(default_factory=list)
    """When its restrictions will end, soonest first."""
    is_public: bool = False
    was_public: bool = False
    was_public_by_ark: bool = False
    """Whether it was ever public under its present primary ARK."""
    changed: int = 0
    moved: int = 0
    """When it or an ancestor last gained or lost a parent, or became or stopped being public.

    Or when an ancestor's title or containers last changed.
    """
    tops: list[Pi] = field(default_factory=list)
    """The highest of its ancestors that have ever been public."""
    is_set: bool = False
    due: StaleHeaders = StaleHeaders.NOTHING

    def is_shown(self, now: int) -> bool:
        """Whether the public sees it in a hierarchy, which takes no ARK."""
        return self.ark is not None and self.hidden_until <= now and not self.is_withdrawn

    def pass_time(self, now: int, floor: int) -> None:
        """End the restrictions that expire by `now`. No resulting datestamp is below `floor`."""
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
        """Work out whether the entity is public, and update its datestamps.

        A change to an entity that is not public moves no datestamp.
        """
        stamp = max(stamp, self.changed)
        self.ends = [end for end in self.ends if end > now]
        is_named = self.ark is not None and self.is_enabled and not self.is_withdrawn
        is_public = is_named and self.hidden_until <= now
        if is_public != self.is_public:
            self.changed, self.moved, self.due = (
                stamp,
                max(stamp, self.moved),
                StaleHeaders.BELOW_TOO,
            )
        elif is_public and (has_changed or not self.was_public_by_ark):
            self.changed, self.due = stamp, max(self.due, StaleHeaders.ITSELF)
        self.is_public = is_public
        self.was_public |= is_public
        self.was_public_by_ark |= is_public

    @property
    def stamp(self) -> int:
        return max(self.changed, self.moved) if self.is_public else self.changed


def set_of(org: str, top: Pi) -> str:
    return f"{org}:{top}"
