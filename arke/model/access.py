"""Restrictions, which keep an entity from the public, and how several of them combine."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Annotated, Literal, NamedTuple

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from arke.ipld.cid import Cid
from arke.model import clock
from arke.model.description import FILE_LIST, FOLDER, METADATA
from arke.model.fields import StoredPi
from arke.model.files.page_texts import is_text_of, stems_of_scans
from arke.model.pi import Pi
from arke.model.roles import FULL_GRANT, NO_GRANT, Grant, Permission

Level = Literal["open", "closed", "hidden"]

FOREVER = 2**62
STAFF_ONLY = FOREVER + 1
"""Until when a staff-only component is closed. Any other use of its file is an opening."""
DESCRIPTION = (METADATA, FILE_LIST, FOLDER)
"""The components that make up the description. They stay public while an entity is closed."""
STAFF, STAFF_FILE_PREFIX = "_staff", "_staff_"
COMMON_LABELS = (*DESCRIPTION, "bagit_txt")
EMPTY_FILES = frozenset(map(Cid.of, (b"", b"{}", b"{}\n")))
"""Files with no content. Any entity may need one, so they are never destroyed."""

_UNTIL = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}([Tt ][0-9:.,+Zz-]{2,30})?")
_closed_stems = lru_cache(16)(stems_of_scans)


class Viewer(NamedTuple):
    """Who is reading. A local viewer sees everything until the archive's first key is made."""

    grant: Grant = NO_GRANT
    actor: str | None = None
    """The id of the person, key or link."""
    is_local: bool = False

    @property
    def org(self) -> str | None:
        return self.grant.org

    @property
    def sees_all(self) -> bool:
        return self.grant.is_unlimited and self.allows(Permission.READ_STAFF_ONLY)

    @property
    def is_link(self) -> bool:
        return self.grant.role == "link"

    @property
    def is_contributor(self) -> bool:
        """Whether it writes only drafts, and so reads only the drafts that it may edit."""
        return self.allows(Permission.WRITE_DRAFTS) and not self.allows(Permission.CURATE)

    def allows(self, permission: Permission) -> bool:
        """Whether it has the permission now, anywhere. `catalog.access.scope` says where."""
        has_ended = self.grant.expires is not None and self.grant.expires <= clock.now()
        return (NO_GRANT if has_ended else self.grant).allows(permission)


PUBLIC, LOCAL, EVERYTHING = Viewer(), Viewer(is_local=True), Viewer(FULL_GRANT)


def is_staff_only(label: str) -> bool:
    """Whether a component holds staff-only fields, or is a staff-only file."""
    return label == STAFF or label.startswith(STAFF_FILE_PREFIX)


def _until(text: str) -> str:
    try:
        if _UNTIL.fullmatch(text):
            clock.to_text(clock.from_text(text))
            return text.upper().replace(" ", "T")
    except (ValueError, OverflowError):
        pass
    raise ValueError("expected a date or a time, such as 2040-01-01 or 2040-01-01T09:00:00Z")


Until = Annotated[str, AfterValidator(_until), Field(description="A date begins at 00:00 UTC")]


class Restriction(BaseModel):
    """It is a curator's, unless a table's cell said so or it came down from another entity."""

    model_config = ConfigDict(frozen=True)

    level: Literal["closed", "hidden"]
    until: Until | None = None
    reason: str | None = None
    only: list[str] | None = None
    from_table: bool | None = None
    inherited_from: StoredPi | None = None
    covers_below: Annotated[bool | None, AfterValidator(lambda value: value and None)] = None
    """False if the entities below do not inherit it. Otherwise it is left out."""

    @property
    def reaches_below(self) -> bool:
        return self.covers_below is not False

    @property
    def end(self) -> int:
        return clock.from_text(self.until) if self.until else FOREVER

    def covers(self, label: str) -> bool:
        """A closure of a scan covers the scan's text too, whenever that is added."""
        if self.level == "hidden":
            return True
        if not self.only:
            return label not in DESCRIPTION
        return label in self.only or is_text_of(label, _closed_stems(tuple(self.only)))

    def closes(self, label: str) -> bool:
        """Whether it is a closure that covers the label. Being hidden is no closure."""
        return self.level == "closed" and self.covers(label)

    def handed_down(self, holder: Pi) -> "Restriction":
        """This restriction as a descendant of `holder` inherits it.

        The reason for hiding is not passed on, since the descendant may be opened first.
        """
        reason = self.reason if self.level == "closed" else None
        origin = self.inherited_from or holder
        changes = {"reason": reason, "from_table": None, "covers_below": None}
        return self.model_copy(update=changes | {"inherited_from": origin})

    def is_copy_of(self, handed: "Restriction") -> bool:
        """Whether this was handed down as that. A copy gains labels when its files are renamed."""
        is_alike = self.model_copy(update={"only": handed.only}) == handed
        if self.only and handed.only:
            return is_alike and set(self.only).issuperset(handed.only)
        return is_alike and self.only == handed.only

    def is_as_strict_as(self, other: "Restriction") -> bool:
        is_as_wide = all(map(self.covers, other.only)) if other.only else not self.only
        return self.end >= other.end and self.level in (other.level, "hidden") and is_as_wide


def is_telling(label: str, file: Cid) -> bool:
    """Whether a component is one that the guard of openings compares.

    Unrelated entities often have equal descriptions, empty files and `bagit.txt`.
    """
    return label not in COMMON_LABELS and file not in EMPTY_FILES


def in_force(restrictions: Iterable[Restriction], now: int) -> list[Restriction]:
    return [restriction for restriction in restrictions if restriction.end > now]


def joined(*some: Iterable[Restriction]) -> list[Restriction]:
    """The restrictions of all these lists, without duplicates."""
    return list({r.model_dump_json(): r for restrictions in some for r in restrictions}.values())


def hidden_until(restrictions: Iterable[Restriction]) -> int:
    return max((r.end for r in restrictions if r.level == "hidden"), default=0)


def closed_until(restrictions: Iterable[Restriction], label: str) -> int:
    if is_staff_only(label):
        return STAFF_ONLY
    return max((r.end for r in restrictions if r.covers(label)), default=0)


def longest_closure(restrictions: Iterable[Restriction], label: str) -> Restriction | None:
    """The restriction that keeps this component closed for longest, if any does."""
    return max((r for r in restrictions if r.covers(label)), key=lambda r: r.end, default=None)


def overall(restrictions: Sequence[Restriction]) -> Restriction | None:
    """One restriction that sums up several: the strictest, with every label that any closes."""
    if not restrictions:
        return None
    strictest = max(restrictions, key=lambda r: (r.level == "hidden", not r.only, r.end))
    if not strictest.only:
        return strictest
    labels = dict.fromkeys(label for r in restrictions for label in r.only or ())
    return strictest.model_copy(update={"only": list(labels)})
