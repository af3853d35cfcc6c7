"""Detecting a table's file format from its content, and opening its rows."""

import email
import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field

from arke.model.errors import Invalid
from arke.tables.budget import Budget
from arke.tables.options import ReadingOptions
from arke.tables.row import Row
from arke.tables.sheets import xml
from arke.tables.sheets.sheet import Worksheet, chosen_rows, reading_as
from arke.tables.text import anvl, delimited
from arke.tables.text.decoding import DecodedText, decoded

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_HEAD_BYTES = 8192
_MARKUP = re.compile(
    rb"\s*+<(?:[?!]|(?:html|head|body|meta|title|link|style|script|table|div|span|center|font"
    rb"|form|br|h\d|Workbook)[\s>/]|[pb]>)",
    re.IGNORECASE,
)
# A header of delimited text whose first heading happens to be marked up.
_HEADER = re.compile(rb"<(\w+)>[^<\r\n]*+</\1>[,;\t|]")
_TABLE = re.compile(rb"<table[\s>]", re.IGNORECASE)
_DECLARED_ENCODING = re.compile(
    rb"""\s*+<.*?(?:charset|encoding) ?= ?["']?([\w-]{1,20})""", re.I | re.S
)
_WEB_ARCHIVE = re.compile(rb"(?:[\w-]++:[^\n]*+\n(?:[ \t][^\n]*+\n)*+){0,9}MIME-Version:", re.I)
_OTHER_FILE_TYPES = {
    b"%PDF-": "a PDF",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
    b"\x1f\x8b": "a compressed file",
}


@dataclass
class TableSource:
    """`other_sheets` is complete once the rows are read."""

    rows: Iterator[Row]
    sheet: str | None = None
    encoding: str | None = None
    is_guessed: bool = False
    other_sheets: list[str] = field(default_factory=list)


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLE))


def open_source(data: bytes, reading: ReadingOptions, budget: Budget, can_ask: bool) -> TableSource:
    """The readers of workbooks are slow to load, so each is imported when it is needed."""

    def from_sheets(
        sheets: Iterator[Worksheet], kind: str, text: DecodedText | None = None
    ) -> TableSource:
        others: list[str] = []
        wanted = others if can_ask and reading.sheet is None else None
        name, rows = chosen_rows(sheets, reading.sheet, budget, kind, wanted)
        return TableSource(
            rows, name, text and text.encoding, bool(text and text.is_guessed), others
        )

    if data.startswith(_OLE):
        from arke.tables.sheets import xls

        return from_sheets(xls.sheets(data, reading.encoding, budget), "an xls workbook")
    if data.startswith(_ZIP):
        return from_sheets(*_zipped_sheets(data, budget))
    if kind := next(
        (kind for mark, kind in _OTHER_FILE_TYPES.items() if data.startswith(mark)), None
    ):
        raise Invalid(f"This is {kind}, not a table.")
    if can_ask and _WEB_ARCHIVE.match(data, 0, _HEAD_BYTES):
        data = _join_mhtml_pages(data)
    declared = _DECLARED_ENCODING.match(data, 0, _HEAD_BYTES)
    text = decoded(data, reading.encoding, declared and declared[1].decode(), can_ask)
    utf8 = text.utf8.rstrip(b"\x1a\0")
    if _MARKUP.match(utf8) and not _HEADER.match(utf8):
        return from_sheets(*_markup_sheets(utf8, budget), text)
    if can_ask and anvl.START.match(utf8):
        rows = anvl.rows(utf8, budget)
    else:
        rows = delimited.rows(utf8, reading.quotes if can_ask else "span", budget)
    return TableSource(rows, None, text.encoding, text.is_guessed)


def _zipped_sheets(data: bytes, budget: Budget) -> tuple[Iterator[Worksheet], str]:
    if not zipfile.is_zipfile(io.BytesIO(data)):  # a zip file's list of contents is at its end
        raise Invalid(
            "This xlsx, ods or zip file is cut short: its end is missing. "
            "Download, copy or save it again."
        )
    with reading_as("an xlsx or ods workbook"):
        zipped = xml.ZipParts(data)
    if "content.xml" in zipped.names:
        from arke.tables.sheets import ods

        return ods.sheets(ods.zipped_events(zipped, budget), budget), "an ods workbook"
    if "_rels/.rels" not in zipped.names:
        raise Invalid("This is a zip file, but not an xlsx or ods workbook. Save the table as one.")
    from arke.tables.sheets import xlsx

    return xlsx.sheets(zipped, budget), "an xlsx workbook"


def _markup_sheets(utf8: bytes, budget: Budget) -> tuple[Iterator[Worksheet], str]:
    from arke.tables.sheets import excel_xml, html, ods

    head, events = utf8[:_HEAD_BYTES], xml.events(xml.in_pieces(utf8.lstrip()), budget, "utf-8")
    if re.search(rb"<(\w+:)?Workbook[\s>]", head):
        return excel_xml.sheets(events, budget), "an XML spreadsheet"
    if b"<office:document" in head:
        return ods.sheets(events, budget), "an ods workbook"
    if b"Excel Workbook Frameset" in head:
        raise Invalid("This page only points to its sheets. Open it in Excel and save it as xlsx.")
    if not _TABLE.search(utf8):
        raise Invalid("This is HTML or XML with no table in it. Export it as CSV.")
    return html.sheets(utf8.decode(), budget), "an HTML table"


def _join_mhtml_pages(archive: bytes) -> bytes:
    """Join the pages of a web archive (MHTML) into one."""
    with reading_as("a web archive"):
        parts = email.message_from_bytes(archive).walk()
        pages = [p.get_payload(decode=True) for p in parts if p.get_content_type() == "text/html"]
    kept = (page for page in pages if isinstance(page, bytes))
    return b"<html>" + b"".join(page for page in kept if b"Excel Workbook Frameset" not in page)
