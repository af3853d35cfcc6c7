"""Comparing the tip files with the catalog, while a publisher may be writing them."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

from arke.archive.archive import Archive
from arke.archive.files.reader import Damaged
from arke.archive.files.scratch import Scratch
from arke.catalog import entities, log
from arke.catalog.database import Sql
from arke.catalog.transaction import read_state
from arke.custody.verify.findings import Finding
from arke.ipld.cid import Cid
from arke.model.entity import Version
from arke.model.log import tips as layout
from arke.model.manifest import Manifest
from arke.model.pi import Pi
from arke.node.protocol import BrokenIndex


async def check_tips(archive: Archive, repair: bool, found: Callable[[Finding], None]) -> None:
    catalog = archive.catalog
    published = (await catalog.read(read_state)).published
    wrong: list[Finding] = []
    with Scratch() as listed:
        try:
            async for path, content in archive.node.list_tips():
                if pi := layout.pi_of(path):
                    listed.add(path)
                    if finding := await _check(archive, pi, path, content, published):
                        wrong.append(finding)
        except BrokenIndex as error:
            return found(Finding("index-damaged", error.message))
        cursor = ""
        while page := await catalog.read(entities.page, cursor, int(bool(cursor)), 1000):
            for entity, version in page:
                path = layout.tip_path(entity.pi)
                is_unlisted = version.seq <= published and listed.get(path) is None
                # One that was being mended may have been passed over.
                if is_unlisted and await archive.node.read_tip(path) is None:
                    wrong.append(Finding("tip-missing", "It has no tip.", entity.pi, version.cid))
            cursor = page[-1].entity.pi
    mendable = [finding for finding in wrong if finding.code != "tip-unknown"]
    if repair and mendable:
        paths = [layout.tip_path(Pi(finding.pi or "")) for finding in mendable]
        await catalog.write(partial(log.ask_to_mend, paths=paths))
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
