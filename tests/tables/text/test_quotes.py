import pytest

from arke.model.errors import Invalid
from arke.tables.options import ReadingOptions
from arke.tables.table import read_table

STRAY = 'id,title,note\na1,Harbour,"torn\na2,Tides,second\na3,Log,ruler of 12"\n'


@pytest.mark.parametrize(
    "text",
    [
        STRAY,
        STRAY.replace("\n", "\r\n"),
        STRAY.replace(",", "\t"),
        STRAY.replace(",second", "").replace(",", ";"),
        'id,title,date\na1,"Harbour,1902\na2,Ruler of 12",1903\n',
    ],
)
def test_rows_between_two_stray_quotes_are_not_swallowed(text):
    with pytest.raises(Invalid, match=r"line 2 .* --quotes literal"):
        read_table(text.encode())
    table = read_table(text.encode(), ReadingOptions(quotes="literal"))
    assert [row.fault for row in table.rows] == [None] * (text.count("\n") - 1)
    assert len(read_table(text.encode(), ReadingOptions(quotes="span")).rows) == 1


@pytest.mark.parametrize(
    ("cell", "end"),
    [
        ("Dear Sir,\nThanks, again, yours\nLondon, May, 1902", "\n"),
        ("Print run\n1,000 copies, bound", "\n"),
        ("a,b,c\nd,e,f", "\r\n"),
    ],
)
def test_a_cell_of_several_lines_is_one_cell(cell, end):
    table = read_table(f'id,title,note{end}a1,Letter,"{cell}"{end}'.encode())
    assert [row.cells for row in table.rows] == [["a1", "Letter", cell]]


def test_the_rest_of_a_badly_quoted_cell_makes_no_row():
    table = read_table(b'id,title\n1,"He said "no"\nand left"\n2,Map\n')
    assert [bool(row.fault) for row in table.rows] == [True, True, False]


def test_a_cell_of_several_lines_in_a_single_column_is_a_doubt():
    data = b'title\n"Ophelia\nTides\nRuler of 12"\n'
    assert "--quotes literal" in read_table(data).warnings[0]
    assert len(read_table(data, ReadingOptions(quotes="literal")).rows) == 3
