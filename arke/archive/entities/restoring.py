"""An earlier version as the start of a new one, and what becomes of the children that it had."""

import re
import sys
from collections.abc import Collection
from typing import NamedTuple

from arke.archive.entities import arranging, contents, file_list, history
from arke.archive.entities.history import Snapshot
from arke.archive.gate.archive import GatedArchive
from arke.archive.staff_only import lists, stored
from arke.catalog import entities, parts
from arke.catalog.engine.database import Sql
from arke.ipld.cid import Cid
from arke.model import limits
from arke.model.access import DESCRIPTION, is_staff_only
from arke.model.description import FILE_LIST, FOLDER, METADATA, json_object
from arke.model.entity import Current
from arke.model.errors import Conflict, Destroyed
from arke.model.pi import Pi
from arke.model.staff_component import staff_only_among
from arke.model.version_selector import Numbered

_NOTE = re.compile(r"Restored version ([1-9][0-9]{0,15})[.,]")
"""The start of `Restoration.note`. The log has no other record of which version was restored."""


class Restoration(NamedTuple):
    """`lost` are the labels whose files were destroyed. Those stay as they are today.

    `staff_files` are the labels, and `staff_fields` the names, that were public then and are
    staff-only today. They are left out.
    """

    earlier: Snapshot
    today: Snapshot
    lost: list[str]
    staff_files: list[str]
    staff_fields: list[str]

    @property
    def note(self) -> str:
        omission = f", but for what was destroyed ({len(self.lost):,})" if self.lost else ""
        return f"Restored version {self.earlier.version.ver}{omission}."


class FormerChild(NamedTuple):
    """`found` is None if it does not exist. `parent` is where it is today, if it stays out."""

    pi: Pi
    found: Current | None
    parent: Current | None


class FormerChildren(NamedTuple):
    """The children of version `ver` that had been taken out since. Only the first are listed."""

    ver: int
    back: list[FormerChild]
    back_count: int
    out: list[FormerChild]
    out_count: int


async def plan(archive: GatedArchive, today: Snapshot, ver: int) -> Restoration:
    earlier = await archive.read(history.snapshot, today.entity.pi, Numbered(ver))
    if await archive.read(_in_parts, earlier) != await archive.read(_in_parts, today):
        raise Conflict(
            f"Version {ver} cannot be restored, since files that are stored in parts have changed. "
            f"Fetch it with `arke get --version {ver}`, and ingest that."
        )
    files = {x: cid for x, cid in earlier.manifest.components.items() if _is_restored(x)}
    refused = await archive.files.refusals(set(files.values()))
    lost = [x for x, cid in files.items() if isinstance(refused.get(cid), Destroyed)]
    return Restoration(earlier, today, lost, *await _staff_only_since(archive, files, today))


def _is_restored(label: str) -> bool:
    return label != FOLDER and not is_staff_only(label)


async def _staff_only_since(
    archive: GatedArchive, then: dict[str, Cid], today: Snapshot
) -> tuple[list[str], list[str]]:
    now = today.manifest.components
    staff, files = await stored.read(archive.files, now), list[str]()
    if withheld := stored.files_in(now, staff.files):
        was = await archive.files.listed(then)
        names, cids = {file.name for file in withheld}, {file.cid for file in withheld}
        files = [
            label
            for label, cid in then.items()
            if label not in now and (cid in cids or (label in was and was[label].name in names))
        ]
    listed = await archive.read(lists.names_for, today.entity)
    if not (listed := [*listed, *json_object(staff.component.fields)]):
        return files, []
    old, new = [
        await file_list.read_object(archive, x.get(METADATA), limits.METADATA_BYTES)
        for x in (then, now)
    ]
    # Leaving out a listed field that is still public would lose today's value. The guard says so.
    public = set(new.names() if new else ())
    return files, [
        x for x in staff_only_among(old.names() if old else (), listed) if x not in public
    ]


