"""The site's own pages, each a file with a title and a body in Markdown."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress

from pydantic import TypeAdapter, ValidationError

from arke.archive.access.author import Author
from arke.archive.files.reader import Damaged
from arke.archive.gate.archive import GatedArchive
from arke.archive.site import files, markdown
from arke.catalog import entities, site
from arke.catalog.engine.database import Sql
from arke.catalog.files import uses
from arke.catalog.transaction import Tx
from arke.ipld.cid import DAG_CBOR, Cid
from arke.model import clock, limits
from arke.model.api.site import PageFields, PageReply
from arke.model.entity import Version
from arke.model.errors import Conflict, Destroyed, Invalid, NotFound, TooLarge
from arke.model.fields import CidText
from arke.model.site import PAGE, SITE_PI
from arke.model.version_selector import Numbered
from arke.settings import Settings

_CID = TypeAdapter[Cid](CidText)
_Expected = tuple[Cid | None] | None
"""The file that the page must have, which is None for a new one. Or None for no condition."""


async def read(archive: GatedArchive, slug: str, ver: int | None = None) -> PageReply:
    """The page as it is, or as it was in that version of the site's files."""
    file, version = await archive.read(_find, slug, ver)
    texts = await files.read_texts(archive, file)
    title, body = texts.get("title", ""), texts.get("body", "")
    when = version.ver, version.ts
    return {"slug": slug, "title": title, "body": body, "cid": file, "ver": when[0], "ts": when[1]}


def _find(sql: Sql, slug: str, ver: int | None) -> tuple[Cid, Version]:
    """The page's file, and the version that brought it."""
    version = entities.select(sql, SITE_PI, Numbered(ver or site.newest_version(sql)[1]))
    file = version and entities.manifest(sql, version.cid).components.get(PAGE + slug)
    use = uses.first_named(sql, file, (SITE_PI, PAGE + slug)) if file else None
    if not (use and (first := entities.version_by_change(sql, SITE_PI, use.seq))):
        raise _absent(slug, ver)
    return use.file, first


def deleted(sql: Sql) -> list[str]:
    """The slugs of the pages that were removed, and still have a text that is not destroyed."""
    kept = (x for x in uses.of_entities(sql, [SITE_PI]) if x.closed_until != uses.DESTROYED)
    labels = {use.label for use in kept}.difference(dict(site.read(sql).files))
    return sorted(label.removeprefix(PAGE) for label in labels if label.startswith(PAGE))


def _absent(slug: str, ver: int | None = None) -> NotFound:
    return NotFound(f"The site has no page {slug!r}{f' in version {ver}' if ver else ''}.")


async def put(archive: GatedArchive, author: Author, slug: str, fields: PageFields) -> PageReply:
    author.must_administer("change the site's pages")
    expected = (fields.expect_cid,) if "expect_cid" in fields.model_fields_set else None
    with suppress(NotFound, Destroyed, Damaged):
        now = await read(archive, slug)
        if (now["title"], now["body"]) == (fields.title, fields.body):
            return now
    await archive.read(_check, slug, expected)  # so that a refusal seldom leaves an upload
    named = await asyncio.to_thread(markdown.files_named, fields.body, archive.public_url or "")
    await archive.read(_check_files, named)
    await archive.files.notice_removals()
    removals = archive.files.removals
    file = await files.store_texts(archive, {"title": fields.title, "body": fields.body})
    changed = await files.with_empty(archive, {PAGE + slug: file})
    ver = await archive.write(author, _save, slug, changed, expected, removals)
    return await read(archive, slug, ver)


async def remove(
    archive: GatedArchive, author: Author, slug: str, expect_cid: Cid | None = None
) -> None:
    author.must_administer("change the site's pages")
    expected = (expect_cid,) if expect_cid else None
    await archive.write(author, _save, slug, {PAGE + slug: None}, expected, 0)


def _save(
    tx: Tx,
    _s: Settings,
    _a: Author,
    slug: str,
    changed: Mapping[str, Cid | None],
    expected: _Expected,
    removals: int,
) -> int:
    if not (changed[PAGE + slug] or PAGE + slug in dict(site.read(tx.sql).files)):
        raise _absent(slug)
    _check(tx.sql, slug, expected)
    files.save(tx, changed, removals)
    return site.newest_version(tx.sql)[1]


def _check_files(sql: Sql, named: list[str]) -> None:
    """A page keeps no file, so a sweep would take one that is only an upload."""
    for typed in named:
        with suppress(ValidationError):
            cid, now = _CID.validate_python(typed), clock.now()
            is_of_the_log = cid.codec == DAG_CBOR
            if is_of_the_log or uses.open_from(sql, [cid]).get(cid, now + 1) <= now:
                continue
        raise Invalid(
            f"The page shows or links to the file {typed[:100]}, which no public item has. "
            "Add the file to a published item first, or take it out of the page."
        )


def _check(sql: Sql, slug: str, expected: _Expected) -> None:
    pages = {label: file for label, file in site.read(sql).files if label.startswith(PAGE)}
    actual = pages.get(PAGE + slug)
    if expected and expected[0] != actual:
        what = "has changed since you read it" if expected[0] else "exists already"
        raise Conflict(f"The page {slug!r} {what}. Read it, and try again.", actual=actual)
    if not actual and len(pages) >= limits.SITE_PAGES:
        raise TooLarge(f"A site can have at most {limits.SITE_PAGES} pages.")
