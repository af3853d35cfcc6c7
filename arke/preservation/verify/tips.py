"""Comparing the tip files with the catalog, while a publisher may be writing them."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from functools import partial

from arke.archive.archive import Archive
from arke.archive.files.reader import Damaged
from arke.catalog import entities, log
from arke.catalog.database import Sql
from arke.ipld.cid import Cid
from arke.jobs.progress import Progress
from arke.model.entity import Version
from arke.model.log import tips as layout
from arke.model.manifest import Manifest
from arke.model.pi import Pi
from arke.node.protocol import BrokenIndex
from arke.node.staging import runs
from arke.preservation.tip_scan import TipScan
from arke.preservation.verify.findings import Finding

_READS_AT_ONCE = 16


async def all_wrong_tips(
    archive: Archive, published: int, progress: Progress
) -> AsyncIterator[Finding]:
    with TipScan(archive) as survey:
        async for tip in survey.odd(progress):
            if finding := await _check(archive, *tip, published):
                yield finding
        async for pis in survey.unlisted():
            for pi in pis:
                current = await archive.catalog.read(entities.current, pi)
                is_due = current and current.version.seq <= published
                # One that was being mended may have been passed over.
                if current and is_due and await archive.node.read_tip(layout.tip_path(pi)) is None:
                    yield Finding("tip-missing", "It has no tip.", pi, current.version.cid)


async def wrong_tips_after(
    archive: Archive, done: int, published: int, progress: Progress
) -> AsyncIterator[Finding]:
    """Of the entities that have had a version since change number `done`."""

    async def check(pi: Pi, due: Cid) -> Finding | None:
        content = await archive.node.read_tip(path := layout.tip_path(pi))
        if content == layout.encode_tip(due):
            return None
        if content is not None:
            return await _check(archive, pi, path, content, published)
        _, _, is_moving = await archive.catalog.read(_versions, pi, None, published)
        return None if is_moving else Finding("tip-missing", "It has no tip.", pi, due)

    advance = progress.begin("changes' tips", published - done)
    while done < published:
        tips, last = await archive.catalog.read(log.tips_from, done + 1, published)
        for some in runs(list(tips.items()), _READS_AT_ONCE):
            for finding in filter(None, await asyncio.gather(*(check(*tip) for tip in some))):
                yield finding
        advance(last - done)
        done = last


async def check_tips(
    archive: Archive, faults: AsyncIterator[Finding], repair: bool, found: Callable[[Finding], None]
) -> None:
    try:
        wrong = [finding async for finding in faults]
    except BrokenIndex as error:
        return found(Finding("index-damaged", error.message))
    mendable = [finding for finding in wrong if finding.code != "tip-unknown"]
    if repair and mendable:
        paths = [layout.tip_path(Pi(finding.pi or "")) for finding in mendable]
        await archive.catalog.write(partial(log.ask_to_mend, paths=paths))
        await archive.publisher.settle()
        for finding in mendable:
            finding.repaired = True
    for finding in wrong:
        found(finding)
    return None


async def _check(
    archive: Archive, pi: Pi, path: str, content: bytes, published: int
) -> Finding | None:
    cid = None
    with suppress(ValueError):
        cid = layout.decode_tip(content)
    due, named, is_moving = await archive.catalog.read(_versions, pi, cid, published)
    is_usual = path == layout.tip_path(pi)  # an older server's tip elsewhere is left as it was
    if named and named.pi == pi and (not is_usual or due is None or named.ver >= due.ver):
        return None
    if not named and (await _is_manifest_of(archive, cid, pi) or not (due or is_moving)):
        return Finding("tip-unknown", f"{path} names a version that the log lacks.", pi, cid)
    if is_usual and not is_moving:
        return Finding(
            "tip-wrong", f"{path} does not name the newest version.", pi, due.cid if due else cid
        )
    return None


def _versions(
    sql: Sql, pi: Pi, cid: Cid | None, published: int
) -> tuple[Version | None, Version | None, bool]:
    """The version that is due, the one that is named, and whether a newer one is on its way."""
    current = entities.current(sql, pi)
    named = entities.version_with_cid(sql, cid) if cid else None
    return (
        entities.version_by_change(sql, pi, published),
        named,
        bool(current and current.version.seq > published),
    )


async def _is_manifest_of(archive: Archive, cid: Cid | None, pi: Pi) -> bool:
    with suppress(ValueError, Damaged):
        block = await archive.files.find(cid) if cid else None
        return block is not None and Manifest.decode(block).pi == pi
    return False