def _in_parts(sql: Sql, whole: Snapshot) -> dict[str, Cid]:
    return {
        label: cid
        for part in contents.of(sql, whole).parts.values()
        for label, cid in entities.manifest(sql, part.version.cid).components.items()
        if label not in DESCRIPTION and not is_staff_only(label)
    }


async def components(archive: GatedArchive, restoration: Restoration) -> dict[str, Cid]:
    """The components of the restored version.

    `_folder` is not restored. It records what the last ingest found, which is still true. Nor is
    anything that is staff-only.
    """
    earlier, today, lost, staff_files, staff_fields = restoration
    then, now = earlier.manifest.components, today.manifest.components
    staying = {*lost, *staff_files, *(x for x in then | now if not _is_restored(x))}
    found = {x: cid for x, cid in then.items() if x not in staying}
    found |= {x: cid for x, cid in now.items() if x in staying}
    if staff_fields:
        metadata = await file_list.read_object(archive, then[METADATA], limits.METADATA_BYTES)
        assert metadata is not None
        for name in staff_fields:
            metadata.remove(name)
        found[METADATA] = await archive.store(metadata.encode())
    if (lost or staff_files) and FILE_LIST not in lost:
        was, newest = await archive.files.listed(then), await archive.files.listed(now)
        listed = {x: entry for x, entry in was.items() if x not in staying}
        for label in newest.keys() & lost:
            listed[label] = newest[label].in_place_of(was.get(label))
        if listed != was:
            cid = then.get(FILE_LIST)
            found[FILE_LIST] = await file_list.rewritten(
                archive, cid, was, listed, [*lost, *staff_files]
            )
    return found


def children_to_restore(sql: Sql, restoration: Restoration, limit: int) -> FormerChildren | None:
    """Which children restoring would bring back. None if none has been taken out."""
    earlier, today = restoration.earlier, restoration.today
    missing = _missing(sql, earlier, today)
    back = arranging.able_to_return(sql, today.entity, missing)
    return _former_children(sql, earlier.version.ver, missing, back, limit)


def children_restored(sql: Sql, saved: Snapshot, limit: int) -> FormerChildren | None:
    """Which children came back, if this version restored one that had children since taken out."""
    pi, ver = saved.entity.pi, saved.version.ver
    if not (note := _NOTE.match(saved.version.note or "")) or (restored := int(note[1])) >= ver:
        return None
    earlier, previous = (history.snapshot(sql, pi, Numbered(n)) for n in (restored, ver - 1))
    missing = _missing(sql, earlier, previous)
    back = set(missing).difference(_missing(sql, earlier, saved) if missing else ())
    return _former_children(sql, restored, missing, back, limit)


def _missing(sql: Sql, earlier: Snapshot, later: Snapshot) -> list[Pi]:
    """The children of one version that the other lacks."""
    one, other = contents.of(sql, earlier), contents.of(sql, later)
    same = {pi for pi, part in one.parts.items() if other.parts.get(pi) == part}
    then, now = (side.apart_from(same).children(sql, 0, sys.maxsize) for side in (one, other))
    kept = set(now)
    return [child for child in dict.fromkeys(then) if child not in kept]


def _former_children(
    sql: Sql, ver: int, missing: list[Pi], returning: Collection[Pi], limit: int
) -> FormerChildren | None:
    if not missing:
        return None
    back = [pi for pi in missing if pi in returning]
    out = [pi for pi in missing if pi not in returning]
    homes = {pi: parents[0] for pi, parents in parts.parents_of_each(sql, out[:limit]).items()}
    found = entities.current_of_each(sql, {*back[:limit], *out[:limit], *homes.values()})

    def listed(pis: list[Pi]) -> list[FormerChild]:
        return [
            FormerChild(pi, found.get(pi), found.get(homes[pi]) if pi in homes else None)
            for pi in pis[:limit]
        ]

    return FormerChildren(ver, listed(back), len(back), listed(out), len(out))
