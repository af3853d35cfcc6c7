import pytest

from arke.model.errors import Invalid
from arke.tables.options import ReadingOptions
from arke.tables.records import RecordIndex
from arke.tables.table import read_table


def saved(title, page):
    return f"id\ttitle\n1\t{title}\n".encode(page)


@pytest.mark.parametrize(
    "title",
    [
        "Café",
        "Müller",
        "£5",
        "3½ in",
        "“Pilot’s log”",
        "1902–03",
        "dawn—a view",
        "Père Noël",
        "São João",
        "España",
        "Søren",
        "Città",
        "20 m², 5°C",
        "Nº 4 ©Tate",
        "Œuvres",
        "Straße",
        "ÉCOLE",
        "Þórður",
        "à Paris",
        "Brontë",
        "Encyclopædia",
        "Hôtel-Dieu",
        "D’Été",
        "5\xa0cm",
        "a • b",
        "L’Île",
        "Françoise",
    ],
)
def test_a_western_table_needs_no_flag_however_short(title):
    table = read_table(saved(title, "cp1252"))
    assert table.rows[0].cells[1] == title and "Windows-1252" in table.warnings[0]


@pytest.mark.parametrize(
    ("title", "page"),
    [
        ("Łódź", "cp1250"),
        ("Dvořák", "cp1250"),
        ("Petrović", "cp1250"),
        ("Książka", "iso8859-2"),
        ("Письма", "cp1251"),
        ("Письма", "koi8-r"),
        ("Λιμάνι", "cp1253"),
        ("Kadıköy", "cp1254"),
        ("מכתבים", "cp1255"),
        ("رسائل", "cp1256"),
        ("Rīga", "cp1257"),
        (
            "Võrk, võtmete klõpsamisel, rõhtne, lõpetav, ebaõnnestus, töö, ülevõte, sõjaväe",
            "cp1257",
        ),
        ("จดหมาย", "cp874"),
        ("港の手紙", "cp932"),
        ("港口信件", "gbk"),
        ("항구 편지", "cp949"),
        ("港口信件", "cp950"),
        ("Café", "mac-roman"),
        ("Müller", "cp850"),
    ],
)
def test_another_code_page_is_never_garbled(title, page):
    try:
        table = read_table(saved(title, page))
    except Invalid as error:
        assert "--encoding" in error.message and "line 2" in error.message
        table = read_table(saved(title, page), ReadingOptions(encoding=page))
    assert table.rows[0].cells[1] == title


def test_a_refusal_shows_what_the_likely_pages_would_give():
    with pytest.raises(Invalid, match="--encoding windows-1251 gives 'Письма'"):
        read_table(saved("Письма", "cp1251"))


def test_a_page_that_alone_fits_is_taken_with_a_doubt():
    title = "Księga parafialna, Łódź, Pamiętnik żołnierza, Zdjęcia ślubne z książki, Część"
    table = read_table(data := saved(title, "cp1250"))
    assert table.rows[0].cells[1] == title and "Windows-1250" in table.warnings[0]
    assert table.as_released().rows[0].cells[1] == data.decode("cp1252").split("\t")[2].strip()


def test_records_in_a_doubtful_page_are_served_as_before():
    assert RecordIndex(saved("Łódź", "cp1250")).get("1") == {"id": "1", "title": "£ódŸ"}
