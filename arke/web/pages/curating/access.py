"""The curators' Access form, and the names that it shows for files and entities."""

from typing import Annotated, Any

from aiohttp import web
from pydantic import BaseModel, BeforeValidator, Field

from arke.archive.access import current_access
from arke.archive.actors import share_links
from arke.archive.entities import browsing, contents, file_names, history
from arke.archive.entities.history import Snapshot
from arke.archive.gate.archive import GatedArchive
from arke.model import clock, limits
from arke.model.fields import PiText
from arke.model.pi import Pi
from arke.model.roles import Permission
from arke.web.pages.entity import access_notices
from arke.web.pages.rendering import render, visitor
from arke.web.routing import Routes

routes = Routes()

_CHILDREN_COMPARED = 200


class TitlesQuery(BaseModel):
    """The PIs are separated by commas."""

    pis: Annotated[
        list[PiText],
        BeforeValidator(lambda texts: ",".join(texts).split(",")),
        Field(max_length=200),
    ]


@routes("GET /curate/entities/{pi}/access", needs=Permission.CURATE)
async def access_page(request: web.Request, archive: GatedArchive, pi: PiText) -> web.Response:
    snapshot = await _owned(request, archive, pi)
    state = await archive.read(current_access.of, pi)
    shares = await archive.read(share_links.of_entity, pi)
    labels = {label for r in state["restrictions"] for label in r["only"] or ()}
    labels.update(label for share in shares for label in share["only"] or ())
    files = await file_names.of(archive, pi, labels) if labels else []
    within = await archive.read(contents.of, snapshot)
    children = await archive.read(within.children, 0, _CHILDREN_COMPARED)
    return await render(
        request,
        "curate/access",
        **snapshot._asdict(),
        state=state,
        origins=await access_notices.origins_of(archive, state),
        names={file.label: file.name for file in files},
        has_children=bool(children),
        missing_below=await archive.read(current_access.missing_below, snapshot.entity, children),
        can_restrict=not await archive.node_exposure(),
        shares=shares,
        usual_share_end=clock.to_text(clock.now() + limits.USUAL_SHARE_SECONDS * 1000)[:10],
        most_files=limits.CLOSED_LABELS,
    )


@routes("GET /curate/entities/{pi}/files", needs=Permission.WRITE_DRAFTS)
async def files_to_choose(
    request: web.Request, archive: GatedArchive, pi: PiText
) -> dict[str, Any]:
    await _owned(request, archive, pi)
    return {"files": [file._asdict() for file in await file_names.of(archive, pi)]}


@routes("GET /curate/titles", needs=Permission.WRITE_DRAFTS)
async def titles(request: web.Request, archive: GatedArchive, query: TitlesQuery) -> dict[Pi, str]:
    found = await archive.read(browsing.titled, query.pis)
    return {pi: x.version.description.heading or x.entity.ark for pi, x in found if x}


async def _owned(request: web.Request, archive: GatedArchive, pi: Pi) -> Snapshot:
    snapshot = await archive.read(history.snapshot, pi)
    (await visitor(request)).must_own(snapshot.entity.org, f"Entity {pi}")
    return snapshot
