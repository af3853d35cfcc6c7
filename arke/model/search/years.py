"""The years that a cataloguer's date stands for. Those before the common era are negative."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

_DASH = "[-‐-―−/]"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = r"\d\d?(?:st|nd|rd|th)?"
_BEFORE_ERA = r"b\.? ?c\b\.?|b\.?c\.?e\b\.?"
_ERA = r"a\.? ?d\b\.?|c\.?e\b\.?"
# Days and months, which would be taken for short years. What stays of each is its group.
_WITHIN_A_YEAR = re.compile(
    r"(?<!\d)(?:(\d{4})(?P<mark>[-/.])\d\d?(?P=mark)\d\d?(?:t[\d:.]+(?:z|[+-][\d:]+)?)?"
    r"|([12]\d{3})[01]\d[0-3]\d|\d\d?[-/.](?:\d\d?[-/.])?(\d{4})(?!s)"
    rf"|(?:{_DAY} ?{_DASH} ?)?{_DAY} (?:of )?{_MONTH}|\b{_MONTH}(?: {_DAY}\b,?)?)(?!\d)"
)
_MENTION = re.compile(
    r"(?<![\d])(?:(?P<century>\d\d?)(?:st|nd|rd|th|e|\.)(?=.{0,24}?\b(?:c\b|cent|jh|jahrh|siècle))"
    r"|(?P<stem>[12]\d(?:\d[-?xu]|[-?xu]{2}))(?![\w-])|(?P<decade>\d{1,3}0)['’]?s\b"
    r"|(?P<year>\d{1,4})(?!\d|st|nd|rd|th))"
)
_RANGE = re.compile(
    rf"(?:\W|cent\w*|c\b|{_BEFORE_ERA}|{_ERA})*(?:{_DASH}|\b(?:to|and|or|until)\b)"
    rf"(?:\W|ca?\b|circa|about|early|mid|late|the|{_ERA})*"
)
_LATEST, _MOST_RANGES = 2200, 16


class Years(NamedTuple):
    first: int
    last: int

    def clip(self, first: int, last: int) -> "Years":
        return Years(max(first, self.first), min(last, self.last))


EVER = Years(-9999, 9999)


@lru_cache(4096)
def years_of(date: str) -> Years | None:
    """Of its first date or range: `1851, printed 1970` is of 1851."""
    text = _WITHIN_A_YEAR.sub(lambda x: x[1] or x[3] or x[4] or " ", date[:200].lower())
    has_era = bool(re.search(rf"(?<![a-z])(?:{_BEFORE_ERA}|{_ERA})", text))
    mentions = list(_MENTION.finditer(text))
    for at, one in enumerate(mentions):
        if has_era or one["century"] or 1000 <= _span(one).first <= _LATEST or _is_alone(one):
            other = next(iter(mentions[at + 1 :]), None)
            is_range = other and _RANGE.fullmatch(text, one.end(), other.start())
            return _dated(one, other if is_range else None, text)
    return None


def _is_alone(mention: re.Match[str]) -> bool:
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


def _dated(one: re.Match[str], other: re.Match[str] | None, text: str) -> Years:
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


def ranges(counts: Mapping[Years, int], bounds: Years = EVER) -> list[tuple[Years, int]]:
    """Some years, decades or centuries within bounds that every date touches, and their counts."""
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
