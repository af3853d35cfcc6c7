"""All that ingest needs of the archive that it writes to."""

from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple, Protocol, TypeVar

from arke.ark.api import BindingReply
from arke.hashed_file import HashedFile
from arke.jobs.progress import Progress
from arke.model import limits
from arke.model.api.access import AffectedList
from arke.model.api.restrictions import Restrictions

T = TypeVar("T")

BatchWrite = dict[str, Any]
"""One create or append, as the API's batch takes it, but with `may_open` for `allow_opening`."""


@dataclass(slots=True)
class EntityVersion:
    """One version of an entity. `by_source_id` fills only the fields up to `restrictions`."""

    pi: str
    ark: str | None
    ver: int
    tip: str
    components: dict[str, str]
    children: list[str]
    restrictions: Restrictions = ()
    org: str | None = None
    source_id: str | None = None
    is_part: bool = False
    parents: tuple[str, ...] = ()
    time: str = ""
    """When the version was made. Only `get` fills it."""
    staff_only_fields: tuple[str, ...] = ()
    inherited_staff_only_fields: tuple[str, ...] = ()
    """Its own list, and those of its organization and its ancestors. `get` fills neither."""

    @property
    def all_staff_only_fields(self) -> tuple[str, ...]:
        return self.staff_only_fields + self.inherited_staff_only_fields


class StoredTable(NamedTuple):
    source_id: str
    ark: str | None
    title: str | None


class BatchOutcome(NamedTuple):
    """Each write's PI and ARK, and anything that the batch has opened."""

    names: list[tuple[str, str | None]]
    opens: AffectedList | None


class WriteLimits(NamedTuple):
    """What limits a key beyond its organization. `within` has the PIs of its collections."""

    only_drafts: bool = False
    within: Sequence[str] = ()


class TargetArchive(Protocol):
    """An archive as one key sees it. An `org` of None means the key's own organization.

    A question about many things takes any number, and leaves out those that do not exist or are
    hidden from the key. A refusal raises ArkeError. Several threads may call at once.

    A change that would open anything raises WouldOpen, unless it is given `may_open`.
    """

    def check_key(self) -> None:
        """Raise Unauthorized if a key was given and is wrong."""

    def check_may_write(self, org: str | None) -> None:
        """Raise Forbidden unless the key may write for this organization."""

    def write_limits(self) -> WriteLimits:
        """What else the key's role asks of its writes."""

    def locate(self, name: str) -> tuple[str, str | None]:
        """The PI that a PI or an ARK stands for, and the selector of any version that it names."""

    def get(self, name: str, selector: str | None = None) -> EntityVersion:
        """The version that the selector or the ARK picks, or else the newest."""

    def by_pi(self, pis: Iterable[str]) -> dict[str, EntityVersion]:
        """The newest versions, with their parents."""

    def is_taken(self, source_id: str, org: str | None) -> bool:
        """Whether an entity has this source id, even one that the key may not see."""

    def by_source_id(self, source_ids: Iterable[str], org: str | None) -> dict[str, EntityVersion]:
        """The newest versions of the organization's entities that have these source ids."""

    def pis_of_arks(self, arks: Iterable[str]) -> dict[str, str]:
        """The PI that each ARK is bound to."""

    def tables(self, org: str | None) -> list[StoredTable]:
        """The tables that the organization has ingested."""

    def staff_only_fields(self, org: str | None) -> list[str]:
        """The organization's list of them."""

    def read(self, cid: str) -> bytes:
        """A file's bytes, checked against its CID. Raises Destroyed if they were destroyed."""

    def stream(self, cid: str, start: int) -> Generator[bytes]:
        """A file's bytes from an offset within it. They are not checked."""

    def read_small_files(self, cids: Iterable[str]) -> Iterator[tuple[str, bytes]]:
        """Many files at once, each checked. Any may be left out, and `read` then gives it."""

    def missing_files(self, cids: Iterable[str]) -> tuple[set[str], dict[str, Mapping[str, Any]]]:
        """The files that the archive lacks, and the details of any that were destroyed."""

    def upload(self, files: Sequence[HashedFile], is_hidden: bool, progress: Progress) -> list[str]:
        """Store all or none, and return the CIDs of the bytes that arrived."""

    def write(self, writes: Sequence[BatchWrite]) -> BatchOutcome:
        """Make all or none, at most once."""

    def add_children(self, pi: str, children: Sequence[str], hand_down: bool) -> None:
        """Append them to whatever version is the newest. `hand_down` restricts them like it."""

    def remove_children(self, pi: str, children: Sequence[str]) -> None:
        """Take them out of whatever version is the newest."""

    def can_keep_private(self) -> bool:
        """False if others can read the archive's storage, so that nothing can be restricted."""

    def has_restrictions(self, org: str | None) -> bool:
        """Whether anything is closed, or is hidden and visible to this key."""

    def restricted_uses(
        self, cids: Iterable[str], org: str | None
    ) -> dict[str, list[tuple[str, str]]]:
        """For each file that is restricted wherever it is used, some uses as a PI and a label."""

    def set_access(
        self, pi: str, terms: Mapping[str, object], may_open: bool
    ) -> AffectedList | None:
        """Change an entity's restrictions by the API's terms, and return what that opened."""

    def bindings(self) -> Iterator[BindingReply]:
        """Every ARK's binding."""

    def bind_arks(
        self, bindings: Sequence[Mapping[str, object]], **flags: bool
    ) -> list[dict[str, Any]]:
        """Return each one's `outcome` and any `message`. The flags: `existing` and `primary`."""


def create_write(
    pi: str, source_id: str, org: str | None, components: dict[str, str], children: list[str]
) -> BatchWrite:
    names = {"pi": pi, "source_id": source_id, "org": org}
    return {"op": "create", **names, "components": components, "children_pi": children}


def append_write(
    entity: EntityVersion, components: dict[str, str], children: list[str]
) -> BatchWrite:
    """The write that gives an entity these components and children, if this is still its tip."""
    return {
        "op": "append",
        "pi": entity.pi,
        "expect_tip": entity.tip,
        "components": {x: cid for x, cid in components.items() if entity.components.get(x) != cid},
        "components_remove": sorted(entity.components.keys() - components.keys()),
        "children_pi": None if children == entity.children else children,
    }


def batches(items: Iterable[T], size: int = limits.BATCH_WRITES) -> Iterator[list[T]]:
    rest = iter(items)
    while batch := list(islice(rest, size)):
        yield batch
