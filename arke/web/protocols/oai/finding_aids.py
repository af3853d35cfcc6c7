"""Records in `oai_ead`. One may be of any size, so the reply is written while it is sent."""

from collections.abc import AsyncGenerator
from contextlib import aclosing
from typing import NamedTuple

from arke.archive.gate.archive import GatedArchive
from arke.archive.harvest import listing
from arke.archive.harvest.listing import HarvestFilter
from arke.model.errors import NotFound, Withdrawn
from arke.model.harvest_state import RecordHeader
from arke.web.protocols import ead, xml
from arke.web.protocols.oai import arguments, elements
from arke.web.site import Site

_RECORDS, _PAGE_BYTES = 100, 2 << 20


class FindingAids(NamedTuple):
    """The records of one reply. Only a list has a `selection`."""

    headers: list[RecordHeader]
    following: RecordHeader | None = None
    selection: HarvestFilter | None = None


async def reply(
    archive: GatedArchive, site: Site, now: int, given: dict[str, str], found: FindingAids
) -> AsyncGenerator[bytes, None]:
    envelope = elements.reply(site, now, given, xml.element(given["verb"], ["\0"]))
    before, after = f"{xml.DECLARATION}{envelope}\n".encode().split(b"\0")
    following, size = found.following, 0
    for number, header in enumerate(found.headers):
        if number == _RECORDS or size > _PAGE_BYTES:
            following = header
            break
        async with aclosing(_record(archive, site, header)) as pieces:
            async for piece in pieces:
                yield before + piece
                before, size = b"", size + len(piece)
    token = following and found.selection and arguments.token_for(found.selection, following)
    yield "".join(elements.page((), token, arguments.TOKEN in given)).encode() + after


async def _record(
    archive: GatedArchive, site: Site, header: RecordHeader
) -> AsyncGenerator[bytes, None]:
    if not header.is_deleted:
        start = f"<record>{elements.of_header(header)}<metadata>"
        async with aclosing(ead.document(archive, site, header.pi, start)) as pieces:
            try:
                first = await anext(pieces)
            except (NotFound, Withdrawn):
                if await listing.is_standing(archive, header.pi):
                    raise
            else:
                yield first
                async for piece in pieces:
                    yield piece
                yield b"</metadata></record>"
                return
    yield xml.element("record", [elements.of_header(header._replace(is_deleted=True))]).encode()
