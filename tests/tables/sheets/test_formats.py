import pytest

from arke.tables.sheets.dates import EPOCH_1900, EPOCH_1904
from arke.tables.sheets.formats import built_in, format_number, format_text

DAY = 794  # 4 March 1902


@pytest.mark.parametrize(
    ("number", "form", "text"),
    [
        (7, '"Box "00', "Box 07"),
        (1902.1, "0.00", "1902.10"),
        (2.5, "0", "3"),
        (1.005, "0.00", "1.01"),
        (1234567.891, "#,##0.0", "1,234,567.9"),
        (1234567, '0.0,,"M"', "1.2M"),
        (-5, "0;(0)", "(5)"),
        (-5, "\\£0.00", "-£5.00"),
        (0, '0;-0;"none"', "none"),
        (0, "0;-0;;@", ""),
        (0.256, "0.0%", "25.6%"),
        (12345, "0.00E+00", "1.23E+04"),
        (0.00012, "##0.0E+0", "120.0E-6"),
        (1.5, "# ?/?", "1 1/2"),
        (0.375, "?/8", "3/8"),
        (2, "# ?/?", "2"),
        (0.5, "#.##", ".5"),
        (123456, "00-00\\/00", "12-34/56"),
        (5551234, "[<=9999999]###-####;(###) ###-####", "555-1234"),
        (12, "[Red][$€-407] 0", "€ 12"),
        (12, 'General" cm"', "12 cm"),
        (12, "@", "12"),
        (DAY, "d mmmm yyyy", "4 March 1902"),
        (DAY, "dd.mm.yyyy", "04.03.1902"),
        (DAY + 0.75, "ddd yyyy-mm-dd h:mm AM/PM", "Tue 1902-03-04 6:00 PM"),
        (1.5, "[h]:mm:ss", "36:00:00"),
        (61.5 / 86400, "mm:ss.0", "01:01.5"),
        (1, "yyyy-mm-dd", "1900-01-01"),
        (-1000, "yyyy-mm-dd", "1897-04-04"),
        (1e99, "yyyy", "1e+99"),
    ],
)
def test_a_number_reads_as_it_is_displayed(number, form, text):
    assert format_number(number, form, EPOCH_1900) == text


@pytest.mark.parametrize(
    ("form", "text"),
    [
        (built_in(14), "1902-03-04"),
        (built_in(22), "1902-03-04 00:00"),
        ("m/d/yy", "1902-03-04"),
        ("d-mmm", "1902-03-04"),
        ("mmm-yy", "1902-03"),
        ("[$-F800]dddd, mmmm dd, yyyy", "1902-03-04"),
        ("[$-407]d. mmmm yyyy", "1902-03-04"),
    ],
)
def test_a_date_that_hides_its_century_or_follows_a_locale_is_iso(form, text):
    assert format_number(DAY, form, EPOCH_1900) == text


def test_days_may_be_counted_from_1904():
    assert format_number(1, "yyyy-mm-dd", EPOCH_1904) == "1904-01-02"


def test_text_takes_only_a_format_for_text():
    assert [format_text("a", form) for form in ('"MS "@', "0.00", '0;0;0;@"!"')] == [
        "MS a",
        "a",
        "a!",
    ]
