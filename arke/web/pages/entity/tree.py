"""A collection's tree. Its addresses have no query, so that they can be kept as files."""

from aiohttp import web

from arke.archive.entities import tree
from arke.archive.gate.archive import GatedArchive
from arke.model.fields import PiText
from arke.model.pi import Pi
from arke.model.roles import Permission
from arke.model.version_selector import Selector
from arke.web.api.entities import SelectorText
from arke.web.pages.home import PageNumber
from arke.web.pages.rendering import redirect, render
from arke.web.routing import Routes

routes = Routes()

_VERSION = "{selector:[a-z]+(?::|%3[aA])[^/]*}"


@routes("GET /view/{pi}/tree", needs=Permission.READ_OPEN)
async def tree_page(request: web.Request, archive: GatedArchive, pi: PiText) -> web.Response:
    return await _show(request, archive, pi, None, 1)


@routes("GET /view/{pi}/tree/{number:[0-9]+}", needs=Permission.READ_OPEN)
async def later_tree_page(
    request: web.Request, archive: GatedArchive, pi: PiText, number: PageNumber
) -> web.Response:
    return await _show(request, archive, pi, None, number)


@routes(f"GET /view/{{pi}}/{_VERSION}/tree/{{number:[0-9]+}}", needs=Permission.READ_OPEN)
async def old_tree_page(
    request: web.Request,
    archive: GatedArchive,
    pi: PiText,
    selector: SelectorText,
    number: PageNumber,
) -> web.Response:
    return await _show(request, archive, pi, selector, number)


async def _show(
    request: web.Request, archive: GatedArchive, pi: Pi, selector: Selector | None, page: int
) -> web.Response:
    setting, levels, restricted = await archive.read(tree.opened_at, pi, selector, page)
    if whole := setting.whole:
        return redirect(request, f"/view/{whole}/tree")
    return await render(
        request,
        "entity/tree",
        **setting.snapshot._asdict(),
        moment=setting.moment,
        levels=levels,
        restricted=restricted,
        page_size=tree.PAGE,
    )
