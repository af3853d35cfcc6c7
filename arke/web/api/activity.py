"""The record of who did what."""

from collections.abc import AsyncGenerator
from contextlib import aclosing

from aiohttp import web

from arke.archive.activity import details, listing, table
from arke.archive.gate.archive import GatedArchive
from arke.load import capacity
from arke.model.api.activity import ActivityCursor, ActivityFilter, ActivityPage
from arke.model.parsing.encodings import storable
from arke.model.roles import Permission
from arke.tables.writing import csv_to_read
from arke.web.api.paging import Limit
from arke.web.http import downloads
from arke.web.http.headers import PRIVATE
from arke.web.routing import Json, Routes

routes = Routes("Activity")

_CSV = {
    "Content-Type": "text/csv; charset=utf-8",
    "Content-Disposition": 'attachment; filename="activity.csv"',
}


class ActivityQuery(ActivityFilter):
    cursor: ActivityCursor | None = None
    limit: Limit = 100


@routes("GET /activity", needs=Permission.READ_ACTIVITY)
async def list_activity(archive: GatedArchive, query: ActivityQuery) -> Json[ActivityPage]:
    """List who changed or read what, newest first, within the caller's organization."""
    listed = await archive.read(listing.page, query, query.cursor, query.limit)
    events = await details.described(archive, listed)
    return Json({"events": events, "next_cursor": listed.next_cursor}, headers=PRIVATE)


@routes("GET /activity.csv", needs=Permission.READ_ACTIVITY)
async def export_activity(
    request: web.Request, archive: GatedArchive, query: ActivityFilter
) -> web.StreamResponse:
    """Download all the events that match, with all that each opening opened, as CSV."""
    return await downloads.send(request, _csv(archive, query), _CSV | PRIVATE, capacity.DOWNLOADS)


async def _csv(archive: GatedArchive, wanted: ActivityFilter) -> AsyncGenerator[bytes, None]:
    start = "\ufeff" + csv_to_read([table.COLUMNS])
    async with aclosing(table.rows(archive, wanted)) as groups:
        async for rows in groups:
            yield storable(start + csv_to_read(rows)).encode()
            start = ""
