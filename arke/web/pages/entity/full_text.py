"""An entity's only PDF, in the folder of its page, which is where Google Scholar looks for it."""

from aiohttp import web

from arke.archive.entities import browsing, contents
from arke.archive.files.previews import EntityFile, PreviewedFile
from arke.archive.gate.archive import GatedArchive
from arke.model.errors import NotFound
from arke.model.fields import PiText
from arke.model.files.media_types import PDF
from arke.model.phrases import _
from arke.model.pi import Pi
from arke.model.roles import Permission
from arke.model.version_selector import Selector
from arke.web.api.entities import SelectorText
from arke.web.http import downloads
from arke.web.pages.entity import access_notices
from arke.web.pages.home import PAGE
from arke.web.routing import Routes

routes = Routes()

NAME = "full-text.pdf"


def among(offered: list[PreviewedFile]) -> EntityFile | None:
    """Among several PDFs, none is clearly the work itself."""
    pdfs = [shown.file for shown in offered if shown.media_type == PDF]
    return pdfs[0] if len(pdfs) == 1 else None


@routes(f"GET /view/{{pi}}/{NAME}", needs=Permission.READ_OPEN)
async def newest_full_text(
    request: web.Request, archive: GatedArchive, pi: PiText
) -> web.StreamResponse:
    return await _send(request, archive, pi, None)


@routes(f"GET /view/{{pi}}/{{selector}}/{NAME}", needs=Permission.READ_OPEN)
async def full_text_of_version(
    request: web.Request, archive: GatedArchive, pi: PiText, selector: SelectorText
) -> web.StreamResponse:
    return await _send(request, archive, pi, selector)


async def _send(
    request: web.Request, archive: GatedArchive, pi: Pi, selector: Selector | None
) -> web.StreamResponse:
    setting = await archive.read(browsing.readable, pi, selector)
    within = await archive.read(contents.of, setting.snapshot, setting.moment)
    held, _count = await within.files(archive, 0, PAGE, with_description=False)
    notice = await access_notices.of(archive, pi, setting.access)
    withheld = await access_notices.withheld(archive, notice, [(x.label, x.cid) for x, _h in held])
    offered = [file for file, _h in held if (file.label, file.cid) not in withheld]
    if (pdf := among(await archive.previews.shown(offered))) is None:
        raise NotFound(_("This item has no single PDF that is open to you."), pi=pi)
    file = await archive.files.open(pdf.cid)
    headers = await downloads.file_headers(archive, file, PDF, pdf.name, download=False)
    if headers["Cache-Control"].startswith("public"):
        headers["Cache-Control"] = "no-cache"  # this address gives another file after an edit
    return await downloads.send_file(request, archive.files, file, headers)
