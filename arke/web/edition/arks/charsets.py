"""Telling nginx of each text that is not in UTF-8, by an empty file that it looks for."""

from pathlib import Path

from arke.ipld.unixfs import CHUNK_SIZE
from arke.model.parsing.encodings import charset_of
from arke.web.edition.arks.nginx import TEXT_SUFFIXES
from arke.web.edition.edition import Edition


async def mark(edition: Edition) -> None:
    """It reads the edition's own copies, and judges them as the live site does."""
    folder = edition.folder
    for cid, path in edition.survey.files():
        if path.rpartition(".")[2] in TEXT_SUFFIXES and folder.keep(path):
            charset = _charset(folder.root / path)
            if charset != "utf-8":
                folder.write(f"nginx/charsets/{cid[-3:-1]}/{cid}.{charset}", b"", cid=cid)


def _charset(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(CHUNK_SIZE)
        return charset_of(start, is_whole=not file.read(1))
