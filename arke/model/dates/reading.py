"""The one reading of a work's date, which citations, search, JSON-LD and exports all use."""

import re
import unicodedata
from functools import lru_cache

from arke.model.dates.edtf import read_edtf
from arke.model.dates.prose import read_prose
from arke.model.dates.spans import Date, Span

_LONGEST, _MOST_SPANS = 2000, 64
_OTHER_DIGIT = re.compile(r"(?![0-9])\d")
_SET_OR_DATE = re.compile(r" ?[\[{][^\[\]{}]*[\]}](?= ?(?:[;|,]|\Z))|[^;|,]+")
_YEAR_AND_TWO_DIGITS = re.compile(r"[\[?~]*([0-9]{2})([0-9]{2})\??-([0-9]{2})[\]?]*")


def read_dates(text: str, normalized: str = "") -> Date:
    """A normalized date takes the place of the words' spans, unless the two have no year in common.

    Then both count: one of them has been corrected, and nothing says which.
    """
    written = Date(text, _spans(text[:_LONGEST], False))
    normal = Date(text, _spans(normalized[:_LONGEST], True))
    spans = normal.spans or written.spans
    if normal.spans and not any(
        a.first <= b.last and b.first <= a.last for a in written.years for b in normal.years
    ):
        spans = (written.spans + normal.spans)[:_MOST_SPANS]
    return Date(text, spans, next((x.cited for x in (written.spans or spans)[:1]), None))


@lru_cache(4096)
def _spans(text: str, is_normalized: bool) -> tuple[Span, ...]:
    if not text.isascii():
        text = _OTHER_DIGIT.sub(lambda x: str(int(x[0])), unicodedata.normalize("NFKC", text))
    text = " ".join(text[:_LONGEST].lower().split())
    spans = list[Span]()
    for part in filter(None, map(str.strip, _SET_OR_DATE.findall(text))):
        found = read_edtf(part) if is_normalized or not _only_looks_like_edtf(part) else None
        if found is None:
            spans = read_prose(text)
            break
        spans += found
    return tuple(dict.fromkeys(spans))[:_MOST_SPANS]


def _only_looks_like_edtf(text: str) -> bool:
    """EDTF reads `1902-03` as a month and `1921-26` as a season, but a cataloguer means years.

    From 2000 on, a month is likelier, and so is a season unless the second year would be near.
    """
    if text.startswith("?-"):  # an unknown start, which EDTF reads as a doubtful year BC
        return True
    if not (found := _YEAR_AND_TWO_DIGITS.fullmatch(text)):
        return False
    century, first, last = map(int, found.groups())
    return first < last and (century < 20 or 12 < last < first + 10)
