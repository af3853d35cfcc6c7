"""The page that shows an entity's pictures one by one. JavaScript adds zooming to it."""

from contextlib import suppress
from typing import Annotated, NamedTuple

from aiohttp import web
from pydantic import BaseModel, Field

from arke.archive.derivatives import picture_choice
from arke.archive.derivatives.decoder_protocol import Undecodable
from arke.archive.derivatives.geometry import TILE, Size
from arke.archive.derivatives.service import UNREADABLE
from arke.archive.entities import browsing
from arke.archive.files.previews import EntityFile
from arke.archive.gate.archive import GatedArchive
from arke.model.errors import NotFound
from arke.model.fields import PiText
from arke.model.phrases import _
from arke.model.roles import Permission
from arke.web.api.entities import SelectorText
from arke.web.pages.entity import media, viewer_text
from arke.web.pages.home import PageNumber
from arke.web.pages.rendering import render
from arke.web.pages.searching import marker
from arke.web.protocols.iiif.parameters import identifier
from arke.web.routing import Routes

routes = Routes()

_NEIGHBOURS = 9


class ViewerQuery(BaseModel):
    file: str | None = None
    """The label of the picture to show. Without it, `number` gives the picture's position."""
    number: PageNumber = 1
    page: PageNumber = 1
    version: SelectorText | None = None
    q: Annotated[str, Field(max_length=4096)] = ""
    """Words to find within the entity."""
    text: bool = False
    """Whether to show the page's text."""


class PicturePage(NamedTuple):
    file: EntityFile
    page: int = 1


@routes("GET /view/{pi}/pictures", needs=Permission.READ_OPEN)
async def viewer_page(
    request: web.Request, archive: GatedArchive, pi: PiText, query: ViewerQuery
) -> web.Response:
    snapshot = (await archive.read(browsing.readable, pi, query.version)).snapshot
    files = await picture_choice.of_version(archive, snapshot)
    at = next((n for n, file in enumerate(files) if file.label == query.file), None)
    if not files or (query.file and at is None):
        raise NotFound(_("This item has no such picture that can be shown."), pi=pi)
    at = min(query.number, len(files)) - 1 if at is None else at
    file, sizes, fault = files[at], list[Size](), None
    try:
        sizes = await archive.derivatives.sizes(file.cid)
        # A file's header can be intact while its pixels are damaged.
        await archive.derivatives.thumbnail(file.cid, min(query.page, len(sizes)), "large")
    except Undecodable as error:
        fault = str(error)
    pages = [PicturePage(file, page) for page in range(1, max(len(sizes), 1) + 1)]
    leaf = pages[min(query.page, len(pages)) - 1]
    before = [await _last_page(archive, files[at - 1])] if at else []
    order = [None, *before, *pages, *map(PicturePage, files[at + 1 : at + 2]), None]
    place = len(before) + leaf.page
    near = _around(pages, leaf.page - 1) if pages[1:] else _around([*map(PicturePage, files)], at)
    q = query.q.strip()
    is_alone = len(files) == len(pages) == 1  # the description's text is for one picture
    metadata = await archive.previews.metadata(snapshot.manifest) if is_alone else {}
    alt_text = media.alt_text(metadata)
    del metadata  # it may be large, and the page may wait to be rendered
    return await render(
        request,
        "entity/viewer",
        **snapshot._asdict(),
        pinned=query.version is not None,
        leaf=leaf,
        alt_text=alt_text,
        previous=order[place - 1],
        following=order[place + 1],
        near=near,
        number=at + 1,
        file_count=len(files),
        page_count=len(pages),
        size=sizes[leaf.page - 1] if not fault else None,
        fault=fault,
        image=identifier(file.cid, leaf.page),
        tile=TILE,
        text=await viewer_text.beside(archive, snapshot, files, leaf, q, query.text),
        pictures={picture.label: picture for picture in files},
        kept={name: value for name, value in (("q", q), ("text", int(query.text))) if value},
        marked=marker(q),
    )


async def _last_page(archive: GatedArchive, file: EntityFile) -> PicturePage:
    with suppress(*UNREADABLE):
        return PicturePage(file, len(await archive.derivatives.sizes(file.cid)))
    return PicturePage(file)


def _around(pages: list[PicturePage], at: int) -> list[PicturePage]:
    start = max(min(at - _NEIGHBOURS // 2, len(pages) - _NEIGHBOURS), 0)
    return pages[start : start + _NEIGHBOURS]
