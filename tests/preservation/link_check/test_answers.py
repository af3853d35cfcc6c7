import pytest

from arke.preservation.link_check.answers import retry_after

NOW = 784111777  # Sun, 06 Nov 1994 08:49:37 GMT


@pytest.mark.parametrize(
    ("asked", "seconds"),
    [
        ("120", 120),
        ("9" * 5000, float("inf")),
        ("Sun, 06 Nov 1994 08:50:07 GMT", 30),
        ("Sunday, 06-Nov-94 08:50:07 GMT", 30),
        ("Sun Nov  6 08:50:07 1994", 30),
        ("Sun, 06 Nov 1994 08:00:00 GMT", 0),
        *((text, None) for text in ("", "-1", "nan", "²", "soon", "Sun, 99 Nov 1994 08:00:00 GMT")),
    ],
    ids=lambda value: str(value)[:32],
)
def test_retry_after_is_read_as_seconds_or_as_any_http_date(asked, seconds):
    assert retry_after({"Retry-After": asked}, NOW) == seconds


def test_a_date_is_measured_by_the_clock_of_the_server_that_gave_it():
    dates = {
        "Date": "Mon, 07 Nov 1994 10:00:00 GMT",
        "Retry-After": "Mon, 07 Nov 1994 10:00:09 GMT",
    }
    assert retry_after(dates, NOW) == 9
