"""Comparing the tip files with the catalog, while a publisher may be writing them."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from functools import partial

from arke.archive.archive import Archive
from arke.archive.files.reader import Damaged
from arke.catalog import entities, log
from arke.catalog.engine.database import Sql
from arke.ipld.cid import Cid
from arke.jobs.progress import Progress
from arke.model.access import FOREVER
from arke.model.entity import Version
from arke.model.log import tips as layout
from arke.model.manifest import Manifest
from arke.model.pi import Pi
from arke.node.protocol import BrokenIndex
from arke.node.staging import in_slices
from arke.preservation.tip_scan import TipScan
from arke.preservation.verify.findings import Finding

_READS_AT_ONCE = 16


async def all_wrong_tips(
    archive: Archive, published: int, progress: Progress
) -> AsyncIterator[Finding]:
    with TipScan(archive) as scan:
        async for tip in scan.mismatched(progress):
            if finding := await _check(archive, *tip, published):
                yield finding
        async for pis in scan.without_tip():
            for pi in pis:
                newest = await archive.catalog.read(entities.version_by_change, pi, FOREVER)
                is_due = newest and newest.seq <= published
                # The scan may have missed a tip while it was being rewritten, so read it again.
                if newest and is_due and await archive.node.read_tip(layout.tip_path(pi)) is None:
                    yield Finding("tip-missing", "It has no tip.", pi, newest.cid)


async def wrong_tips_after(
    archive: Archive, done: int, published: int, progress: Progress
) -> AsyncIterator[Finding]:
    """Findings on the tips of the entities that have a version after change number `done`."""

    async def check(pi: Pi, expected: Cid) -> Finding | None:
        content = await archive.node.read_tip(path := layout.tip_path(pi))
        if content == layout.encode_tip(expected):
            return None
        if content is not None:
            return await _check(archive, pi, path, content, published)
        _, _, is_being_published = await archive.catalog.read(_versions, pi, None, published)
        return (
            None if is_being_published else Finding("tip-missing", "It has no tip.", pi, expected)
        )

    advance = progress.begin("changes' tips", max(published - done, 0))
    while done < published:
        tips, last = await archive.catalog.read(log.tips_from, done + 1, published)
        for some in in_slices(list(tips.items()), _READS_AT_ONCE):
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
    repairable = [finding for finding in wrong if finding.code != "tip-unknown"]
    if repair and repairable:
        paths = [layout.tip_path(Pi(finding.pi or "")) for finding in repairable]
        await archive.catalog.write(partial(log.ask_to_mend, paths=paths))
        await archive.publisher.settle()
        for finding in repairable:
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
    expected, named, is_being_published = await archive.catalog.read(_versions, pi, cid, published)
    # An older server's tip at another path is never updated.
    is_usual = path == layout.tip_path(pi)
    if named and named.pi == pi and (not is_usual or expected is None or named.ver >= expected.ver):
        return None
    if not named and (
        await _is_manifest_of(archive, cid, pi) or not (expected or is_being_published)
    ):
        return Finding("tip-unknown", f"{path} names a version that the log lacks.", pi, cid)
    if is_usual and not is_being_published:
        return Finding(
            "tip-wrong",
            f"{path} does not name the newest version.",
            pi,
            expected.cid if expected else cid,
        )
    return None


def _versions(
    sql: Sql, pi: Pi, cid: Cid | None, published: int
) -> tuple[Version | None, Version | None, bool]:
    """What to judge a tip by.

    Return the version that it should name, the version that it does name, and whether a newer one
    is being published.
    """
    newest = entities.version_by_change(sql, pi, FOREVER)
    named = entities.version_with_cid(sql, cid) if cid else None
    return (
        entities.version_by_change(sql, pi, published),
        named,
        bool(newest and newest.seq > published),
    )


async def _is_manifest_of(archive: Archive, cid: Cid | None, pi: Pi) -> bool:
    with suppress(ValueError, Damaged):
        block = await archive.files.unmended().find(cid) if cid else None
        return block is not None and Manifest.decode(block).pi == pi
    return False
