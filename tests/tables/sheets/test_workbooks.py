import io
import zipfile
from datetime import date

import openpyxl
import pytest
import xlwt

from arke.model.errors import Invalid, TooLarge
from arke.tables.options import ReadingOptions
from arke.tables.records import RecordIndex
from arke.tables.table import read_table
from tests.support import hostile

ROWS = [["Harbour papers"], ["id", "creator", "date"], [7, "Café  Board", date(1902, 3, 4)], [8]]
RECORDS = [
    {"id": "Box 07", "creator": "Café  Board", "date": "1902-03-04"},
    {"id": "Box 08", "creator": "Café  Board"},
]


def xlsx(rows=ROWS, merged=("A1:C1", "B3:B4"), other=None):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cell in book.active["A"]:
        cell.number_format = '"Box "00'
    for cells in merged:
        book.active.merge_cells(cells)
    book.create_sheet("Empty")
    if other:
        book.create_sheet("Loans").append(other)
    book.save(data)
    return data.getvalue()


def xls():
    book, data = xlwt.Workbook(), io.BytesIO()
    sheet, box = book.add_sheet("A"), xlwt.easyxf(num_format_str='"Box "00')
    sheet.write_merge(0, 0, 0, 2, "Harbour papers")
    for column, heading in enumerate(ROWS[1]):
        sheet.write(1, column, heading)
    sheet.write(2, 0, 7, box)
    sheet.write(3, 0, 8, box)
    sheet.write_merge(2, 3, 1, 1, "Café  Board")
    sheet.write(2, 2, date(1902, 3, 4), xlwt.easyxf(num_format_str="M/D/YY"))
    book.save(data)
    return data.getvalue()


def ods(rows):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as file:
        file.writestr("content.xml", f'<document><table name="A">{rows}</table></document>')
    return data.getvalue()


def cell(text, more=""):
    return f"<table-cell {more}><p>{text}</p></table-cell>"


GAP = '<table-cell number-columns-repeated="16000"/>'
ODS = [
    cell("Harbour papers", 'number-columns-spanned="3"'),
    "".join(map(cell, ROWS[1])),
    cell("Box 07")
    + '<table-cell number-rows-spanned="2"><annotation><p>a note</p></annotation>'
    + "<p>Ca<span>fé</span> <s/>Board</p></table-cell>"
    + cell("03/04/02", 'date-value="1902-03-04"'),
    cell("Box 08") + "<covered-table-cell/>",
]
HTML = """<html><meta charset="iso-8859-1"><table><tr><td>Logo</table><table>
<tr><th colspan=3>Harbour papers<tr><th>id<th>creator<th>date
<tr><td>Box
 07<td rowspan=2><b>Café</b>&nbsp; Board<script>x</script><td>1902-03-04<tr><td>Box 08</table>"""
XML = """<?xml version="1.0"?><Workbook xmlns:ss="s"><Style ss:ID="b"><NumberFormat ss:Format='"Box "00'/>
</Style><Worksheet ss:Name="A"><Row><Cell ss:MergeAcross="2"><Data>Harbour papers</Data></Cell></Row>
<Row><Cell><Data>id</Data></Cell><Cell><Data>creator</Data></Cell><Cell><Data>date</Data></Cell></Row>
<Row><Cell ss:StyleID="b"><Data ss:Type="Number">7</Data></Cell><Cell ss:MergeDown="1"><Data>Café  Board</Data>
</Cell><Cell><Data ss:Type="DateTime">1902-03-04T00:00:00.000</Data></Cell></Row>
<Row><Cell ss:StyleID="b"><Data ss:Type="Number">8</Data></Cell></Row></Worksheet></Workbook>"""
KINDS = {
    "xlsx": xlsx(),
    "xls": xls(),
    "ods": ods(
        "".join(f"<table-row>{cells}{GAP}</table-row>" for cells in ODS)
        + f'<table-row number-rows-repeated="16000000">{GAP}</table-row>'
    ),
    "HTML": HTML.encode("cp1252"),
    "HTML in UTF-16": HTML.encode("utf-16"),
    "MHTML": f"MIME-Version: 1.0\nContent-Type: multipart/related; boundary=b\n\n--b\nContent-Type: text/html\n\n{HTML}\n--b--".encode(),
    "Excel 2003": XML.encode(),
}


def records(table):
    return [row.fault or table.record(row) for row in table.rows]


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_workbook_reads_as_it_is_displayed(kind):
    table = read_table(KINDS[kind])
    assert (records(table), table.header_row, table.warnings) == (RECORDS, 2, [])


def test_a_table_still_knows_what_the_first_release_read():
    table = read_table(xlsx())
    table.columns = ["a", "b", "c"]
    assert records(table.as_released()) == [RECORDS[0] | {"id": "7"}, {"id": "8"}]


def test_a_record_answers_to_the_id_that_the_first_release_gave_it():
    index = RecordIndex(xlsx())
    assert (len(index), index.get("7"), index.get("Box 07")) == (2, RECORDS[0], RECORDS[0])


def test_a_formula_gives_its_saved_result_even_an_empty_one():
    cells = '<c><v>1</v></c><c t="str"><f>""</f><v></v></c>'
    table = read_table(hostile.workbook(f"<row>{cells}</row>"))
    assert records(table) + records(table.as_released()) == [{"id": "1"}, {"id": "1", "url": '=""'}]


def test_headings_that_are_merged_down_make_one_header_with_those_beside_them():
    rows = [["id", "title", "Size"], [None, None, "Height", "Width"], ["a", "Map", 2, 3]]
    table = read_table(xlsx(rows, ["A1:A2", "B1:B2", "C1:D1"]))
    assert records(table) == [{"id": "a", "title": "Map", "height": "2", "width": "3"}]


def test_a_cover_sheet_is_not_taken_for_the_table():
    with pytest.raises(Invalid, match="--sheet with one of: Sheet, Loans"):
        read_table(xlsx([["Exported from the catalogue"], ["in May"]], (), other=["id"]))


def test_another_filled_sheet_is_a_doubt_until_one_is_named():
    data = xlsx(other=["id"])
    (warning,) = read_table(data).warnings
    assert "Loans" in warning and "Empty" not in warning
    assert read_table(data, ReadingOptions(sheet="Sheet")).warnings == []
    with pytest.raises(Invalid, match="Sheet, Empty, Loans"):
        read_table(data, ReadingOptions(sheet="B"))


@pytest.mark.parametrize(
    "content", [cell("x", 'number-columns-repeated="999999999"'), cell('<s c="999999999"/>')]
)
def test_what_an_ods_file_repeats_is_counted_before_it_is_built(content):
    with pytest.raises(TooLarge):
        read_table(ods(f"<table-row>{content}</table-row>"))


@pytest.mark.parametrize("data", [b"<?xml version='1.0'?><ead/>", b"%PDF-1.4\n"])
def test_a_document_is_not_taken_for_a_column_of_text(data):
    with pytest.raises(Invalid, match="table"):
        read_table(data)


@pytest.mark.parametrize("kept", [slice(4), slice(2000), slice(-10)])
def test_a_workbook_that_lacks_its_end_is_said_to_be_cut_short(kept):
    with pytest.raises(Invalid, match="cut short"):
        read_table(xlsx()[kept])
