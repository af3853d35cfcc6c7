import pytest

from arke.model import clock
from arke.model.dates.days import read_date
from arke.tables.access import meanings_of, restriction_of, unclear_cells
from arke.tables.access.lookalikes import first_restricting_cell, may_restrict

NOW = clock.from_text("2030-01-01")


@pytest.mark.parametrize(
    ("date", "cells"),
    [
        ("2040-03-04", ["2040-03-04", "2040/3/4", "20400304", "2040-03-04 00:00:00", "4-Mar-2040"]),
        ("2040-03-04", ["4th March 2040", "March 4, 2040", "Sunday, March 4, 2040 12:00 AM"]),
        ("2040-12-31", ["31/12/2040", "12/31/2040", "31.12.2040", "31. 12. 2040."]),
        ("2040-01-01", ["2040", "01/01/2040", "Jan 2040", "2040-01", "1/2040"]),
        ("2040-03-04T08:30:00Z", ["2040-03-04T09:30+01:00", "2040-03-04 8:30"]),
        (None, ["03/04/2040", "3.4.2040", "31/12/40", "51136", "1200", "2040-02-30", "2040-13-01"]),
        (None, ["2040-2050", "c. 2040", "2040?", "Ma 2040", "May June 2040", "²⁰⁴⁰", "25 years"]),
    ],
)
def test_a_date_is_read_only_if_it_has_one_reading(date, cells):
    assert {cell: read_date(cell) for cell in cells} == dict.fromkeys(cells, date)


@pytest.mark.parametrize(
    ("cells", "level", "until"),
    [
        (
            {"access": " Open  Access", "embargo": "N/A", "publicationStatus": "Published"},
            None,
            None,
        ),
        ({"accessConditions": "closed", "access note": "draft", "embargo": "-"}, None, None),
        ({"access": "closed", "embargo": "2029-12-31"}, None, None),
        ({"Access_Level": "RESTRICTED", "access": "\uff4f\uff50\uff45\uff4e"}, "closed", None),
        ({"access": "public", "embargo date": "2040"}, "closed", "2040-01-01"),
        ({"access": "Closed until 1 May 2040"}, "closed", "2040-05-01"),
        ({"access": ["open", "private"], "embargo": ["2020", 2040]}, "hidden", "2040-01-01"),
        ({"publication status": "Draft", "embargo": "2020"}, "hidden", None),
    ],
)
def test_the_strictest_cell_counts(cells, level, until):
    found = restriction_of(meanings_of(cells), NOW)
    assert (found and found.level, found and found.until, unclear_cells(cells)) == (
        level,
        until,
        [],
    )


@pytest.mark.parametrize(
    "cell", ["not open", "open?", "?", "open until 2040", "закрыто", "01/02/2020"]
)
@pytest.mark.parametrize("column", ["access", "embargo"])
def test_what_is_not_understood_hides_without_end(column, cell):
    cells = {"embargo until": "2020", column: cell}
    found = restriction_of(meanings_of(cells), NOW)
    assert (found.level, found.until, unclear_cells(cells)) == ("hidden", None, [(column, cell)])


@pytest.mark.parametrize(
    ("column", "cell", "role"),
    [
        ("accessConditions", "Closed for 30 years", "access"),
        ("status", "Draft", "access"),
        ("is_confidential", "Y", "embargo"),
        ("public?", "No", "reversed"),
        ("restricted", "no", None),
        ("unrestricted", "yes", None),
        ("restricted until", "2020", None),
        ("rights", "Private collection", None),
        ("accession number", "closed", None),
        ("enclosures", "1", None),
        ("title", "Closed", None),
        ("access", "closed", None),
    ],
)
def test_a_column_looks_like_access_by_its_heading_and_a_cell(column, cell, role):
    found = may_restrict(column) and first_restricting_cell(column, ["", cell], NOW)
    assert (found or None) == (role and (cell, role))
