"""Counting what a run does to files, and warning of each that leaves or does not arrive."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from arke.ingest.merging.own_components import label_of
from arke.ingest.planning.planner import FileChanges, IngestPlanner
from arke.model.description import METADATA
from arke.model.files.names import label_for

_NAMED = 5


@dataclass
class FileCounts:
    """A source fills the last three fields, and `count` the others."""

    attached: int = 0
    kept: int = 0
    removed: list[str] = field(default_factory=list)
    not_found: Sequence[str] = ()
    not_named: Sequence[str] = ()
    in_rows: bool = True
    """Whether rows name the files. Otherwise a finding aid's `dao` elements do."""

    def count(self, planner: IngestPlanner) -> None:
        for item in planner.items:
            if item.entity:
                stored = planner.tree.files_of(item.entity).keys()
                changes = None if item.is_excluded else planner.file_changes.get(item)
                attached, removed, secret, secret_removed = changes or FileChanges(set(), [])
                self.attached += len(attached) + secret
                self.kept += len(stored - attached - set(map(label_for, item.staff_files)))
                self.kept += max(len(item.staff_files) - secret, 0) - len(removed)
                self.removed += (f"{x} from {item.where}" for x in (*removed, *secret_removed))
            elif not item.is_excluded:
                names = (name for name, content in item.every_file() if content is not None)
                self.attached += sum(
                    name != "metadata.json" or label_of(name, item) != METADATA for name in names
                )

    def as_json(self) -> dict[str, int]:
        counts = {name: x for name, x in vars(self).items() if name != "in_rows"}
        return {name: x if isinstance(x, int) else len(x) for name, x in counts.items()}

    def warnings(self) -> Iterator[str]:
        if self.removed:
            yield (
                f"{_files(self.removed)} would be removed: {_some(self.removed)}. "
                "What is removed stays in the earlier versions."
            )
        namer = "row" if self.in_rows else "<dao>"
        if self.not_found:
            hint = " If a column only seems to name files, give --files-column ''."
            yield (
                f"{_files(self.not_found)} named but not found: {_some(self.not_found)}. "
                f"Give --files-dir for the folder that holds them.{hint if self.in_rows else ''}"
            )
        if self.not_named:
            yield (
                f"{_files(self.not_named)} that no {namer} names would be left out: "
                f"{_some(self.not_named)}. To store a file, put its name in a {namer}."
            )


def _files(names: Sequence[str]) -> str:
    return f"{len(names):,} file{'s' if names[1:] else ''}"


def _some(names: Sequence[str]) -> str:
    more = f"; and {len(names) - _NAMED:,} more" if names[_NAMED:] else ""
    return "; ".join(name[:200] for name in names[:_NAMED]) + more
