"""A run of the export: remove what is no longer public, and then write what differs."""

import sqlite3
from collections.abc import Awaitable, Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from arke import disk
from arke.archive.archive import Archive
from arke.archive.edition import LogPosition, may_have_closed, position
from arke.jobs.progress import Progress
from arke.model.errors import Conflict
from arke.web.edition import preflight, proofs, search, steps, written_files
from arke.web.edition.arks import charsets
from arke.web.edition.arks.step import arks
from arke.web.edition.asking import PublicRoutes
from arke.web.edition.edition import Edition
from arke.web.edition.folder import Folder
from arke.web.edition.survey import Survey

STEPS: list[Callable[[Edition], Awaitable[None]]] = [
    proofs.await_signature,
    steps.pages,
    steps.missing_page,
    steps.stored_files,
    charsets.mark,
    arks,
    search.index,
    proofs.receipts,
    proofs.signed_log,
]
"""Each names, every time, all the files that it wants in the folder."""

_ROUNDS = 3
_FAULTS_LISTED = 100


@dataclass
class EditionOutcome:
    files: int = 0
    written: int = 0
    removed: int = 0
    faults: int = 0
    failed: list[str] = field(default_factory=list)
    """The first of the faults."""
    warnings: list[str] = field(default_factory=list)
    dropped: list[str] = field(default_factory=list)
    """The first of the links that were left out, because they have no place in the edition."""

    def fault(self, text: str) -> None:
        if text not in self.failed:
            self.faults += 1
            self.failed += [text] * (len(self.failed) < _FAULTS_LISTED)


async def export_edition(
    archive: Archive,
    root: Path,
    progress: Progress,
    warn: Callable[[str], None],
    url: str | None = None,
    language: str | None = None,
) -> EditionOutcome:
    """`warn` gets each of the outcome's warnings as soon as it is certain."""
    outcome = EditionOutcome()

    def note(text: str) -> None:
        outcome.warnings.append(text)
        warn(text)

    url, language = await preflight.check(archive, root, url, language, note)
    for text in await _rounds(archive, root, progress, url, language, outcome):
        note(text)
    if outcome.written or outcome.removed:
        disk.sync(root, whole_disk=True)
    return outcome


async def _rounds(
    archive: Archive,
    root: Path,
    progress: Progress,
    url: str,
    language: str,
    outcome: EditionOutcome,
) -> list[str]:
    """If something is closed during a round, another follows. The last of them only removes.

    Return the warnings of the last round.
    """
    settings = archive.settings.model_copy(update={"public_url": url, "gateway_url": None})
    routes = PublicRoutes(replace(archive, settings=settings), language)
    with written_files.opened(root) as written:
        for round_ in range(_ROUNDS + 1):
            now, before = await routes.opened().read(position), written.position
            _require_same_archive(root, before, now)
            has_closed = bool(before and await routes.opened().read(may_have_closed, before))
            if round_ and not has_closed:
                break
            outcome.faults, outcome.failed = 0, []
            with _workspace() as (scratch, work):
                survey, folder = Survey(work), Folder(root, written, work, outcome.fault)
                edition = Edition(
                    routes, url, language, survey, folder, work, scratch, outcome.fault
                )
                await routes.opened().files.notice_removals()
                await survey.take(routes.opened, written, progress.begin("versions read"))
                if has_closed:
                    await _remove(edition, progress)
                written.position = now
                if round_ < _ROUNDS:
                    await _pass(edition, progress, is_removing=False)
            outcome.written += folder.written
            outcome.removed += folder.removed
            outcome.dropped = list(edition.dropped)
        else:
            outcome.fault("Things kept being closed, so pages are missing. Run the export again.")
        outcome.files = written.count()
    return list(edition.warnings)


async def _remove(edition: Edition, progress: Progress) -> None:
    """What belongs to a closed thing goes at once. The pass finds whatever else shows it."""
    edition.folder.remove(lambda file: file.is_index or not edition.survey.has(file.pi, file.cid))
    edition.folder.tidy()
    await _pass(edition, progress, is_removing=True)


async def _pass(edition: Edition, progress: Progress, is_removing: bool) -> None:
    edition.begin_pass(is_removing)
    edition.advance = progress.begin("files checked" if is_removing else "files")
    for step in STEPS:
        await step(edition)
        await edition.drain()
    edition.folder.sweep()


def _require_same_archive(root: Path, before: LogPosition | None, now: LogPosition) -> None:
    if before and before.first_commit not in (None, now.first_commit):
        raise Conflict(f"{root} holds the edition of another archive. Name a new folder.")


@contextmanager
def _workspace() -> Iterator[tuple[Path, sqlite3.Connection]]:
    """A round's lists. They may name what is closed later, so they are not in the edition."""
    with disk.temporary_folder() as scratch, closing(sqlite3.connect(scratch / "work")) as work:
        work.execute("PRAGMA journal_mode = OFF")
        work.execute("PRAGMA synchronous = OFF")
        work.execute("PRAGMA cache_size = -16000")
        yield scratch, work
