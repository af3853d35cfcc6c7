"""Checking that the node is private. Closing a file means nothing if others can read its blocks."""

from arke.archive.archive import Archive
from arke.catalog.access import restrictions
from arke.catalog.engine.database import Sql
from arke.catalog.files import uploads
from arke.catalog.transaction import read_state
from arke.model.errors import Conflict


async def exposure(archive: Archive) -> str | None:
    """How others could get blocks past the gate, if they could."""
    if archive.settings.node_is_private:
        return None
    if archive.settings.gateway_url:
        return "ARKE_GATEWAY_URL names a gateway, which serves any block to anyone"
    return await archive.node.exposure()


async def require_private(archive: Archive, trouble: str = "Nothing can be closed here") -> None:
    if way := await exposure(archive):
        raise Conflict(
            f"{trouble}: {way}. Change that or, if nobody but those who may see everything can "
            "reach it, set ARKE_NODE_IS_PRIVATE=true."
        )


async def check_store(archive: Archive) -> None:
    if await archive.catalog.read(_has_closed_content):
        await require_private(archive, "This archive holds closed content, which could get out")


def _has_closed_content(sql: Sql) -> bool:
    has_staff_only = bool(read_state(sql).has_staff_components)
    return has_staff_only or restrictions.any_in_force(sql) or uploads.any_hidden(sql)
