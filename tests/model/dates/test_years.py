import pytest
from hypothesis import given
from hypothesis import strategies as st

from arke.model.dates.years import Years, ranges, years_of

DATES = {
    (1851, 1851): [
        *("1851", "c.1851", "ca. 1851", "[1851?]", "c1851", "1851-05-01", "1851/05/01", "18510501"),
        *("1/5/1851", "01.05.1851", "05/1851", "1 May 1851", "May 1, 1851", "1st–3rd May 1851"),
        *("1851-05", "1851, printed 1970", "exhibited 1851", "1851-05-01T10:00:00Z", "1851年5月"),
        *("No. 12, 1851", "1851 (1970)", "1851 May 1", "Spring 1851", "1851-", "1851–9999"),
    ],
    (1851, 1852): [
        *("c.1851–2", "1851-2", "1851–52", "1851 - 1852", "1851/1852", "1851/2", "1851 or 1852"),
        *("between 1851 and 1852", "1851 to 1852", "c. 1851–c. 1852", "1851?–1852?", "?1851–2"),
        *("1851-05-01/1852-06-30", "1 May 1851 – 30 June 1852", "May 1851-June 1852"),
        *("1851-05/1852-06", "1851–2, cast 1970", "01/05/1851 - 30/06/1852"),
    ],
    (1902, 1903): ["1902-03", "1902–3"],
    (1799, 1802): ["1799–1802", "1799–02", "1799–2", "1799–802"],
    (1890, 1899): ["1890s", "1890's", "late 1890s", "189-?", "[189-]", "189X", "189u"],
    (1890, 1919): ["1890s–1910s"],
    (1800, 1899): ["19th century", "early 19th C.", "18--", "1800s", "19. Jh.", "18XX"],
    (1700, 1899): ["18th–19th century", "late 18th century to early 19th century"],
    (1900, 1909): ["1900s"],
    (2001, 2001): ["2001-01", "2001-01-11"],
    (-500, -500): ["500 BC", "c. 500 B.C.", "500 BCE"],
    (-500, -450): ["500–450 BC", "ca. 500-450 B.C.E."],
    (-27, 14): ["27 BC – AD 14", "27 BCE–14 CE"],
    (-500, -401): ["5th century BC"],
    (79, 79): ["AD 79", "79 CE"],
    (950, 950): ["950", "c. 950"],
    None: ["", "date not known", "n.d.", "undated", "Box 12", "12", "0000", "9999", "123456"],
}


@pytest.mark.parametrize(("date", "years"), [(x, y) for y, some in DATES.items() for x in some])
def test_a_date_as_cataloguers_write_it_gives_its_years(date, years):
    assert years_of(date) == years


@given(st.text("0123456789-–/. ?csxbadeth", max_size=24))
def test_any_text_gives_no_years_or_some_in_order(text):
    found = years_of(text)
    assert found is None or -9999 <= found.first <= found.last <= 9999


def test_a_date_counts_in_each_range_that_it_touches():
    assert ranges({Years(1851, 1852): 2, Years(1852, 1852): 1}) == [
        ((1851, 1851), 2),
        ((1852, 1852), 3),
    ]
    assert ranges({Years(1858, 1861): 1, Years(1902, 1902): 4}) == [
        ((1850, 1859), 1),
        ((1860, 1869), 1),
        ((1900, 1909), 4),
    ]
