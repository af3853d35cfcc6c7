"""An earlier version's description and files, as the start of a new one."""

from typing import NamedTuple

from arke.archive.entities import contents, file_list, history
from arke.archive.entities.history import Snapshot
from arke.archive.gate.archive import GatedArchive
from arke.catalog import entities
from arke.catalog.engine.database import Sql
from arke.ipld.cid import Cid
from arke.model.access import DESCRIPTION
from arke.model.description import FILE_LIST, FOLDER
from arke.model.errors import Conflict, Destroyed
from arke.model.version_selector import Numbered


class Restoration(NamedTuple):
    """`lost` are the labels whose files were destroyed. Those stay as they are today."""

    earlier: Snapshot
    today: Snapshot
    lost: list[str]

    @property
    def note(self) -> str:
        omission = f", but for what was destroyed ({len(self.lost):,})" if self.lost else ""
        return f"Restored version {self.earlier.version.ver}{omission}."


async def plan(archive: GatedArchive, today: Snapshot, ver: int) -> Restoration:
    earlier = await archive.read(history.snapshot, today.entity.pi, Numbered(ver))
    if await archive.read(_in_parts, earlier) != await archive.read(_in_parts, today):
        raise Conflict(
            f"Version {ver} cannot be restored, since files that are stored in parts have changed. "
            f"Fetch it with `arke get --version {ver}`, and ingest that."
        )
    files = {x: cid for x, cid in earlier.manifest.components.items() if x != FOLDER}
    refused = await archive.files.refusals(set(files.values()))
    lost = [x for x, cid in files.items() if isinstance(refused.get(cid), Destroyed)]
    return Restoration(earlier, today, lost)


def _in_parts(sql: Sql, whole: Snapshot) -> dict[str, Cid]:
    return {
        label: cid
        for part in contents.of(sql, whole).parts.values()
        for label, cid in entities.manifest(sql, part.version.cid).components.items()
        if label not in DESCRIPTION
    }


async def components(archive: GatedArchive, restoration: Restoration) -> dict[str, Cid]:
    """The components of the restored version.

    `_folder` is not restored. It records what the last ingest found, which is still true.
    """
    earlier, today, lost = restoration
    then, now, staying = earlier.manifest.components, today.manifest.components, {FOLDER, *lost}
    found = {x: cid for x, cid in then.items() if x not in staying}
    found |= {x: cid for x, cid in now.items() if x in staying}
    if lost and FILE_LIST not in lost:
        was, newest = await archive.files.listed(then), await archive.files.listed(now)
        listed = {x: entry for x, entry in was.items() if x not in staying}
        for label in newest.keys() & lost:
            listed[label] = newest[label].in_place_of(was.get(label))
        if listed != was:
            cid = then.get(FILE_LIST)
            found[FILE_LIST] = await file_list.rewritten(archive, cid, was, listed, lost)
    return found
