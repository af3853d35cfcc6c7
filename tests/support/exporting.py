"""Exporting a static edition, and looking at its folder."""

import asyncio
import posixpath
from concurrent.futures import ThreadPoolExecutor
from html.parser import HTMLParser
from urllib.parse import unquote, urlsplit

from arke.archive.edition import OWN_FOLDER
from arke.archive.startup import open_to_export
from arke.jobs.progress import Progress
from arke.settings import Settings
from arke.web.edition.run import export_edition

URL = "https://id.example.org"


def arguments(folder):
    return ["export", "--site", folder, "--public-url", URL]


def export(api, folder, *flags, status=0):
    return api.cli_json(*arguments(folder), *flags, status=status)


class _Watcher(Progress):
    def __init__(self, at_start, at_step):
        self._at_start, self._at_step = at_start, at_step

    def begin(self, unit, total=0):
        if unit != "files":
            return self.advance
        self._at_start()
        return lambda _: self._at_step()


def export_watched(
    api, folder, before_writing=lambda: None, while_writing=lambda: None, warn=print
):
    """Export in this process, which has the templates compiled, and stands still while a test acts."""

    async def run():
        async with open_to_export(Settings(data=api.data, public_url=URL)) as archive:
            watcher = _Watcher(before_writing, while_writing)
            return await export_edition(archive, folder, watcher, warn)

    with ThreadPoolExecutor(1) as thread:  # a browser's event loop may be running in this one
        return thread.submit(asyncio.run, run()).result()


def times(folder):
    """When each file was written, but for the export's own record."""
    found = {str(x.relative_to(folder)): x for x in folder.rglob("*") if x.is_file()}
    return {
        path: (file.stat().st_mtime_ns, file.stat().st_ino)
        for path, file in found.items()
        if not path.startswith(OWN_FOLDER)
    }


def rewritten(folder, before):
    return {path for path, time in times(folder).items() if before.get(path) != time}


def traces(folder, *words):
    """The paths that have any of these words, in their names or in their bytes."""
    return sorted(
        (path, word)
        for file in folder.rglob("*")
        for path, data in [(str(file.relative_to(folder)), file.is_file() and file.read_bytes())]
        for word in words
        if word in path or (data and word.encode() in data)
    )


class _Links(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.found = []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.found += (value for name, value in attributes if name in ("href", "src", "action"))


def links(folder, page):
    """The paths in the folder that a page links to."""
    urls = map(urlsplit, _Links((folder / page).read_text()).found)
    paths = (unquote(url.path) for url in urls if url.path and not (url.scheme or url.netloc))
    here = posixpath.dirname(f"/{page}")
    return {posixpath.normpath(posixpath.join(here, path))[1:] for path in paths}


def broken_links(folder):
    pages = (path for path in times(folder) if path.endswith(".html"))
    return {(x, to) for x in pages for to in links(folder, x) if not (folder / to).exists()}
