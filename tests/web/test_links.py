from email.utils import format_datetime
from types import SimpleNamespace

import pytest

from arke.model import clock
from arke.web.http.links import http_date


@pytest.mark.parametrize(
    "ts", ["2025-03-09T07:05:01.999Z", "1969-12-31T23:59:59.500Z", "0800-12-25T00:00:00Z"]
)
def test_a_version_has_the_http_date_that_the_standard_library_gives(ts):
    millis = clock.from_text(ts)
    wanted = format_datetime(clock.to_datetime(millis), usegmt=True)
    assert http_date(SimpleNamespace(millis=millis)) == wanted
