import io
from datetime import date

import openpyxl
import pytest

from arke.model.errors import Invalid
from arke.tables.options import ReadingOptions
from arke.tables.table import read_table

ROWS = [
    ["id", "title", "subject", "subject"],
    ["007", "Café, 1e5; “x”", "a", "b"],
    ["1902-03", "=SUM(A1)", "", "c"],
]
RECORDS = [
    {"id": "007", "title": "Café, 1e5; “x”", "subject": ["a", "b"]},
    {"id": "1902-03", "title": "=SUM(A1)", "subject": ["c"]},
]


def text(separator=",", end="\n", rows=ROWS):
    return "".join(
        separator.join(f'"{c}"' if separator in c else c for c in row) + end for row in rows
    )


def workbook(rows, formats=()):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cell, form in dict(formats).items():
        book.active[cell].number_format = form
    book.save(data)
    return data.getvalue()


def records(data, **options):
    table = read_table(data, ReadingOptions(**options))
    return [row.fault or table.record(row) for row in table.rows]


UNTIDY = [
    ["Harbour papers", "", "", ""],
    ["Exported", "2024"],
    [],
    [" ID ", " Title ", "SUBJECT", "subject"],
    ROWS[1],
    ["", "", "", ""],
    ROWS[2],
]
FORMS = {
    **{
        encoding: text().encode(encoding)
        for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
    },
    **{repr(separator): text(separator).encode() for separator in ";\t|"},
    **{repr(end): text(end=end).encode() for end in ("\r\n", "\r", "\n\n")},
    "sep=": f"sep=;\r\n{text(';')}".encode("utf-8-sig"),
    "untidy": text(";", rows=UNTIDY).encode(),
    "a NUL": text().replace("007", "007\0").encode(),
    "xlsx": workbook(ROWS),
    "untidy xlsx": workbook(UNTIDY),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_reads_the_same_however_it_was_saved(form):
    assert records(FORMS[form]) == RECORDS


def test_a_workbook_gives_what_its_cells_show():
    data = workbook(
        [["id", "n", "day", "month"], [7, 12.0, date(1902, 3, 4), date(1902, 3, 1)]],
        {"A2": "000", "D2": "yyyy-mm"},
    )
    assert records(data) == [{"id": "007", "n": "12", "day": "1902-03-04", "month": "1902-03"}]


def test_a_single_column_is_not_split():
    assert records(b"title\nMaps, plans\nCharts; tables\n") == [
        {"title": "Maps, plans"},
        {"title": "Charts; tables"},
    ]


def test_a_broken_row_does_not_take_the_others_with_it():
    first, second, third = records(b'id,title\n1,"open\n2,a,b\n3,fine\n')
    assert ("quotation mark" in first, "3 cells" in second, third) == (
        True,
        True,
        {"id": "3", "title": "fine"},
    )


def test_another_code_page_is_read_when_it_is_named():
    assert records("id,title\n1,Карта\n".encode("cp1251"), encoding="cp1251")[0]["title"] == "Карта"


@pytest.mark.parametrize(
    ("data", "named"),
    [
        (b"", "empty"),
        (b"\xd0\xcf\x11\xe0", "not an xls workbook"),
        (b"PK\x03\x04", "xlsx"),
        (b"id\n\x81", "line 2"),
        ("id\nMüller\nJörg".encode() + b"\xe9", "line 3"),
    ],
)
def test_what_is_no_table_is_refused_with_the_cause(data, named):
    with pytest.raises(Invalid, match=named):
        read_table(data)


@pytest.mark.parametrize(
    ("data", "columns", "rows"),
    [
        ("Ref,Desc,Level\nA,Papers,Fonds\nA/1,Letters,File\n", ["ref", "desc", "level"], 2),
        (
            "Signatur;Titel;Bemerkung\nA1;Brief;\nA2;Karte;File\n",
            ["signatur", "titel", "bemerkung"],
            2,
        ),
        (
            "Title,Smith papers\nCreator,Smith\n\nid,title,date\n1,A,1902\n",
            ["id", "title", "date"],
            1,
        ),
        ("Exported,2024\nark,url\n1,2\n", ["ark", "url"], 1),
        ("Box list\nRef,Desc\nA,\nB,\nC,\n", ["ref", "desc"], 3),
        ("id,title,\n1,A,note\n", ["id", "title", "column 3"], 1),
        (",Ref,Desc\n0,A,B\n", ["column 1", "ref", "desc"], 1),
    ],
)
def test_the_header_is_never_a_row_of_data_nor_a_title(data, columns, rows):
    table = read_table(data.encode())
    assert (table.columns, [row.fault for row in table.rows]) == (columns, [None] * rows)


def test_a_workbooks_percentages_and_escapes_are_read_as_shown():
    assert records(workbook([["id", "title"], [0.5, "a_x000D_\nb"]], {"A2": "0%"})) == [
        {"id": "50%", "title": "a\nb"}
    ]
