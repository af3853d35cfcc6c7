import json

import openpyxl
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tests.support.sheets import Exported, entity, run

AWKWARD = [
    *("007", "1902-03", "1e5", "=SUM(A1)", "'=1", "-5", "@x", "\tx", " \ufeff=a\u200b ", "", " ", "a|b"),
    *("a\r\nb\rc", '"', '"a\n1,2,3\n4,5,6"', "_x0041_", "_x005F_", "_x0041\x01", "\0", "\x1a", "<r>&</r>"),
    *("\ud800", "\uffff", "Ã©", "ark", "Version", " parent", "metadata.x", 'metadata."x"', "a  b", "sep=;", "title", "Title"),
]  # fmt: skip
texts = st.sampled_from(AWKWARD) | st.text(max_size=8)
values = st.recursive(
    texts | st.none() | st.booleans() | st.integers() | st.floats(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(texts, inner, max_size=2),
    max_leaves=4,
)


@pytest.mark.extended
@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@settings(max_examples=30)
@given(records=st.lists(st.dictionaries(texts, values, max_size=5), min_size=1, max_size=4))
@example(
    records=[{key: key for key in AWKWARD}, *({"a": text} for text in AWKWARD), {"a": AWKWARD}]
)
@example(records=[{"long": "😀" * 20_000, "k" * 40_000: 1, "list": ["=a" * 9000] * 3}])
def test_an_unchanged_export_changes_nothing_whatever_its_values(
    resolver, tmp_path, suffix, records
):
    top = entity(resolver, "Top", *(resolver.create({"metadata": record}) for record in records))
    run(resolver, "export", top["ark"], "-o", path := tmp_path / f"t.{suffix}")
    report = json.loads(run(resolver, "apply", path, "--json", "--strict").stdout)
    assert (report["unchanged"], report["plan"]["changes"]) == (len(records), [])


def test_each_entity_has_one_row_after_all_its_parents(api, tmp_path):
    shared = entity(api, "Shared", ark="old", Version=2, tags=["a", "b"], size={"cm": 3})
    first, second = entity(api, "First", shared, entity(api, "Own")), entity(api, "Second", shared)
    elsewhere = entity(api, "Elsewhere", shared)
    api.ok("PATCH", f"/entities/{second['pi']}/ark", {"enabled": False})
    sheet = Exported(api, entity(api, "Top", first, second, {"pi": "0" * 26}), tmp_path)
    assert [row["title"] for row in sheet.rows] == ["First", "Own", "Second", "Shared"]
    assert sheet["Shared"] == {
        "ark": shared["ark"],
        "version": "1",
        "parent": f"{first['ark']} | {second['pi']} | {elsewhere['ark']}",
        "title": "Shared",
        "metadata.ark": "old",
        "metadata.Version": "2",
        "tags": "a | b",
        "size": '{"cm": 3}',
    }
    assert sheet.apply() == {"unchanged": 4}


def test_text_stays_text_for_a_spreadsheet(resolver, tmp_path):
    top = entity(
        resolver, "Top", entity(resolver, "=SUM(A1)", box="007", date="1902-03", long="x" * 40_000)
    )
    run(resolver, "export", top["pi"], "-o", tmp_path / "t.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx").active
    *cells, long = sheet[2][3:]
    assert [(cell.value, cell.data_type, cell.number_format) for cell in cells] == [
        (text, "s", "@") for text in ("=SUM(A1)", "1902-03", "007")
    ]
    assert (len(long.value) <= 32_767, long.value.endswith("too long for a cell]")) == (True, True)
    assert Exported(resolver, top, tmp_path).rows[0]["title"] == "'=SUM(A1)"


@pytest.mark.extended
def test_an_export_that_fails_leaves_the_old_file(resolver, tmp_path):
    (path := tmp_path / "t.csv").write_text("old")
    wide = resolver.create({"metadata": dict.fromkeys(map(str, range(17_000)), 1)})
    top = entity(resolver, "Top", wide)
    assert "16,384 columns" in run(resolver, "export", top["pi"], "-o", path, status=1).stderr
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")
    assert "one version" in run(resolver, "export", f"{top['ark']}.v1", "-o", path, status=1).stderr
    assert ".xlsx or .csv" in run(resolver, "export", top["pi"], "-o", "t.xls", status=2).stderr
