import json
import random
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from arke.model.dates import reading
from arke.model.dates.reading import read_dates
from arke.model.description.dates_and_names import date_of
from arke.model.search.periods import known
from tests.support.parts import outside

YEARS = {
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

# The examples of the Library of Congress's specification of 2019.
EDTF = {
    "1985-04-12": [
        *("1985-04-12", "1985-04-12T23:20:30", "1985-04-12T23:20:30Z", "1985-04-12T23:20:30-04"),
        "1985-04-12T23:20:30+04:30",
    ],
    "1985-04": ["1985-04", "1985-04-XX"],
    "1985": ["1985", "1985-XX-XX"],
    "1984": ["1984-1X"],
    "2001": ["2001-21"],
    "2004": ["2004-XX"],
    "2001-04/2001-06": ["2001-34"],
    "1984~": ["1984?"],
    "2004-06~": ["2004-06~"],
    "2004-06-11~": ["2004-06-11%", "2004-06~-11", "2004?-06-11", "?2004-06-~11", "2004-%06-11"],
    "2010~/2019~": ["201X"],
    "2000~/2099~": ["20XX"],
    "1560~/1569~": ["156X-12-25"],
    "1500~/1599~": ["15XX-12-25"],
    "1000~/1999~": ["1XXX-XX", "1XXX-12"],
    "1900~/1999~": ["1950S2"],
    "1985-04-12/..": ["1985-04-12/..", "1985-04-12/"],
    "1985/..": ["1985/..", "1985/"],
    "../1985-04": ["../1985-04", "/1985-04"],
    "../1984": ["{..1984}"],
    "../1760-12-03~": ["[..1760-12-03]"],
    "1760-12~/..": ["[1760-12..]"],
    "{1667,1668,1670..1672}": ["[1667,1668,1670..1672]", "{1667,1668,1670..1672}"],
    "{1760-01,1760-02,1760-12..}": ["[1760-01,1760-02,1760-12..]"],
    "2004-06-01~/2004-06-20~": ["2004-06-~01/2004-06-~20"],
    "2004-06/2004-07-03": ["2004-06-XX/2004-07-03"],
    "-9999": ["Y-170000002", "Y-17E7"],
    "": ["XXXX-12-XX", "Y170000002", "Y171010000S3", "Y3388E2S3"],
    **{x: [x] for x in ("1964/2008", "2004-06/2006-08", "2004-02-01/2005", "2005/2006-02")},
    **{x: [x] for x in ("-1985", "{1960,1961-12}")},
}
WORDS = {
    "{1921..1926,1950..1958}": [
        *("1921-1926, 1950-1958", "1921-26; 1950-58", "1921/1926|1950/1958"),
        *("1921–6 and 1950–8", "Diaries 1921-1926, letters 1950-1958, n.d."),
    ],
    "{1824..1827,1800..1810}": ["?1824–7, ?c.1800–10"],
    "{1971,1972}": ["[1971 or 1972]", "1971 or 2"],
    "1794~/1835~": ["1794–c.1830–5"],
    "../1899~": ["before 1900", "pre-1900", "not after 1899", "1899 or earlier", "?-1899"],
    "1851~/..": ["after 1850", "post-1850", "not before 1851", "1851 or later"],
    "1851~/1899~": ["after 1850, before 1900", "after 1850 but before 1900"],
    "1851/..": ["1851-", "1851–9999", "1851-present", "1851 onwards", "1851-?"],
    "1870~/1879~": ["[187-?]", "187-", "187X", "the 1870s", "mid-1870s", "1870er"],
    "1920~/1939~": ["1920s-30s", "early 1920s - mid-1930s"],
    "1800~/1899~": [
        *("[18--?]", "nineteenth century", "C19", "XIXe siècle"),
        *("first half of the 19th century", "2nd quarter of the 19th century"),
    ],
    "1961": ["１９６１", "١٩٦١", "१९६१", "[19]61", "MCMLXI", "1380 [i.e. 1961]", "printed 1961"],
    "1961~": ["circa 1961", "[1961?]", "n.d. [c.1961]", "1961 (?)"],
    "1851-05-01/1851-06-03": ["May 1-June 3, 1851", "1851 May 1-June 3", "1 May to 3 June 1851"],
    "1851-12-25": ["25/12/1851", "12/25/1851", "25.12.1851", "25-Dec-1851", "1851年12月25日"],
    "1851": ["1/5/1851", "1851, acquired May 1, 1970", "1851 - 3 items", "1851-1800"],
    "1851-02": ["30 February 1851", "1851-02-30"],
    "1999/2000": ["1999-00", "1999–00"],
    "2019/2020": ["2019-20"],
    "0043/0410": ["AD 43-410"],
    "-9999/-3000": ["12,000-3000 BC"],
    "": ["acquired 1970", "3500 BP", "s.d.", "[n.d.]"],
}


def cases(table):
    return [(text, wanted) for wanted, texts in table.items() for text in texts]


@pytest.mark.parametrize(("text", "years"), cases(YEARS))
def test_a_date_as_cataloguers_write_it_gives_its_years(text, years):
    assert tuple(map(known, read_dates(text).years)) == ((years,) if years else ())


@pytest.mark.parametrize(("text", "edtf"), cases(EDTF))
def test_edtf_is_read_as_the_date_and_as_the_normalized_date(text, edtf):
    assert (read_dates(text).edtf, read_dates("", text).edtf) == (edtf, edtf)


@pytest.mark.parametrize(("text", "edtf"), cases(WORDS))
def test_words_give_all_their_spans(text, edtf):
    assert (read_dates(text).text, read_dates(text).edtf) == (text, edtf)


def test_an_open_span_reaches_every_year_on_its_side():
    assert read_dates("before 1900").years == ((-9999, 1899),)
    assert read_dates("1800, after 1850").years == ((1800, 1800), (1851, 9999))


@pytest.mark.parametrize("text", ["1900-1950 (bulk 1920-1930)", "1900-1950; Bulk, 1920-30"])
def test_bulk_dates_are_marked_and_change_no_year(text):
    date = read_dates(text)
    assert [span.is_bulk for span in date.spans] == [False, True]
    assert (date.years, date.normal) == (((1900, 1950),), "1900/1950")


@pytest.mark.parametrize(
    ("text", "cited"),
    cases(
        {
            "1851": ["c.1851-2", "1851, 1800", "1851-", "May-June 1851"],
            "1870": ["[187-?]", "1870s"],
            "0850": ["c. 850"],
            "1902-05-01": ["19020501", "1 May 1902"],
            None: ["19th century", "[18--?]", "before 1900", "after 1850", "500 BC", "n.d."],
        }
    ),
)
def test_a_citation_gets_the_first_date_unless_that_would_mislead(text, cited):
    point = read_dates(text).cited
    assert (point and point.iso) == cited


@pytest.mark.parametrize(
    ("record", "edtf", "cited"),
    [
        ({"date": "circa 1900", "date_normalized": "1895/1905"}, "1895/1905", 1900),
        ({"date": "1902-03", "date_normalized": "1902-03"}, "1902-03", 1902),
        ({"date": "The war", "date_normalized": ["1914/1918", "1920"]}, "{1914..1918,1920}", 1914),
        ({"date": "1953", "date_normalized": "1935"}, "{1953,1935}", 1953),
        ({"date": "1953", "date_normalized": "0000/9999"}, "1953", 1953),
        (
            {"date": "Jubilee", "date_normalized": "18870620/18870621"},
            "1887-06-20/1887-06-21",
            1887,
        ),
        ({"metadata": {"date": "Jubilee", "begin": 1887, "end": 1888}}, "1887/1888", 1887),
        (
            {"objectDate": "Archaic", "objectBeginDate": -600, "objectEndDate": -480},
            "-0600/-0480",
            0,
        ),
        ({"date_normalized": "1902-03"}, "1902-03", 1902),
        ({"date": False, "date_normalized": "1900"}, "", 0),
        (
            {
                "eventDates": "Coronation summer|Later|NULL",
                "eventTypes": "Creation|Custody|Creation",
                "eventStartDates": "1953-06-01|1990|1960-00-00",
                "eventEndDates": "1953-08-31|1999|NULL",
            },
            "{1953-06-01..1953-08-31,1960}",
            1953,
        ),
    ],
)
def test_a_normalized_date_beside_the_words_counts(record, edtf, cited):
    date = date_of(record)
    assert (date.edtf, date.cited.year if date.cited else 0) == (edtf, cited)


def test_tates_dates_give_the_years_that_tate_states():
    records = [json.loads(path.read_bytes()) for path in outside("tate").glob("*/*.json")]
    differing = set()
    for record in records:
        years, stated = date_of(record).years, record["dateRange"]
        found = (years[0].first, years[-1].last) if years else None
        if found != (stated and (stated["startYear"], stated["endYear"])):
            differing.add(record["dateText"])
    # Tate counts this printing in some records, and in others with the same words does not.
    assert len(records) > 100 and differing == {"c. 1821, printed 1830"}


PIECES = (
    *("1851", "1920", "2004", "0000", "9999", "2200", "500", "18", "187", "1", "02", "12", "21"),
    *("31", "0", "-", "-", "–", "/", "..", ",", ", ", ";", "|", " ", " ", "?", "~", "[", "]", "{"),
    *("}", "(", ")", "x", "s", "y", "e", "t", "th", " century", "c.", " bc", "ad ", "may", " feb "),
    *(
        "before ",
        "after ",
        "not ",
        " or ",
        " and ",
        "between ",
        "bulk ",
        "i.e.",
        "٣",
        "²",
        "\ud800",
    ),
)
NORMAL = re.compile(r"(-?[012][0-9]{3}(-(0[1-9]|1[0-2])(-[0-3][0-9])?)?(/|\Z)){1,2}")


def check(text, normalized):
    date = read_dates(text, normalized)
    assert all(-9999 <= first <= last <= 9999 for first, last in date.years), text
    assert all(span.start or span.end for span in date.spans), text
    again = read_dates("", date.edtf)
    assert again.years == date.years, text
    assert date.normal is None or NORMAL.fullmatch(date.normal), text


def test_any_mixture_of_the_parts_of_dates_gives_spans_that_survive_being_written():
    chance = random.Random(26)
    for _ in range(4000):
        text, other = ("".join(chance.choices(PIECES, k=chance.randint(1, 8))) for _ in "ab")
        check(text, chance.choice(["", other]))


@given(st.text(), st.text())
def test_no_text_raises(text, normalized):
    check(text, normalized)


@pytest.mark.parametrize("piece", ["1", "1851-", "[", "c. ", "may 1 ", "early ", "ﷺ", "1851,"])
def test_the_work_is_bounded_however_long_the_text(piece, monkeypatch):
    lengths, read_prose = [], reading.read_prose
    monkeypatch.setattr(reading, "read_prose", lambda x: lengths.append(len(x)) or read_prose(x))
    date = read_dates(f"in {piece * 100_000}")
    assert len(date.spans) <= 64 and 0 < max(lengths) <= 2000
