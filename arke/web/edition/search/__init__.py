"""The edition's search: an index of the public items, which Pagefind makes and a browser reads."""

from collections.abc import AsyncIterator
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path

from arke import __version__, disk
from arke.archive.gate.archive import GatedArchive
from arke.archive.search.listed_items import ListedItem, items_from
from arke.model.errors import ArkeError
from arke.web.edition.edition import Edition
from arke.web.edition.search import documents, pagefind

_FOLDER, _NOTE = "pagefind/", "search"


async def index(edition: Edition) -> None:
    """Pagefind runs only if the items differ from those of the index that is there."""
    folder = edition.folder
    await edition.link("/search")
    if folder.is_removing:  # the index went before anything else did
        return
    old = [file.path for file in folder.written_files.files() if file.path.startswith(_FOLDER)]
    if old:
        made_from = _MadeFrom(edition)
        async for _, item in _items(edition):
            made_from.add(item)
        if folder.written_files.note(_NOTE) == made_from.note(old) and all(map(folder.keep, old)):
            return
    folder.written_files.set_note(_NOTE, "")
    try:
        with disk.temporary_folder() as scratch:
            (sources := scratch / "documents").mkdir()
            await _write(edition, sources, scratch / "index")
    except ArkeError as error:
        edition.fault(f"The search was not brought up to date. {error.message}")
        for path in old:
            folder.keep(path)


async def _write(edition: Edition, sources: Path, output: Path) -> None:
    made_from = _MadeFrom(edition)
    async for archive, item in _items(edition):
        text = await documents.document(archive, item)
        (sources / f"{item.pi}.html").write_text(text, encoding="utf-8")
        made_from.add(item)
    if not made_from.count:  # Pagefind refuses to index nothing
        return
    names = await pagefind.index(sources, output, edition.language)
    for name in names:
        edition.folder.write(_FOLDER + name, (output / name).read_bytes(), is_index=True)
    edition.folder.written_files.set_note(_NOTE, made_from.note(names))


async def _items(edition: Edition) -> AsyncIterator[tuple[GatedArchive, ListedItem]]:
    """Those that have a page. One that was added during the run has none yet."""
    start = ""
    while some := await items_from(archive := edition.archive, start):
        for item in some:
            if edition.survey.has(item.pi, None):
                yield archive, item
        start = f"{some[-1].pi}0"


class _MadeFrom:
    """A digest of all that decides the index."""

    def __init__(self, edition: Edition) -> None:
        makers = __version__, version("pagefind_bin"), edition.language
        self._digest, self.count = sha256(ascii(makers).encode()), 0

    def add(self, item: ListedItem) -> None:
        self._digest.update(ascii(item).encode())
        self.count += 1

    def note(self, files: list[str]) -> str:
        return f"{self._digest.hexdigest()} {len(files)}"
