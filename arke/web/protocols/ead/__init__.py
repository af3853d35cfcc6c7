"""A hierarchy as one document of EAD 2002."""

import asyncio
from collections.abc import AsyncGenerator
from contextlib import aclosing

from arke.archive.finding_aids.units import Piece, Unit
from arke.archive.finding_aids.walk import walk
from arke.archive.gate.archive import GatedArchive
from arke.model.pi import Pi
from arke.web.protocols.ead import elements
from arke.web.protocols.xml import start_tag
from arke.web.site import Site

NAMESPACE, SCHEMA = "urn:isbn:1-931666-22-9", "http://www.loc.gov/ead/ead.xsd"

_ROOT = {
    "xmlns": NAMESPACE,
    "xmlns:xlink": "http://www.w3.org/1999/xlink",
    "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
    "xsi:schemaLocation": f"{NAMESPACE} {SCHEMA}",
}


async def document(
    archive: GatedArchive, site: Site, pi: Pi, before: str = ""
) -> AsyncGenerator[bytes, None]:
    """The element `ead`. Its end tag comes only after the last unit, so no part is well-formed.

    `before` is sent with the first piece, so nothing is sent if the top cannot be read.
    """
    writer = Writer(before)
    async with aclosing(walk(archive, pi, site.url)) as batches:
        async for pieces in batches:
            yield await asyncio.to_thread(writer.write, pieces)
    yield writer.end()


class Writer:
    def __init__(self, before: str) -> None:
        self._before, self._depth = before, 0

    def write(self, pieces: list[Piece]) -> bytes:
        texts = (
            self._start(x) if isinstance(x, Unit) else "".join(map(elements.digital_object, x))
            for x in pieces
        )
        return "".join(texts).encode()

    def _start(self, unit: Unit) -> str:
        attributes, content = elements.description(unit)
        if not unit.depth:
            root = start_tag("ead", _ROOT | (elements.INTERNAL if unit.is_draft else {}))
            top = start_tag("archdesc", attributes)
            return f"{self._before}{root}\n{elements.header(unit)}{top}{content}"
        between = "</c>\n" * (self._depth - unit.depth + 1) if self._depth else "<dsc>\n"
        self._depth = unit.depth
        return f"{between}{start_tag('c', attributes)}{content}"

    def end(self) -> bytes:
        components = "</c>\n" * self._depth + "</dsc>" if self._depth else ""
        return f"{components}</archdesc></ead>\n".encode()
