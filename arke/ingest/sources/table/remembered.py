"""Reading a table as it was read last time. An option that is given always comes first.

What is remembered of the file's layout is used only while it fits the file.
"""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from arke.ingest.items import source_id_within
from arke.ingest.table_files import open_table
from arke.model.errors import ArkeError, Invalid
from arke.model.folder_component import SourceReading
from arke.model.messages import Message, MessageSink
from arke.model.parsing.encodings import unicode_text
from arke.tables.compressed import unpacked
from arke.tables.options import ReadingOptions
from arke.tables.source import is_workbook
from arke.tables.table import Table

_UP = ".."
_DIGEST_CHARACTERS = 8


def open_as_before(
    path: Path, given: ReadingOptions, last: SourceReading, tell: MessageSink
) -> tuple[Table, ReadingOptions]:
    """Return the table, and the options that it was read with."""
    # A file that has been saved as Unicode since is not in its old code page.
    encoding = last.encoding if last.encoding and not _is_unicode(path) else None
    reading = ReadingOptions(
        given.encoding or encoding,
        given.sheet or last.sheet,
        given.header_row,
        given.quotes or last.quotes,
        given.profile or last.profile,
    )
    if last.header_row and not given.header_row:
        notes, as_before = list[Message](), replace(reading, header_row=last.header_row)
        with suppress(Invalid):
            table = open_table(path, as_before, notes.append)
            if 2 * len(set(table.columns).intersection(last.headings)) > len(set(last.headings)):
                for note in notes:
                    tell(note)
                return table, as_before
    try:
        return open_table(path, reading, tell), reading
    except Invalid as error:
        if given.sheet or not reading.sheet or error.details.get("options") != ["sheet"]:
            raise
        # The sheet was renamed. Only where there is no other is it sure which one it is.
        reading = replace(reading, sheet=None)
        if (table := open_table(path, reading, tell)).other_sheets:
            raise Invalid(
                f"{error.message} That is the sheet that the last run read. Give --sheet.",
                options=["sheet"],
            ) from None
        return table, reading


def _is_unicode(path: Path) -> bool:
    with suppress(ArkeError, UnicodeDecodeError):
        data = unpacked(path.read_bytes())
        return not is_workbook(data) and unicode_text(data) is not None
    return False


def code_page_of(table: Table, reading: ReadingOptions) -> str | None:
    """The encoding to remember. Unicode is recognized without help."""
    encoding = table.encoding or reading.encoding
    return None if (encoding or "").lower().startswith("utf") else encoding


def way_to(folder: Path, table: Path, source_id: str) -> list[str]:
    """The way from a table's folder to another, with a short digest for each folder's name.

    `_folder` is as public as its entity, and the names of a user's folders are private.
    """
    with suppress(ValueError):  # on Windows, no way leads to another drive
        steps = Path(os.path.relpath(folder.resolve(), table.parent)).parts
        return [step if step == _UP else _digest(step, source_id) for step in steps]
    return []


def follow(way: list[str], table: Path, source_id: str) -> Path | None:
    """The folder that `way_to` described, if the same way leads anywhere from this table."""
    folder = table.parent
    with suppress(OSError, KeyError):
        for step in way:
            if step == _UP:
                folder = folder.parent
            else:
                folder = {_digest(x.name, source_id): x for x in folder.iterdir()}[step]
        return folder if folder.is_dir() else None
    return None


def _digest(name: str, source_id: str) -> str:
    return source_id_within(source_id, name)[:_DIGEST_CHARACTERS]
