"""An edition in the making: asking for pages, following their links, and writing them."""

import asyncio
import base64
import re
import sqlite3
from collections.abc import Awaitable, Callable, Iterable
from html import escape
from pathlib import Path
from urllib.parse import unquote, urljoin, urlsplit

from cachetools import LRUCache

from arke.archive.entities import history
from arke.archive.gate.archive import GatedArchive
from arke.jobs.progress import Advance
from arke.model.errors import ArkeError, NotSigned
from arke.model.pi import Pi
from arke.model.version_selector import parse_selector
from arke.web.edition import links, names, places
from arke.web.edition.asking import Answer, PublicRoutes
from arke.web.edition.folder import Folder
from arke.web.edition.places import Place
from arke.web.edition.survey import Survey

_AT_ONCE = 8
_ARK = re.compile("/ark(:|%3A)", re.I)
_SELECTED = re.compile(r"/view/(\w+)/((?:asof|at|cid)(?::|%3[aA])[^/?#]*)(.*)")
_OWN_PAGE = re.compile("/about/[^/]+")
"""One of the archive's own pages, in the version that its staff can still mend."""
_IMPORT = re.compile(rb'^(?:import|export)\b[^"]*"(\./[\w.-]+)"', re.M)
_NO_PICTURE = base64.b64decode("UklGRhoAAABXRUJQVlA4TA0AAAAvAAAAEAcQERGIiP4HAA==")
"""A WebP of one clear pixel. The live site's placeholder is an SVG, which that name cannot hold."""
_LEADS_ON = """<!doctype html>
<meta charset="utf-8"><meta http-equiv="refresh" content="0; url={0}">
<title>{0}</title><a href="{0}">{0}</a>
"""


