"""The part `uploaded` of a form: a list of files that were uploaded before it, by path and CID."""

import asyncio
from collections.abc import AsyncIterator
from pathlib import Path

from pydantic import ValidationError

from arke.archive.files.held import not_held
from arke.archive.gate.archive import GatedArchive
from arke.ingest.job_kinds import FILE_LIST, FILES, UPLOADED, ListedFile
from arke.model import limits
from arke.model.errors import Conflict, Invalid, TooLarge
from arke.web.http import form_files

FIELD = "uploaded"
SCHEMA = {"type": "string", "format": "binary"}


async def receive(content: AsyncIterator[bytes], folder: Path) -> None:
    """Save the list in the job's folder."""
    await form_files.save(FIELD, content, folder / UPLOADED, limits.JSON_BYTES)


async def check(archive: GatedArchive, folder: Path) -> list[ListedFile]:
    """Return the list, if any, once the whole form has been saved."""
    if not (folder / UPLOADED).exists():
        return []
    files = await asyncio.to_thread(_read, folder, archive.settings.max_upload_parts)
    if missing := await archive.read(not_held, {file.cid for file in files}):
        first = next(file.path for file in files if file.cid == missing[0])
        more = f" and {len(missing) - 1:,} more" if missing[1:] else ""
        raise Conflict(f"The server has no upload of yours for {first!r}{more}.", missing=missing)
    return files


def _read(folder: Path, most: int) -> list[ListedFile]:
    try:
        files = FILE_LIST.validate_json((folder / UPLOADED).read_bytes())
    except ValidationError as error:
        raise Invalid.explaining(error, FIELD) from None
    if len(files) > most:
        raise TooLarge(f"A form can list at most {most:,} files.", limit=most)
    taken, folders = set[Path](), set[Path]()
    for file in files:
        path = Path(*form_files.steps_of(file.path))
        with form_files.saving(file.path):
            is_taken = path in taken or path in folders or (folder / FILES / path).exists()
        if is_taken or not taken.isdisjoint(path.parents):
            raise Invalid(f"{file.path[:200]!r} cannot be taken: it was sent twice.")
        taken.add(path)
        folders.update(path.parents)
    return files
