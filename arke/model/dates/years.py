"""The years that a cataloguer's date stands for. Those before the common era are negative."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

from arke.model.dates import MONTH_PATTERN, ORDINAL_PATTERN

_DASH = "[-‐-―−/]"
_MONTH = rf"{MONTH_PATTERN}\.?"
_DAY = rf"\d\d?{ORDINAL_PATTERN}?"
_BEFORE_ERA = r"b\.? ?c\b\.?|b\.?c\.?e\b\.?"
_ERA = r"a\.? ?d\b\.?|c\.?e\b\.?"
# Days and months would be taken for short years, so each match is replaced by its year alone.
_WITHIN_A_YEAR = re.compile(
    r"(?<!\d)(?:(\d{4})(?P<mark>[-/.])\d\d?(?P=mark)\d\d?(?:t[\d:.]+(?:z|[+-][\d:]+)?)?"
    r"|([12]\d{3})[01]\d[0-3]\d|\d\d?[-/.](?:\d\d?[-/.])?(\d{4})(?!s)"
    rf"|(?:{_DAY} ?{_DASH} ?)?{_DAY} (?:of )?{_MONTH}|\b{_MONTH}(?: {_DAY}\b,?)?)(?!\d)"
)
_MENTION = re.compile(
    rf"(?<![\d])(?:(?P<century>\d\d?)(?:{ORDINAL_PATTERN}|e|\.)"
    r"(?=.{0,24}?\b(?:c\b|cent|jh|jahrh|siècle))"
    r"|(?P<stem>[12]\d(?:\d[-?xu]|[-?xu]{2}))(?![\w-])|(?P<decade>\d{1,3}0)['’]?s\b"
    rf"|(?P<year>\d{{1,4}})(?!\d|{ORDINAL_PATTERN}))"
)
_RANGE = re.compile(
    rf"(?:\W|cent\w*|c\b|{_BEFORE_ERA}|{_ERA})*(?:{_DASH}|\b(?:to|and|or|until)\b)"
    rf"(?:\W|ca?\b|circa|about|early|mid|late|the|{_ERA})*"
)
_LATEST, _MOST_RANGES = 2200, 16

_ACQUIRED = re.compile(
    r"\b(?:acc\.|accessioned|acquired|digiti[sz]ed|donated|purchased|scanned)", re.IGNORECASE
)
# As in `c.1851-2` and `1890s`, in `19020501`, and in `c. 850`.
_CITED_YEAR = re.compile(
    r"(?<![0-9])([0-2][0-9]{3})(?:[01][0-9][0-3][0-9])?(?![0-9])"
    r"|^\W*(?:(?:c|ca|circa|AD)\W*)?([1-9][0-9]{2})(?![0-9])(?!.*[0-9]{4})"
)
_NOT_CITED = re.compile(r"^-[0-9]|(?<![A-Za-z])B\.? ?(?:C\.?E?|P)\b")


class Years(NamedTuple):
    first: int
    last: int

    def clip(self, first: int, last: int) -> "Years":
        return Years(max(first, self.first), min(last, self.last))


EVER = Years(-9999, 9999)


@lru_cache(4096)
def years_of(date: str) -> Years | None:
    """The years of the first date or range in the text. `1851, printed 1970` gives 1851."""
    text = _WITHIN_A_YEAR.sub(lambda x: x[1] or x[3] or x[4] or " ", date[:200].lower())
    has_era = bool(re.search(rf"(?<![a-z])(?:{_BEFORE_ERA}|{_ERA})", text))
    mentions = list(_MENTION.finditer(text))
    for at, one in enumerate(mentions):
        if has_era or one["century"] or 1000 <= _span(one).first <= _LATEST or _is_whole_date(one):
            other = next(iter(mentions[at + 1 :]), None)
            is_range = other and _RANGE.fullmatch(text, one.end(), other.start())
            return _years_between(one, other if is_range else None, text)
    return None


def _is_whole_date(mention: re.Match[str]) -> bool:
    """A year of three digits could be any number, unless the date is nothing else."""
    return bool(re.fullmatch(r"\W*(?:ca?|circa)?\W*\d{3}s?(?:\W+\d{1,4}s?)?\W*", mention.string))


def _span(mention: re.Match[str]) -> Years:
    if mention["century"]:
        return Years(first := (int(mention["century"]) - 1) * 100, first + 99)
    if stem := mention["stem"]:
        return Years(*(int(re.sub(r"\D", digit, stem)) for digit in "09"))
    if mention["decade"]:
        first = int(mention["decade"])
        return Years(first, first + (99 if first % 100 == 0 and first < 1900 else 9))
    return Years(int(mention["year"]), int(mention["year"]))


def _years_between(one: re.Match[str], other: re.Match[str] | None, text: str) -> Years:
    start, end = (_in_its_era(mention, text) for mention in (one, other or one))
    if other and start.first >= 0 and (short := other["year"] or other["decade"]):
        unit = 10 ** len(short)
        if unit <= start.first:  # only its last digits are given
            end = Years(*(year + start.first // unit * unit for year in end))
            is_month = text[one.end() : other.start()] in "-/" and unit == 100 and int(short) <= 12
            if end.first < start.first and not is_month:
                end = Years(*(year + unit for year in end))
    return Years(start.first, end.last if start.last < end.last <= _LATEST else start.last)


def _in_its_era(mention: re.Match[str], text: str) -> Years:
    first, last = _span(mention)
    era = re.compile(rf"(?<![a-z])(?:({_BEFORE_ERA})|{_ERA})").search(text, mention.end())
    if not (era and era[1]):
        return Years(first, last)
    shift = 1 if mention["century"] else 0
    return Years(-last - shift, -first - shift)


def cited_year(date: str) -> str | None:
    """The first year of the common era that is written out, unless it dates an acquisition."""
    date = _ACQUIRED.split(date, 1)[0]
    found = None if _NOT_CITED.search(date) else _CITED_YEAR.search(date)
    return found and next(filter(None, found.groups()))


def ranges(counts: Mapping[Years, int], bounds: Years = EVER) -> list[tuple[Years, int]]:
    """Group dates into years, decades or centuries, and count the dates that touch each group."""
    if not counts:
        return []
    low, high = bounds.clip(min(x.first for x in counts), max(x.last for x in counts))
    fits = (x for x in (1, 10, 50, 100, 500) if high // x - low // x < _MOST_RANGES)
    width, found = next(fits, 1000), Counter[int]()
    for years, count in counts.items():
        first, last = bounds.clip(*years)
        for step in range(first // width, last // width + 1):
            found[step] += count
    return [(bounds.clip(n * width, (n + 1) * width - 1), found[n]) for n in sorted(found)]


def in_words(years: Iterable[int]) -> str:
    return "–".join(f"{-year} BCE" if year < 0 else str(year) for year in dict.fromkeys(years))
