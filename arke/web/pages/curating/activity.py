"""The staff's page of who did what."""

from typing import Any

from aiohttp import web
from pydantic import model_validator

from arke.archive.activity import actor_names, details, listing, sentences
from arke.archive.entities import browsing
from arke.archive.gate.archive import GatedArchive
from arke.model.api.activity import ActivityCursor, ActivityFilter
from arke.model.roles import Permission
from arke.web.pages.home import PAGE
from arke.web.pages.rendering import render
from arke.web.routing import Routes

routes = Routes()


class FilterForm(ActivityFilter):
    cursor: ActivityCursor | None = None

    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, given: dict[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in given.items() if value}


@routes("GET /curate/activity", needs=Permission.READ_ACTIVITY)
async def activity_page(
    request: web.Request, archive: GatedArchive, query: FilterForm
) -> web.Response:
    listed = await archive.read(listing.page, query, query.cursor, PAGE)
    events = await details.described(archive, listed)
    actors = {actor["id"]: actor for actor in await archive.read(actor_names.choices, query.actor)}
    actors |= {event["actor"]["id"]: event["actor"] for event in events if event["actor"]["id"]}
    return await render(
        request,
        "curate/activity",
        query=query,
        events=zip(events, await archive.read(sentences.of_each, events), strict=True),
        opened_in_words=sentences.of_opened,
        following=listed.next_cursor,
        actors=actors.values(),
        entities=dict(await archive.read(browsing.titled, [query.pi] if query.pi else [])),
    )
