import json
import random
import tracemalloc
import zipfile

import pytest

from arke.model.errors import Invalid, TooLarge
from arke.tables.budget import Budget
from arke.tables.records import RecordIndex
from arke.tables.table import read_table, stream_table
from tests.support import amplifiers
from tests.support.hostile import RECORD_FILES, SHARED, row, workbook


def test_a_sheet_comes_sparsely_and_only_as_far_as_it_is_read():
    far = '<row r="1000000"><c r="XFD1000000"><v>7</v></c></row>'
    many = "".join(row("a", number=n) for n in range(2, 30))
    _, rows = stream_table(workbook(many + far + row("a", number=2_000_000_000)), Budget(), None)
    last = next(row for row in rows if row.number > 30)
    assert (last.number, len(last.cells), last.cells[-1]) == (1_000_000, 16_384, "7")
    with pytest.raises(TooLarge, match="1,048,576"):
        next(rows)


def test_strings_and_formulas_are_read_as_a_spreadsheet_saves_them():
    strings = "<si><r><t>Har</t></r><r><t>bour</t></r><rPh><t>sound</t></rPh></si>"
    cells = (
        '<c r="B2"><f>1+1</f><v>2</v></c><c r="C2"><f t="shared" si="0" ref="C2:D2">A1</f></c>'
        '<c r="D2"><f t="shared" si="0"/></c>'
    )
    table = read_table(workbook(f"<row>{SHARED}{cells}</row>", strings))
    assert table.rows[0].cells == ["Harbour", "2", "=A1", "=B1"]


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (RECORD_FILES["entities that expand"][0], "DOCTYPE"),
        (lambda: workbook(row("a"), method=zipfile.ZIP_BZIP2), "unusual method"),
        (lambda: workbook('<row><c t="s"><v>-1</v></c></row>', "<si/>"), "not an xlsx"),
    ],
)
def test_what_no_spreadsheet_writes_is_refused(make, named):
    with pytest.raises(Invalid, match=named):
        read_table(make())


def test_a_workbook_that_unpacks_to_too_much_is_refused_unread():
    data = bytearray(workbook(row("a")))
    size_at = data.rindex(b"xl/a.xml") - 22
    data[size_at : size_at + 4] = (513 << 20).to_bytes(4, "little")
    with pytest.raises(TooLarge, match="512 MiB"):
        read_table(bytes(data))


@pytest.mark.extended
def test_a_table_of_70000_rows_by_20_columns_is_read():
    line = ",".join(f"cell {n}" for n in range(19))
    table = read_table("".join(f"{n},{line}\n" for n in ["id", *range(70_000)]).encode())
    assert (len(table.columns), len(table.rows), table.rows[-1].number) == (20, 70_000, 70_001)


@pytest.mark.extended
@pytest.mark.parametrize("keyed", [False, True])
def test_records_are_whole_wherever_the_decoders_window_ends(keyed):
    choose = random.Random(1).choice
    values = [-1.5e300, 123456789, True, None, 'é"\\📜', [{}], "x" * 50]
    records = {str(n): {"id": str(n), "a": choose(values)} for n in range(40_000)}
    records["9"]["a"] = "📜" * 200_000
    mixed = [item for record in records.values() for item in (record, choose(values))]
    index = RecordIndex(json.dumps(records if keyed else mixed, ensure_ascii=False).encode())
    assert len(index) == len(records) and {key: index.get(key) for key in records} == records


@pytest.mark.parametrize(
    "pattern", ['{"id":%d}', '{"id":%d,"a":"' + "📜" * 99 + '"}'], ids=["short", "wide"]
)
def test_an_index_knows_its_true_size(pattern):
    data = "\n".join(pattern % n for n in range(5000)).encode()
    tracemalloc.start()
    index = RecordIndex(data)
    taken = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert len(index) == 5000 and index.size == pytest.approx(taken, rel=0.1)


@pytest.mark.extended
@pytest.mark.parametrize("kind", amplifiers.TABLES)
def test_a_small_file_that_expands_to_a_huge_table_is_refused(kind):
    with pytest.raises(TooLarge, match="small file expands"):
        read_table(amplifiers.TABLES[kind]())


def test_a_long_rights_statement_in_each_of_many_rows_is_read():
    statement = "All rights reserved." * 50
    table = read_table(amplifiers.shared_string(statement, 30_000))
    assert (len(table.rows), table.rows[-1].cells) == (30_000, ["29999", statement])
