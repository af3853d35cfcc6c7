"""A run of the export: remove what is no longer public, and then write what differs."""

import sqlite3
from collections.abc import Awaitable, Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from arke import disk
from arke.archive.archive import Archive
from arke.archive.edition import LogPosition, may_have_closed, position
from arke.archive.identifiers import identity
from arke.jobs.progress import Progress
from arke.model.errors import Conflict, Invalid
from arke.web.edition import proofs, record, search, steps
from arke.web.edition.arks.step import arks
from arke.web.edition.asking import PublicSite
from arke.web.edition.edition import Edition
from arke.web.edition.folder import Folder
from arke.web.edition.survey import Survey

STEPS: list[Callable[[Edition], Awaitable[None]]] = [
    proofs.await_signature,
    steps.pages,
    steps.missing_page,
    steps.stored_files,
    arks,
    search.index,
    proofs.receipts,
    proofs.signed_log,
]
"""Each names, every time, all the files that it wants in the folder."""

_ROUNDS = 3
_FAULTS_LISTED = 100


@dataclass
class SiteOutcome:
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


async def export_site(
    archive: Archive, root: Path, progress: Progress, language: str | None = None
) -> SiteOutcome:
    """If something is closed during a round, another follows. The last of them only removes."""
    url = await _public_url(archive, language)
    language = language or (await archive.read(identity.of, archive.settings)).languages[0]
    settings = archive.settings.model_copy(update={"public_url": url, "gateway_url": None})
    site, outcome = PublicSite(replace(archive, settings=settings), language), SiteOutcome()
    with record.opened(root) as written:
        for round_ in range(_ROUNDS + 1):
            now, before = await site.opened().read(position), written.position
            _require_same_archive(root, before, now)
            has_closed = bool(before and await site.opened().read(may_have_closed, before))
            if round_ and not has_closed:
                break
            outcome.faults, outcome.failed = 0, []
            with _workspace() as (scratch, work):
                survey, folder = Survey(work), Folder(root, written, work, outcome.fault)
                edition = Edition(site, url, language, survey, folder, work, scratch, outcome.fault)
                await site.opened().files.notice_removals()
                await survey.take(site.opened, written)
                if has_closed:
                    await _remove(edition, progress)
                written.position = now
                if round_ < _ROUNDS:
                    await _pass(edition, progress, is_removing=False)
            outcome.written += folder.written
            outcome.removed += folder.removed
            outcome.dropped, outcome.warnings = list(edition.dropped), edition.warnings
        else:
            outcome.fault("Things kept being closed, so pages are missing. Run the export again.")
        outcome.files = written.count()
    if outcome.written or outcome.removed:
        disk.sync(root, whole_disk=True)
    return outcome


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


async def _public_url(archive: Archive, language: str | None) -> str:
    known = await archive.read(identity.of, archive.settings)
    if language and language not in known.languages:
        codes = ", ".join(known.languages)
        raise Invalid(f"An edition must be in one of the archive's languages: {codes}.")
    if known.public_url:
        return known.public_url
    raise Invalid(
        "The archive has no public address, which citations need. "
        "Give the one that the edition will have, such as --public-url https://id.example.org"
    )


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
