"""What the commands and the browser's jobs call: ingest, apply an edited table, export a table.

Nothing here prints. A fault of one row or file is a message, and the run goes on. A fault of the
whole run raises ArkeError, whose `details["options"]` names any options that would settle it.
"""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, TypedDict

from arke.ingest.archive_reader import ArchiveReader
from arke.ingest.options import ApplyOptions, IngestOptions, RunOptions
from arke.ingest.planning.summary import IngestPlan
from arke.ingest.report import RunReport
from arke.ingest.run import IngestRun
from arke.ingest.sources.edited_table.export import export
from arke.ingest.sources.edited_table.planner import EditPlanner
from arke.ingest.sources.edited_table.rows import EditedSheet
from arke.ingest.sources.edited_table.summary import EditPlan, summarize
from arke.ingest.sources.edited_table.writer import EditWriter
from arke.ingest.sources.protocol import StoredUnderOtherId
from arke.ingest.table_files import open_table
from arke.ingest.target_archive import TargetArchive
from arke.jobs.progress import Progress
from arke.model.api.access import AffectedList
from arke.model.errors import Invalid
from arke.model.messages import Message, MessageSink

Ask = Callable[[], bool]
"""Asks a person whether to go on despite the warnings that they have just been sent."""


@dataclass(frozen=True)
class IngestResult:
    """`created`, `updated` and `unchanged` count entities, and in a dry run say what would be."""

    pi: str | None
    ark: str | None
    created: int
    updated: int
    unchanged: int
    skipped: int
    failed: int
    plan: IngestPlan
    is_accepted: bool
    """False if `strict`, or a person, stopped the run at its warnings."""
    is_written: bool
    citation: str | None
    """The ARK or PI of the collection, unless the run was stopped or the collection failed."""
    opens: AffectedList | None

    @property
    def ok(self) -> bool:
        return self.is_accepted and not self.failed

    @property
    def counts(self) -> dict[str, int]:
        names = ("created", "updated", "unchanged", "skipped", "failed")
        return {name: getattr(self, name) for name in names}

    def as_json(self) -> dict[str, Any]:
        plan = {} if self.is_written else {"plan": self.plan.as_json()}
        opens = {"opens": self.opens} if self.opens else {}
        return {"pi": self.pi, "ark": self.ark, **self.counts, **plan, **opens}


class NewRow(TypedDict):
    row: int
    line: int
    ark: str


@dataclass(frozen=True)
class ApplyResult:
    """The counts are of rows. `new` has the rows that this run or an earlier one has created."""

    created: int
    updated: int
    unchanged: int
    failed: int
    new: list[NewRow]
    plan: EditPlan
    is_accepted: bool
    opens: AffectedList | None

    @property
    def ok(self) -> bool:
        return self.is_accepted and not self.failed

    @property
    def counts(self) -> dict[str, int]:
        return {name: getattr(self, name) for name in ("created", "updated", "unchanged", "failed")}

    def as_json(self) -> dict[str, Any]:
        opens = {"opens": self.opens} if self.opens else {}
        return {**self.counts, "new": self.new, "plan": self.plan, **opens}


@dataclass(frozen=True)
class ExportResult:
    file: str
    rows: int
    columns: int

    def as_json(self) -> dict[str, Any]:
        return asdict(self)


def ingest(
    archive: TargetArchive,
    path: Path,
    options: IngestOptions,
    progress: Progress,
    tell: MessageSink,
    *,
    show_plan: Callable[[IngestPlan], object] = lambda _: None,
    ask: Ask | None = None,
    hash_folder: Path | None = None,
) -> IngestResult:
    """Store a source, or what has changed in it since the last run.

    With a `hash_folder`, a rerun sends what is missing before it reads its large files.
    """
    report = RunReport(tell)
    try:
        run = IngestRun(archive, path.resolve(), options, report, progress, hash_folder)
    except StoredUnderOtherId as found:
        options, report = options.model_copy(update={"id": found.source_id}), RunReport(tell)
        run = IngestRun(archive, path.resolve(), options, report, progress, hash_folder)
    show_plan(plan := run.plan())
    is_accepted = _accept_warnings(plan.warnings, options, tell, ask)
    if is_written := is_accepted and not options.dry_run:
        run.write()
    if is_accepted:
        run.check_unsent()
    top, has_counts = run.top, is_accepted or options.dry_run
    pi = (top.pi or None) if is_written or top.entity else None
    return IngestResult(
        pi=pi,
        ark=top.ark,
        created=run.counts.created if has_counts else 0,
        updated=run.counts.updated if has_counts else 0,
        unchanged=run.counts.unchanged,
        skipped=report.skipped,
        failed=report.failed,
        plan=plan,
        is_accepted=is_accepted,
        is_written=is_written,
        opens=report.opens,
        citation=top.ark or pi
        if is_accepted and (top.is_destroyed or not top.is_excluded)
        else None,
    )


def apply_table(
    archive: TargetArchive,
    path: Path,
    options: ApplyOptions,
    progress: Progress,
    tell: MessageSink,
    *,
    show_plan: Callable[[EditPlan], object] = lambda _: None,
    ask: Ask | None = None,
) -> ApplyResult:
    """Store the edits in a table that `export_table` wrote."""
    archive.check_key()
    # A stored value may look like rows. An edited cell that has swallowed one is refused later.
    table = open_table(path, replace(options.reading, quotes=options.quotes or "span"), tell)
    sheet = EditedSheet(table, table.encoding is None, RunReport(tell))
    parent = options.parent and _pi_of_newest(archive, options.parent)
    planner = EditPlanner(
        ArchiveReader(archive), sheet, options.prefer, parent, options.allow_opening
    )
    progress.begin("rows")
    changes = planner.plan(progress)
    show_plan(plan := summarize(planner, changes))
    is_accepted = _accept_warnings(plan["doubts"], options, tell, ask if changes else None)
    created = updated = unsaved = 0
    if options.dry_run:
        created, updated = plan["created"], plan["changed"]
    elif is_accepted:
        (writer := EditWriter(planner, options.note, progress.begin("rows", len(changes)))).write(
            changes
        )
        created, updated = writer.created, writer.updated
    else:
        unsaved = len(changes)
    failed = len(sheet.failed)
    unchanged = len(sheet.lines) - created - updated - failed - unsaved
    new = [
        NewRow(row=line.place, line=line.row.number, ark=planner.created_names[line])
        for line in sheet.lines
        if line in planner.created_names
    ]
    opens = sheet.report.opens
    return ApplyResult(created, updated, unchanged, failed, new, plan, is_accepted, opens)


def export_table(
    archive: TargetArchive, entity: str, path: Path, progress: Progress, tell: MessageSink
) -> ExportResult:
    """Write one row for each entity below this one, as .xlsx or CSV by the path's suffix."""
    top = _pi_of_newest(archive, entity)
    progress.begin("steps")
    rows, columns = export(ArchiveReader(archive), top, path, tell, progress)
    return ExportResult(str(path), rows, columns)


def _pi_of_newest(archive: TargetArchive, name: str) -> str:
    pi, selector = archive.locate(name)
    if selector:
        raise Invalid(f"{name} names one version, and a table is of the newest. Leave out the .v")
    return archive.get(pi).pi


def _accept_warnings(
    warnings: Sequence[str], options: RunOptions, tell: MessageSink, ask: Ask | None
) -> bool:
    """Send a plan's warnings, and decide whether the run goes on."""
    for warning in warnings:
        tell(Message("warning", warning))
    if not warnings:
        return True
    if options.strict:
        return False
    return options.dry_run or ask is None or ask()
