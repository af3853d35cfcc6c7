"""Removing old uploads that no version uses."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial

from arke.archive.archive import Archive
from arke.catalog.engine.database import Sql
from arke.catalog.files import blocks, needed, removal, uploads, uses
from arke.catalog.files.uploads import UploadRow
from arke.catalog.transaction import Tx
from arke.ipld.cid import Cid
from arke.jobs.progress import Progress

_AT_ONCE, _FILES_PER_ERASURE = 500, 20_000


@dataclass
class Swept:
    """`kept` has the old, unused files that must stay: they share a pin with a newer upload, or
    Arke did not pin them.
    """

    files: set[Cid] = field(default_factory=set)
    kept: set[Cid] = field(default_factory=set)
    pins: set[Cid] = field(default_factory=set)
    rows: list[UploadRow] = field(default_factory=list)


async def sweep(archive: Archive, before: int, dry_run: bool, progress: Progress) -> Swept:
    """Remove the unused files that were last uploaded no later than `before`."""
    catalog, total, after, erased = archive.catalog, Swept(), "", 0
    advance = progress.begin("uploads", await catalog.read(uploads.count_files))
    while page := await catalog.read(uploads.files_after, after, _AT_ONCE):
        if dry_run:
            found = await catalog.read(_plan, page, before)
        else:
            found = await catalog.write(partial(_apply, page, before))
        total.files |= found.files
        total.kept |= found.kept
        after = page[-1]
        advance(len(page))
        if not dry_run and len(total.files) > erased + _FILES_PER_ERASURE:
            await archive.publisher.erase()
            erased = len(total.files)
    if not dry_run:
        await archive.publisher.erase()
    total.kept -= total.files
    return total


def _plan(sql: Sql, page: list[Cid], before: int) -> Swept:
    neighbours = uploads.sharing(sql, {upload.pin for upload in uploads.of_files(sql, page)} - {""})
    by_file = defaultdict[Cid, list[UploadRow]](list)
    for upload in uploads.of_files(sql, {*page, *(upload.file for upload in neighbours)}):
        by_file[upload.file].append(upload)
    unnamed = uses.unnamed(sql, by_file)
    young = {file for file in unnamed if any(upload.millis > before for upload in by_file[file])}
    old = (unnamed - young).intersection(page)
    pins = _pins(u for file in old for u in by_file[file]) - _pins(
        upload for file in young for upload in by_file[file]
    )
    found = Swept(pins=pins)
    for file, sent in by_file.items():
        if file not in unnamed:
            found.rows += (upload for upload in sent if upload.millis <= before)
        elif file in young:
            continue
        elif _pins(sent) and _pins(sent) <= pins:
            found.files.add(file)
            found.rows += sent
        else:
            found.kept.add(file)
            # A hidden upload's row must stay, since nothing else keeps it from the public.
            is_unneeded = not any(upload.hidden or upload.pin for upload in sent)
            found.rows += (upload for upload in sent if is_unneeded or upload.pin in pins)
    return found


def _pins(some: Iterable[UploadRow]) -> set[Cid]:
    return {Cid(upload.pin) for upload in some if upload.pin}


def _apply(page: list[Cid], before: int, tx: Tx) -> Swept:
    found = _plan(tx.sql, page, before)
    cids = blocks.of_files(tx.sql, found.files) | found.pins
    uploads.remove(tx.sql, found.rows)
    blocks.forget(tx.sql, found.files)
    cids -= needed.outlines_among(tx.sql, cids)
    removal.mark_for_deletion(tx, removal.unneeded(tx.sql, cids), found.pins, forced=False)
    # A destroyed file's outline still links to any leaf that it shares, so only force removes that.
    removal.mark_for_deletion(tx, removal.erased_among(tx.sql, cids), (), forced=True)
    return found
