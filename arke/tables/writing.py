"""Writing rows of text as CSV or xlsx, one row at a time.

The workbook's XML is written directly, because the libraries take several times as long for a large
one.
"""

import csv
import io
import re
import zipfile
from collections.abc import Iterable, Sequence
from itertools import chain, islice, product
from string import ascii_uppercase
from typing import IO

from arke.model.errors import TooLarge

CELL_CHARACTERS = 32_767
_ROWS = 1_048_576

_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_LINKS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-"
_DECLARATION = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_SPECIAL = re.compile("[&<>\x00-\x08\x0b-\x1f]|_(?=x[0-9A-Fa-f]{4})")
_FORMULA = re.compile(r"\s*[-=+@＝＋－＠]|[\t\r\n]")
_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#13;"}


def _links(**targets: str) -> str:
    links = "".join(
        f'<Relationship Id="{kind}" Type="{_LINKS}/{kind}" Target="{target}"/>'
        for kind, target in targets.items()
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{links}</Relationships>'


def _override(part: str, kind: str) -> str:
    return (
        f'<Override PartName="/xl/{part}.xml" '
        f'ContentType="{_TYPE}officedocument.spreadsheetml.{kind}+xml"/>'
    )


# Format 49 is text, so Excel takes nothing typed in such a cell for a number, a date or a formula.
_TEXT_STYLE = '<xf numFmtId="49" fontId="{}" fillId="0" borderId="0" applyNumberFormat="1"/>'
_FONT = '<font>{}<sz val="11"/><name val="Calibri"/></font>'
_PARTS = {
    "[Content_Types].xml": f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
    f'<Default Extension="rels" ContentType="{_TYPE}package.relationships+xml"/>'
    '<Default Extension="xml" ContentType="application/xml"/>'
    f"{_override('workbook', 'sheet.main')}{_override('styles', 'styles')}"
    f"{_override('worksheets/sheet1', 'worksheet')}</Types>",
    "_rels/.rels": _links(officeDocument="xl/workbook.xml"),
    "xl/_rels/workbook.xml.rels": _links(worksheet="worksheets/sheet1.xml", styles="styles.xml"),
    "xl/workbook.xml": f'<workbook {_MAIN} xmlns:r="{_LINKS}">'
    "<bookViews><workbookView/></bookViews>"
    '<sheets><sheet name="Entities" sheetId="1" r:id="worksheet"/></sheets></workbook>',
    "xl/styles.xml": f"<styleSheet {_MAIN}>"
    f'<fonts count="2">{_FONT.format("")}{_FONT.format("<b/>")}</fonts>'
    '<fills count="2"><fill><patternFill patternType="none"/></fill>'
    '<fill><patternFill patternType="gray125"/></fill></fills>'
    '<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>'
    '<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>'
    '<cellXfs count="3"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/>'
    f"{_TEXT_STYLE.format(0)}{_TEXT_STYLE.format(1)}</cellXfs>"
    '<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>'
    "</styleSheet>",
}
_SHEET = (
    f'{_DECLARATION}<worksheet {_MAIN}><dimension ref="A1:{{}}"/>'
    '<sheetViews><sheetView workbookViewId="0">'
    '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/>'
    "</sheetView></sheetViews>"
    '<cols><col min="1" max="16384" width="28" style="1" customWidth="1"/></cols><sheetData>'
)


def write_csv(file: IO[bytes], header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Write the byte order mark that Excel needs, and quote every cell so that the separator is
    clear.
    """
    text = io.TextIOWrapper(file, "utf-8-sig", newline="")
    csv.writer(text, quoting=csv.QUOTE_ALL).writerows(chain([header], rows))
    text.detach()


def csv_to_read(rows: Iterable[Sequence[str]]) -> str:
    """CSV that Arke will not read back, so a cell that could pass for a formula gets a `'`."""
    text = io.StringIO()
    guarded = ([f"'{cell}" if _FORMULA.match(cell) else cell for cell in row] for row in rows)
    csv.writer(text, quoting=csv.QUOTE_ALL).writerows(guarded)
    return text.getvalue()


def write_xlsx(
    file: IO[bytes], header: Sequence[str], rows: Iterable[Sequence[str]], count: int
) -> None:
    """Format every cell as text, and every column too, for the cells that the user will fill in."""
    if count >= _ROWS:
        raise TooLarge(f"A workbook can have at most {_ROWS:,} rows. Write a .csv file.")
    names = chain.from_iterable(product(ascii_uppercase, repeat=length) for length in (1, 2, 3))
    columns = list(map("".join, islice(names, len(header))))
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as book:
        for name, xml in _PARTS.items():
            book.writestr(name, _DECLARATION + xml)
        with io.TextIOWrapper(
            book.open("xl/worksheets/sheet1.xml", "w"), "utf-8", newline=""
        ) as sheet:
            sheet.write(_SHEET.format(f"{columns[-1]}{count + 1}"))
            sheet.write(_row(1, columns, header, style=2))
            sheet.writelines(_row(n, columns, row, style=1) for n, row in enumerate(rows, 2))
            sheet.write("</sheetData></worksheet>")


def _row(number: int, columns: Sequence[str], cells: Sequence[str], style: int) -> str:
    opening = f'{number}" s="{style}" t="inlineStr"><is><t xml:space="preserve">'
    spelled = (
        f'<c r="{column}{opening}{_SPECIAL.sub(_escaped, cell)}</t></is></c>'
        for column, cell in zip(columns, cells, strict=True)
        if cell
    )
    return f'<row r="{number}">{"".join(spelled)}</row>'


def _escaped(found: re.Match[str]) -> str:
    return _ENTITIES.get(found[0]) or f"_x{ord(found[0]):04X}_"
