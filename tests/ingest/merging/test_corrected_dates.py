"""A normalized date follows what a curator does to the words."""

import pytest

from tests.support.finding_aids import FindingAidFile, c, ead
from tests.support.ingesting import cells
from tests.support.searching import search
from tests.support.staff_only import public_fields, save, secret, staff_fields, with_staff

NORMALIZED, PAIR = {"date_normalized": "1900/1910"}, {"begin": "1900", "end": "1910"}
AID = ead(c("Log", did='<unitdate normal="1900/1910">Edwardian</unitdate>'))


@pytest.mark.parametrize("beside", [NORMALIZED, PAIR])
def test_a_date_that_is_corrected_in_the_form_decides_the_years(keyed, beside):
    entity = with_staff(keyed, {"note": (word := secret()), "date": "1900-1910", **beside})
    save(keyed, entity, description={"date": "1905"})
    totals = [search(keyed, word, year_from=x, year_to=x)["total"] for x in (1901, 1905)]
    assert totals == [0, 1]
    assert public_fields(keyed, entity).keys() >= beside.keys() & PAIR.keys()


@pytest.mark.parametrize(
    ("form", "normalized"),
    [
        ({"description": {"date": "Edwardian"}}, "1900/1910"),
        ({"description": {"title": "Log"}}, "1900/1910"),
        ({"description": {"date": "1905"}, "fields": {"date_normalized": "1905-06"}}, "1905-06"),
        ({"description": {"date": "undated"}}, None),
        ({"description": {"date": ""}}, None),
    ],
)
def test_a_normalized_date_stays_only_while_it_stands_for_the_words(keyed, form, normalized):
    save(keyed, entity := with_staff(keyed, {"date": "Edwardain", **NORMALIZED}), **form)
    assert public_fields(keyed, entity).get("date_normalized") == normalized


def test_a_correction_in_an_edited_table_holds_through_a_rerun(keyed, tmp_path):
    (aid := FindingAidFile(keyed, tmp_path)).ingest(AID, "--id", secret_id := secret())
    keyed.cli("table", "export", aid.pi, "-o", table := tmp_path / "table.csv")
    table.write_bytes(table.read_bytes().replace(b"Edwardian", b"1905"))
    keyed.cli("table", "apply", table)
    aid.ingest(AID.replace("<c >", '<c level="item">'), "--id", secret_id)
    assert cells(keyed, *aid.children()) == {"title": "Log", "date": "1905", "level": "item"}


def test_a_normalized_date_becomes_staff_only_with_its_words(keyed, tmp_path):
    entity = with_staff(keyed, {"date": "Edwardian", **NORMALIZED})
    save(keyed, entity, staff_only={"date": True})
    (aid := FindingAidFile(keyed, tmp_path)).ingest(AID, "--staff-only", "date")
    assert aid.ingest().keys() == {"unchanged"}
    for one in (entity, aid.components()["Log"]):
        assert public_fields(keyed, one) == {}
        assert staff_fields(keyed, one) == {"date": "Edwardian", **NORMALIZED}
