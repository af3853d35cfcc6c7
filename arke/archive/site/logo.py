"""What may be the site's logo: a small picture that every browser shows, with no script in it."""

import re
from typing import NoReturn
from xml.parsers import expat

from arke.archive.derivatives.decoder_protocol import Undecodable
from arke.archive.gate.archive import GatedArchive
from arke.archive.removal.destruction_plan import FileUses, size_if_destroyable
from arke.catalog.engine.database import Sql
from arke.catalog.files import uses
from arke.ipld.cid import Cid
from arke.model import clock, limits
from arke.model.errors import Conflict, Invalid, TooLarge
from arke.model.files.media_types import sniff
from arke.model.site import LOGO

SVG = "image/svg+xml"
_RASTERS = ("image/png", "image/jpeg", "image/gif", "image/webp")
_KINDS = "A logo must be a PNG, JPEG, GIF, WebP or SVG picture, and this file is none of those."
_IN_SVG, _IN_HTML = "http://www.w3.org/2000/svg ", "http://www.w3.org/1999/xhtml "
_ACTIVE = {"script", "foreignobject", "handler", "set", "animate"}
_INERT_LINK = re.compile(r"#|data:image/(png|jpe?g|gif|webp)[;,]")


def media_type(data: bytes) -> str:
    """Of a file that `check` has passed."""
    return kind if (kind := sniff(data[:512])) in _RASTERS else SVG


async def check(archive: GatedArchive, file: Cid) -> None:
    await archive.files.hold({LOGO: file})
    data = await archive.files.unrecorded.read_small(file, limits.SITE_FILE_BYTES)
    if data is None:
        raise TooLarge(f"A logo can have at most {limits.SITE_FILE_BYTES:,} bytes.")
    if media_type(data) == SVG:
        _check_svg(data)
    else:
        try:
            await archive.derivatives.through(archive.files.unrecorded).thumbnail(file, 1, "small")
        except Undecodable as fault:
            raise Invalid(f"This picture cannot be the logo, because {fault}.") from None
    await size_if_destroyable(archive, file, LOGO, FileUses([LOGO], []), is_worth_a_read=False)


def refuse_restricted(sql: Sql, file: Cid) -> None:
    if clock.now() < uses.open_from(sql, [file]).get(file, 0) < uses.DESTROYED:
        raise Conflict("A record keeps this file from the public, and a logo is public.")


def _check_svg(data: bytes) -> None:
    """Arke serves it in a sandbox, but the server of a static edition may not."""
    is_root = True

    def refuse(what: str) -> NoReturn:
        raise Invalid(f"The logo's SVG has {what}. Export it as a plain SVG, or as a PNG.")

    def element(name: str, attributes: dict[str, str]) -> None:
        nonlocal is_root
        if is_root and name != f"{_IN_SVG}svg":
            raise Invalid(_KINDS)
        is_root, tag = False, name.rpartition(" ")[2]
        if tag.lower() in _ACTIVE or name.startswith(_IN_HTML):
            refuse(f"a <{tag[:40]}> element")
        for attribute, value in attributes.items():
            own = attribute.rpartition(" ")[2].lower()
            if own.startswith("on"):
                refuse(f"a script in {own[:40]!r}")
            if own == "href" and not _INERT_LINK.match(value):
                refuse("a link to something outside it")

    parser = expat.ParserCreate(namespace_separator=" ")
    parser.StartElementHandler = element
    parser.EntityDeclHandler = lambda *_: refuse("entity declarations")
    parser.ProcessingInstructionHandler = lambda target, _: (
        refuse("a linked style sheet") if target == "xml-stylesheet" else None
    )
    try:
        parser.Parse(data, True)
    except Invalid:
        raise
    except (expat.ExpatError, LookupError, ValueError):
        raise Invalid(_KINDS) from None
