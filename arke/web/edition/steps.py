"""The steps that every edition has: its pages, and its stored files."""

from collections.abc import Iterator
from contextlib import aclosing
from urllib.parse import urlsplit

from arke.ipld.cid import Cid
from arke.model.errors import ArkeError, Destroyed, Forbidden
from arke.web.edition import links
from arke.web.edition.edition import Edition, finish_all

_FRONT = "/", "/browse", "/organizations", "/robots.txt", "/sitemap.xml"
_COPIES_AT_ONCE = 4


async def pages(edition: Edition) -> None:
    """The pages that lead to all the others. The front comes first, since it is missed most."""
    if logo := edition.survey.logo:
        edition.folder.write(*logo)
    for address in _FRONT:
        await edition.link(address)
    for count, entity in enumerate(edition.survey.entities()):
        if not count:  # alone, or several threads would each compile the largest templates
            await edition.ask(f"/view/{entity.pi}")
            await edition.ask(f"/view/{entity.pi}/history")
        await edition.link(f"/view/{entity.pi}")
        for ver in range(1, entity.newest + 1):
            await edition.link(f"/view/{entity.pi}/ver:{ver}")
    number = 1
    if b"<sitemapindex" in (await edition.ask("/sitemap.xml")).body[:200]:
        while await edition.link(f"/sitemap-{number}.xml"):
            number += 1


async def missing_page(edition: Edition) -> None:
    """A server shows it at any address, so its links begin at the root."""
    root, html = urlsplit(edition.url).path, (await edition.ask("/404.html")).body.decode()
    page = await edition.with_links(
        html, "/", lambda target: target if links.is_elsewhere(target) else f"{root}/{target}"
    )
    edition.folder.write("404.html", page.encode())


async def stored_files(edition: Edition) -> None:
    waiting = edition.survey.files()
    await finish_all(_copy(edition, waiting) for _ in range(_COPIES_AT_ONCE))


async def _copy(edition: Edition, waiting: Iterator[tuple[Cid, str]]) -> None:
    """Every block is hashed as it is read, so a damaged file is never written."""
    folder = edition.folder
    for cid, path in waiting:
        if folder.keep(path) or folder.is_removing:
            continue
        files = edition.archive.files
        try:
            file = await files.open(cid)
            async with aclosing(files.read(file, 0, file.size)) as pieces:
                await folder.write_stored(path, pieces, cid)
        except (Forbidden, Destroyed):
            pass  # since the survey, so another round follows
        except ArkeError as error:
            edition.fault(f"{path} was not written: {error.message}")
        edition.advance(1)
