"""The status, as one viewer may see it."""

from contextlib import suppress

from arke.archive.gate.archive import GatedArchive
from arke.archive.mending import lost_files
from arke.archive.status import checklist, facts, troubles
from arke.archive.status.facts import CopyFacts, PlaceFacts
from arke.catalog import damage
from arke.catalog.access.row_filter import viewer_of, whole
from arke.catalog.engine.database import Sql
from arke.ipld.cid import Cid
from arke.model import clock
from arke.model.errors import ArkeError
from arke.model.holds import Act
from arke.model.roles import Permission
from arke.model.status import wording
from arke.model.status.shapes import CopyStatus, Lost, Place, Status, Trouble
from arke.settings import Settings

LOST_NAMED = 100


async def refusal(archive: GatedArchive) -> ArkeError | None:
    """What a write would meet now."""
    try:
        await archive.check_health()
    except ArkeError as error:
        return error
    return None


async def status(archive: GatedArchive, refusal: ArkeError | None) -> Status:
    """It answers even if the catalog cannot be read, since that is when it is needed most."""
    try:
        known = await archive.read(facts.read, archive.settings)
        viewer = await archive.read(viewer_of) if archive.viewer.is_local else archive.viewer
        is_administrator = viewer.allows(Permission.ADMINISTER)
        left = await archive.read(checklist.of, archive.settings, is_administrator)
    except ArkeError as error:
        return of_unreadable(error)
    found = troubles.of(known, refusal)
    if not is_administrator:  # a cause may name a copy's address, or a path on the server
        for trouble in found:
            trouble["cause"] = None
    lost = list[Lost]()
    if known.store.tally.lost:
        with suppress(ArkeError):
            lost = await _lost(archive, viewer.sees_all)
    return {
        "state": found[0]["state"] if found else "ok",
        "summary": wording.summary(found, len(known.copies), known.waiting),
        "troubles": found,
        "checklist": left,
        "on_hold": any(hold.stops(Act.WORK_ALONE) for hold in known.holds),
        "waiting": known.waiting,
        "store": _place(known.store),
        "copies": [_copy(copy, is_administrator) for copy in known.copies],
        "mended": known.mended,
        "lost": lost,
        "last_mail": _time(known.mailed.sent),
    }


def of_unreadable(error: ArkeError) -> Status:
    trouble = troubles.of_refusal(error)
    return {
        "state": trouble["state"],
        "summary": wording.summary([trouble], 0, 0),
        "troubles": [trouble],
        "checklist": [],
        "on_hold": False,
        "waiting": 0,
        "store": None,
        "copies": [],
        "mended": 0,
        "lost": [],
        "last_mail": None,
    }


def without_mail_trouble(status: Status) -> Status:
    """For the mail itself, which has not failed if anyone reads it."""
    found = [trouble for trouble in status["troubles"] if trouble["code"] != "mail-failed"]
    summary = wording.summary(found, len(status["copies"]), status["waiting"])
    return status | {"troubles": found, "summary": summary}


async def worst_trouble(archive: GatedArchive) -> Trouble | None:
    """For the line on every staff page. It asks only the catalog."""
    return await archive.look_up(_worst_for_each, archive.settings, by_key=False)


def _worst_for_each(sql: Sql, asking: list[Settings]) -> list[Trouble | None]:
    """Pages that are asked for together share one reading. A server has one set of settings."""
    return [next(iter(troubles.of(facts.read(sql, asking[0]))), None)] * len(asking)


def _lost_files(sql: Sql) -> list[Cid]:
    return damage.lost_files(whole(sql), LOST_NAMED)


async def _lost(archive: GatedArchive, sees_all: bool) -> list[Lost]:
    """Records are found through the gate. A file with none that the viewer sees is left out."""
    files = await archive.read(_lost_files)
    named = await lost_files.named_through(archive.read, archive.files.listed, files)
    return [
        Lost(cid=str(x.file), name=x.name, title=x.title, ark=x.ark, pi=x.pi)
        for x in named[:LOST_NAMED]
        if x.pi or sees_all
    ]


def _time(millis: int | None) -> str | None:
    return None if millis is None else clock.to_text(millis)


def _place(place: PlaceFacts) -> Place:
    return {
        "checked": _time(place.checked),
        "mended": place.tally.mended,
        "last_mended": _time(place.tally.last_mended),
        "damaged": place.tally.remaining,
        "room": place.room,
    }


def _copy(copy: CopyFacts, with_address: bool) -> CopyStatus:
    row = copy.standing
    return {
        "name": row.name,
        "address": row.address if with_address else None,
        "waiting": row.waiting,
        "waiting_since": _time(row.waiting_since),
        "synced": _time(row.synced),
        "destroyed_held": row.destroyed_held,
        "erase_due": _time(row.erase_due),
        "destroyed_remain": row.destroyed_remain,
        "keeps_versions": row.keeps_versions,
        "on_own_disk": copy.is_on_own_disk,
        **_place(copy.place),
    }
