import pytest

from arke.model.errors import Invalid
from arke.tables.options import ReadingOptions
from arke.tables.table import read_table

KEYS, BODY = "id,title,date", "a1,Harbour,1902\na2,Tides,1903\n"


def read(*lines, **flags):
    return read_table("\n".join([*lines, BODY]).encode(), ReadingOptions(**flags))


@pytest.mark.parametrize(
    ("lines", "line"),
    [
        (["Component Unique Identifier,Title,Date", KEYS], 2),
        ([KEYS, "Signatur,Titel,Datum"], 1),
        ([KEYS, "Required,Enter the title,e.g. 1902"], 1),
        (["Identifier,Title,Year", "legacyId,dc.title[en],dcterms:created"], 2),
    ],
)
def test_two_header_rows_are_refused_until_one_is_named(lines, line):
    with pytest.raises(Invalid, match=r"line 1.*line 2.*--header-row"):
        read(*lines)
    table = read(*lines, header_row=line)
    assert (table.headings, len(table.rows)) == (lines[line - 1].split(","), 2)


@pytest.mark.parametrize("above", ["Identity,,Context", "Required,Required,Optional", "A,B,C"])
@pytest.mark.parametrize("header", [KEYS, "objectid,dcterms:title,dc.date.issued"])
def test_groups_and_instructions_above_the_header_are_passed_over(above, header):
    table = read(above, header)
    assert (table.header_row, len(table.rows)) == (2, 2)


def test_a_line_of_words_above_numbers_is_a_doubt():
    table = read(KEYS, "Jelzet,Cím,Kelt")
    assert len(table.rows) == 3 and "--header-row 2" in table.warnings[0]


def test_the_released_names_are_those_of_the_line_that_it_took():
    table = read("Reference,Title,Date", KEYS, header_row=2)
    assert table.as_released().columns == ["reference", "title", "date"]


def test_a_row_whose_values_are_like_headings_is_a_row():
    assert len(read(KEYS, "a0,Title,Date").rows) == 3


@pytest.mark.parametrize(
    "text",
    [
        f"{KEYS}\n,,-\n{BODY}",
        f"{KEYS}\n,,(years)\n{BODY}",
        f"{KEYS}\n{BODY}Total,,3805",
        f"```csv\n{KEYS}\n{BODY}```",
    ],
)
def test_units_totals_and_rules_make_no_rows(text):
    assert [row.cells[0] for row in read_table(text.encode()).rows] == ["a1", "a2"]


def test_a_total_that_does_not_add_up_is_a_row_and_a_doubt():
    table = read_table(f"{KEYS}\n{BODY}Total,,1904".encode())
    assert len(table.rows) == 3 and "Line 4" in table.warnings[0]
