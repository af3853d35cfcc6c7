"""The site as a page shows it: its identity, with the texts that its files hold."""

from collections.abc import Sequence
from contextlib import suppress

from cachetools import LRUCache

from arke.archive.files.reader import Damaged
from arke.archive.gate.archive import GatedArchive
from arke.archive.identifiers import identity
from arke.archive.identifiers.identity import Identity
from arke.archive.site import files
from arke.catalog import entities
from arke.catalog.engine.database import Sql
from arke.ipld.cid import Cid
from arke.model import limits
from arke.model.errors import ArkeError
from arke.model.pi import Pi
from arke.model.site import CONTACT, PAGE, PageLink

_texts = LRUCache[Cid, str](2 * limits.SITE_PAGES)
"""The contact, or a page's title. It is asked only for current files, which anyone may read."""


def forget() -> None:
    _texts.clear()


async def of(archive: GatedArchive) -> Identity:
    return await with_texts(archive, await archive.look_up(identity.of_each, archive.settings))


async def with_texts(archive: GatedArchive, site: Identity) -> Identity:
    """A file that cannot be read is left out, so that it takes no other page with it."""
    contact, pages = None, []
    with suppress(ArkeError):
        for label, file in site.files:
            if label == CONTACT:
                contact = await _text(archive, file, "text")
            elif label.startswith(PAGE) and (title := await _text(archive, file, "title")):
                pages.append(PageLink(label.removeprefix(PAGE), title, file))
    return site._replace(contact=contact, pages=tuple(pages))


async def _text(archive: GatedArchive, file: Cid, member: str) -> str | None:
    if file not in _texts:
        with suppress(Damaged):
            _texts[file] = (await files.read_texts(archive, file)).get(member, "")
    return _texts.get(file) or None


def visible(sql: Sql, featured: Sequence[Pi]) -> list[Pi]:
    found = entities.current_of_each(sql, featured)
    return [pi for pi in featured if pi in found]
