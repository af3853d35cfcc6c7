"""Rereading stored descriptions after an upgrade. Only the catalog changes, a page at a time."""

import asyncio
import logging
import time
from contextlib import suppress
from functools import partial

from arke.archive.files.reader import Damaged
from arke.archive.files.store import Files
from arke.catalog import entities, log, reindexing
from arke.catalog.access import scan_texts
from arke.catalog.apply_changes import changes_folder
from arke.catalog.catalog import Catalog
from arke.catalog.engine.database import Sql
from arke.catalog.reindexing import StoredVersion
from arke.catalog.transaction import Tx, read_state
from arke.model.description import FOLDER, METADATA, DescriptionReading
from arke.model.manifest import Manifest

logger = logging.getLogger(__name__)

_READS_AT_ONCE, _SECONDS_A_REPORT = 16, 5

_Due = tuple[StoredVersion, Manifest, bool]
_Read = tuple[StoredVersion, DescriptionReading, bool]


async def reread(catalog: Catalog, files: Files) -> None:
    """Reread the versions that are due, going on from where the last start stopped."""
    if (done := await catalog.read(reindexing.done)) is None:
        return
    last, due_to_report = (await catalog.read(read_state)).last_change, 0.0
    while done is not None:
        if time.monotonic() >= due_to_report:
            logger.info(
                "Reading the stored descriptions anew: %d%% done", 100 * done // (last or 1)
            )
            due_to_report = time.monotonic() + _SECONDS_A_REPORT
        page, end = await catalog.read(_page, done + 1, last)
        readings: list[_Read] = []
        for start in range(0, len(page), _READS_AT_ONCE):
            some = page[start : start + _READS_AT_ONCE]
            readings += await asyncio.gather(*(_read(files, *due) for due in some))
        done = end if end < last else None
        await catalog.write(partial(_take, page, readings, done))
    logger.info("The stored descriptions have been read anew")


def _page(sql: Sql, first: int, last: int) -> tuple[list[_Due], int]:
    blocks, end = log.manifests_from(sql, first, last)
    by_cid, page = {block.cid: block for block in blocks}, []
    for stored in reindexing.between(sql, first, end):
        with suppress(ValueError):  # a damaged copy is for `arke verify` to report
            manifest = Manifest.decode(by_cid[stored.cid])
            previous = entities.manifest(sql, manifest.prev) if manifest.prev else None
            page.append((stored, manifest, changes_folder(previous, manifest)))
    return page, end


async def _read(files: Files, stored: StoredVersion, manifest: Manifest, decides: bool) -> _Read:
    lost = set()

    def go_on(label: str, error: Damaged) -> None:
        lost.add(label)
        logger.warning("Version %s keeps what was read from its %s: %s", stored.cid, label, error)

    reading = await files.reading_of(manifest, go_on)
    if METADATA in lost:
        reading = reading._replace(description=stored.description, reference=stored.reference)
    return stored, reading, decides and FOLDER not in lost


def _take(page: list[_Due], readings: list[_Read], done: int | None, tx: Tx) -> None:
    reindexing.take(tx.sql, readings)
    if tx.state.has_staff_components:
        for (stored, manifest, _), (_, reading, _) in zip(page, readings, strict=True):
            with suppress(ValueError):
                scan_texts.update(tx, stored.seq, manifest, reading.staff_scans)
    reindexing.note_done(tx.sql, done)
