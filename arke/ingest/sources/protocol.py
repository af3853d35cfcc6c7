"""What a kind of source must do. A new one is a class like this, and a line in `registry`."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from arke.ingest.archive_reader import ArchiveReader
from arke.ingest.items import Item
from arke.ingest.merging.last_run import IngestedEntity, StoredTree
from arke.ingest.options import IngestOptions
from arke.ingest.planning.file_counts import FileCounts
from arke.ingest.planning.planner import IngestPlanner
from arke.ingest.planning.summary import IngestPlan
from arke.ingest.report import RunReport
from arke.ingest.staff_only.selection import StaffOnlySelection


@dataclass(frozen=True)
class SourceContext:
    """What a source is given. A simple one needs only the first four."""

    path: Path
    source_id: str
    """The source id of the top item. `source_id_within` derives those of the others."""
    options: IngestOptions
    report: RunReport
    reader: ArchiveReader
    previous: IngestedEntity | None
    """The top entity that an earlier run stored under this source id."""
    tree: StoredTree
    """All that the last run stored. It is empty until the items are matched."""
    staff_only: StaffOnlySelection


@dataclass
class SourceContents:
    items: Sequence[Item]
    """Each item comes after all those beneath it, so the top is the last."""
    is_matched: bool = False
    """Whether the source has found each item's entity itself, and has loaded the context's tree.

    If it has not, the run matches items by their source ids.
    """
    outside_parents: Mapping[Item, Sequence[str]] = field(default_factory=dict)
    """The PIs of any parents of an item that are not items themselves."""
    arks: Mapping[Item, str] = field(default_factory=dict)
    """The ARKs that items have already, which become their primary names."""
    access_roles: Collection[str] = ()
    """The kinds of access cell that the source has, such as "embargo"."""
    examples: Sequence[Item] | None = None
    """The items of which the plan shows the first. By default, the top and its children."""
    files: FileCounts = field(default_factory=FileCounts)
    """It has the files that are named but not found, and those that are sent but not named."""
    remembered: Mapping[str, str] = field(default_factory=dict)
    """By the name of its option, each setting that comes from an earlier run."""


class StoredUnderOtherId(Exception):
    """A source has found that it is stored already, so the run begins again with that id."""

    def __init__(self, source_id: str) -> None:
        self.source_id = source_id


class IngestSource(Protocol):
    """A source only reads. The plan, the merge, access and the writing are the run's.

    A class that inherits from this needs only `kinds` and `read`. It reports the fault of one
    item to the context's report, and raises Invalid for a fault of the whole.
    """

    context: SourceContext
    title_follows_path: bool = True
    """Whether a title that came from the path's name changes when the path is renamed."""
    detach_hint: str = "Is all of it there?"
    """It ends the warning that a run would detach many entities."""

    def __init__(self, context: SourceContext) -> None:
        self.context = context

    def kinds(self) -> Collection[str]:
        """The kinds that the top item may have. An id that holds another kind is refused."""

    def read(self) -> SourceContents:
        """Read the source as items. Their files are hashed later, and may stay as paths."""

    def review(self, planner: IngestPlanner, plan: IngestPlan) -> None:
        """Called once the changes are known, to add to the plan or to drop them."""
        return

    def former_parents(self) -> Mapping[str, Sequence[str]]:
        """By PI, each item that the source has moved, with the ARKs or PIs that it named before."""
        return {}