class Edition:
    def __init__(
        self,
        routes: PublicRoutes,
        url: str,
        language: str,
        survey: Survey,
        folder: Folder,
        work: sqlite3.Connection,
        scratch: Path,
        fault: Callable[[str], None],
    ) -> None:
        self.url, self.survey, self.folder, self.scratch = url, survey, folder, scratch
        self.language, self.fault, self.dropped = language, fault, dict[str, None]()
        self.warnings = dict[str, None]()
        self.advance: Advance = lambda _: None
        self._routes, self._work, self._root = routes, work, urlsplit(url).path
        self._linked = LRUCache[str, str | None](20_000)
        self._done = 0
        work.execute(f"CREATE TABLE queue ({', '.join(Place._fields)}, UNIQUE (path))")

    @property
    def archive(self) -> GatedArchive:
        """A new one each time, since it remembers every file that it has allowed."""
        return self._routes.opened()

    def warn(self, text: str) -> None:
        self.warnings[text] = None

    def ask(self, address: str, accept: str = "text/html") -> Awaitable[Answer]:
        return self._routes.ask(address, accept)

    def begin_pass(self, is_removing: bool) -> None:
        """What the removing pass asked for and found current is not asked for again."""
        self._work.execute("DELETE FROM named WHERE path NOT IN (SELECT path FROM queue)")
        self.folder.is_removing, self._done = is_removing, 0
        self._linked.clear()

    async def link(self, address: str) -> str | None:
        """The path or the full URL that a live address leads to, if it has a place."""
        if address in self._linked:
            return self._linked[address]
        found = self._linked[address] = await self._link(address)
        return found

    async def _link(self, address: str) -> str | None:
        asked, mark, fragment = address.partition("#")
        if _ARK.match(asked):
            answer = await self.ask(asked)
            if location := answer.headers.get("Location"):
                is_own = location.startswith(f"{self.url}/") and not _ARK.search(location)
                own = is_own and await self.link(location[len(self.url) :] + mark + fragment)
                return own or location
            is_page = answer.is_html and answer.status in (200, 410)
            place = places.of_notice(asked) if is_page else None
        else:
            place = places.place(await self._numbered(address), self.survey)
        return place.path + mark + fragment if place and await self.add(place) else None

    async def _numbered(self, address: str) -> str:
        """A version has one page, however it is selected. So `asof:` links add no pages."""
        if found := _SELECTED.fullmatch(address):
            try:
                selector = parse_selector(unquote(found[2]))
                snapshot = await self.archive.read(history.snapshot, Pi(found[1]), selector)
            except ArkeError:
                return address
            return f"/view/{found[1]}/ver:{snapshot.version.ver}{found[3]}"
        return address

    async def add(self, place: Place) -> bool:
        """Queue it, and return whether it exists."""
        if place.address is None:
            return True
        is_kept = place.is_fixed and self.folder.keep(place.path)
        if not (is_kept or place.is_certain or self._is_queued(place.path)):
            answer = await self.ask(place.address)
            if 400 <= answer.status < 500 or isinstance(answer.refusal, NotSigned):
                return False
            if answer.status == 200 and place.is_fixed:
                self.folder.write(place.path, answer.body, place.pi, place.cid)
        self._work.execute("INSERT OR IGNORE INTO queue VALUES (?, ?, ?, ?, ?, ?)", place)
        return True

    def _is_queued(self, path: str) -> bool:
        return bool(self._work.execute("SELECT 1 FROM queue WHERE path = ?", (path,)).fetchone())

    async def drain(self) -> None:
        """Make all that is queued, and all that it links to."""
        query = """SELECT rowid, * FROM queue WHERE rowid > ?
            AND path NOT IN (SELECT path FROM named) ORDER BY rowid LIMIT ?"""
        while rows := self._work.execute(query, (self._done, _AT_ONCE)).fetchall():
            self._done = rows[-1][0]
            await finish_all(self._make(Place(*row[1:])) for row in rows)
            self.advance(len(rows))

    async def _make(self, place: Place) -> None:
        address, path, pi, cid, *_ = place
        assert address
        if place.is_fixed and self.folder.is_removing:
            return
        answer = await self.ask(address)
        body = answer.body
        if answer.is_partial and not self.folder.is_removing:
            self.fault(f"{path} lacks details, since the node did not give all that it shows.")
        if location := answer.headers.get("Location"):
            if target := await self.link(location.removeprefix(self._root)):
                page = _LEADS_ON.format(escape(links.relative(path, target)))
                self.folder.write(path, page.encode(), pi)
        elif answer.is_html and (answer.status == 200 or _is_tombstone(answer, path)):
            await self.write_page(path, body.decode(), pi, address)
        elif answer.status == 200:
            if path.endswith(".webp") and not body.startswith(b"RIFF"):
                body = _NO_PICTURE
            for name in _IMPORT.findall(body) if path.endswith(".js") else ():
                await self.link(urljoin(address, name.decode()))
            self.folder.write(path, body, pi, cid)
        elif answer.status >= 500 and not self.folder.is_removing:
            self.fault(f"{address} was not written: {answer.refusal}")
            self.folder.keep(path)

    async def write_page(
        self, path: str, html: str, pi: str | None = None, address: str = "/"
    ) -> bool:
        """Write the page that the live site has at `address`, with links that lead to files."""
        page = await self.with_links(html, address, lambda to: links.relative(path, to), path)
        return self.folder.write(path, page.encode(), pi)

    async def with_links(
        self, html: str, address: str, written: Callable[[str], str], path: str | None = None
    ) -> str:
        """`written` gives the link to a path. A page with no `path` may be served anywhere."""
        dropped = dict[str, None]()

        async def target(link: str) -> str | None:
            link = link.removeprefix(self._root) if link[:1] == "/" else urljoin(address, link)
            if (found := await self.link(link)) is not None:
                return written(found)
            dropped[link] = None
            if len(self.dropped) < 100:
                self.dropped[link] = None
            return None

        async def in_full(url: str) -> str:
            found = url.startswith(self.url) and await self.link(url.removeprefix(self.url))
            return f"{self.url}/{found}" if found and not links.is_elsewhere(found) else url

        html = await links.with_urls_for_machines(html, in_full)
        html = await links.rewritten(html, target, links.to_root(path) if path else self._root)
        if dropped and _OWN_PAGE.fullmatch(address):
            self.warn(
                f"The page {address} links to what the edition lacks, so that is written as "
                f"text: {names.some_of(list(dropped))}"
            )
        return html


async def finish_all(work: Iterable[Awaitable[None]]) -> None:
    """Run them together. A failure is raised only when all have ended, so none writes after it."""
    for failure in await asyncio.gather(*work, return_exceptions=True):
        if failure is not None:
            raise failure


def _is_tombstone(answer: Answer, path: str) -> bool:
    return answer.status == 410 and path.endswith(".html")
