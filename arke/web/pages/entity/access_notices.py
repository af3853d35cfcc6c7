"""What a page says about an entity's access, and about the files that it cannot offer."""

from collections.abc import Collection
from typing import NamedTuple

from arke.archive.access import current_access
from arke.archive.entities import browsing
from arke.archive.gate.archive import GatedArchive
from arke.ipld.cid import Cid
from arke.model.api.access import AccessState
from arke.model.description import METADATA
from arke.model.entity import Current
from arke.model.errors import ArkeError, Destroyed, Forbidden, NotFound
from arke.model.manifest import Manifest
from arke.model.pi import Pi


class AccessNotice(NamedTuple):
    """`origins` are the entities that it inherits restrictions from. The public gets none.

    `deciding` has the terms that the public is told, one for each closure that decides a file's.
    `closed` is the entity's access, if the viewer may not read its closed files.
    """

    state: AccessState
    origins: dict[Pi, Current | None]
    deciding: list[AccessState]
    closed: AccessState | None = None


async def of(archive: GatedArchive, pi: Pi, known: AccessState | None = None) -> AccessNotice:
    """`known` is the entity's access if that has been read. If it is open, that saves a query."""
    if known and known["level"] == "open":
        return AccessNotice(known, {}, [])
    state, deciding = await archive.read(current_access.as_it_applies, pi)
    closed = await archive.read(current_access.closed_to_viewer, [pi])
    return AccessNotice(state, await origins_of(archive, state), deciding, closed.get(pi))


async def origins_of(archive: GatedArchive, *states: AccessState) -> dict[Pi, Current | None]:
    every = (restriction for state in states for restriction in state.get("restrictions", ()))
    pis = {Pi(origin) for restriction in every if (origin := restriction["inherited_from"])}
    return dict(await archive.read(browsing.titled, list(pis))) if pis else {}


async def withheld(
    archive: GatedArchive, notice: AccessNotice, files: Collection[tuple[str, Cid]]
) -> dict[tuple[str, Cid], ArkeError]:
    """The reason why each withheld file is not offered, by its label and CID.

    A closed file is not offered here even if an open entity has the same file.
    """
    refusals, state = await archive.files.refusals({cid for _, cid in files}), notice.state
    found = {(label, cid): refusals[cid] for label, cid in files if cid in refusals}
    is_closed, why = current_access.closes(notice.closed), Forbidden("It is closed.", **state)
    return {(label, cid): why for label, cid in files if is_closed(label)} | found


async def lost_description(archive: GatedArchive, *manifests: Manifest) -> ArkeError | None:
    """Why a description is missing: it was destroyed, or it has become staff-only."""
    cids = [cid for manifest in manifests if (cid := manifest.components.get(METADATA))]
    refusals = await archive.files.refusals(cids)
    return next((why for why in refusals.values() if isinstance(why, Destroyed | NotFound)), None)
