"""What the site's contact, logo and pages have been, and destroying what they were before."""

from arke.archive.access.author import Author
from arke.archive.copies.standing import before_destroying
from arke.archive.gate.archive import GatedArchive
from arke.archive.removal.destruction import record_destruction, wait_for_erasure
from arke.catalog import site
from arke.catalog.engine.database import Sql
from arke.catalog.files import removal, uses
from arke.catalog.transaction import Tx
from arke.ipld.cid import Cid
from arke.model import clock, limits
from arke.model.api.site import DestroyFormer, FormerDestroyed, SiteEvent
from arke.model.errors import Conflict, Invalid, NotFound
from arke.model.site import EMPTY, SITE_PI
from arke.settings import Settings

_CHANGED = "The site has just changed. Look at what will go, and try again."


async def of(
    archive: GatedArchive, label: str | None = None, before: int | None = None
) -> list[SiteEvent]:
    """The latest changes to one file or to all, the newest first, in versions `before` that one."""
    return await archive.read(_events, label, before)


def _events(sql: Sql, label: str | None, before: int | None) -> list[SiteEvent]:
    rows = site.file_changes(sql, label, before, limits.PAGE_ITEMS)
    gone = removal.destroyed(sql, {row.file for row in rows if row.file})
    return [
        {
            "of": row.label,
            "ver": row.ver,
            "ts": row.ts,
            "cid": row.file,
            "is_current": bool(row.file and row.is_last and row.file not in gone),
            "destroyed": row.file in gone,
        }
        for row in rows
    ]


def with_former(sql: Sql) -> list[str]:
    """The labels that have a former file which is not destroyed."""
    current = {*site.read(sql).files}
    kept = (x for x in uses.of_entities(sql, [SITE_PI]) if x.closed_until != uses.DESTROYED)
    return sorted({use.label for use in kept if (use.label, use.file) not in current} - {EMPTY})


async def destroy_former(
    archive: GatedArchive, author: Author, body: DestroyFormer, seen: list[str] | None = None
) -> FormerDestroyed:
    """With `seen`, refuse unless those are the files that would go."""
    author.must_administer("destroy")
    if not body.dry_run and body.confirm != body.of:
        raise Invalid(f"Destruction cannot be undone. To go ahead, give confirm: {body.of}.")
    if not body.dry_run and not (body.reason or "").strip():
        raise Invalid("Give the reason, which readers will be shown in place of the files.")
    files, warnings = await plan(archive, body.of)
    if seen not in (None, files):
        raise Conflict(_CHANGED)
    is_erased = False
    if not body.dry_run:
        leftovers = await archive.write(author, _apply, body, files)
        is_erased = await wait_for_erasure(archive, [*files, *leftovers])
    return {"files": [*files], "dry_run": body.dry_run, "erased": is_erased, "warnings": warnings}


async def plan(archive: GatedArchive, label: str) -> tuple[list[Cid], list[str]]:
    """The files that would go, and the warnings."""
    files, warnings = await archive.read(_plan, label)
    return files, warnings + await archive.read(before_destroying, files)


def _plan(sql: Sql, label: str) -> tuple[list[Cid], list[str]]:
    """A file that a record has too is that record's, and stays."""
    had = [use for use in uses.of_entities(sql, [SITE_PI]) if use.label == label]
    if not had:
        raise NotFound(f"The site has never had a {label!r}.")
    current, files, warnings = dict(site.read(sql).files).get(label), [], []
    for file in sorted(use.file for use in had if use.closed_until != uses.DESTROYED):
        if file == current:
            warnings.append("The present one stays. To destroy it too, remove it first.")
        elif others := uses.others(sql, file, [SITE_PI], 1):
            warnings.append(f"{file} stays, since entity {others[0]} has it too. Destroy it there.")
        else:
            files.append(file)
    return files, warnings


def _apply(tx: Tx, _s: Settings, _a: Author, body: DestroyFormer, files: list[Cid]) -> set[Cid]:
    """Return the uploads that go too, because refused saves left them."""
    if _plan(tx.sql, body.of)[0] != files:
        raise Conflict(_CHANGED)
    record_destruction(tx, SITE_PI, clock.now(), body.reason or "", files)
    return removal.drop_refused_uploads(tx, [SITE_PI])
