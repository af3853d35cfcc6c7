"""Parsing a query into terms, and finding them in a text for highlights and excerpts."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import accumulate, islice
from typing import NamedTuple

from arke.model.search.words import GAP, fold, widths, words_of

MOST_TERMS = 32

_QUOTES = '"“”„«»＂'
_TERM = re.compile(
    f"(?P<minus>(?<!\\S)[-−])?(?:[{_QUOTES}](?P<phrase>[^{_QUOTES}]*).?|(?P<word>[^\\s{_QUOTES}]+))"
)
_BEFORE, _SHOWN, _FRAGMENTS, _MARKS = 50, 160, 3, 200

Span = tuple[int, int]


class Term(NamedTuple):
    """A word or phrase. With `is_prefix`, its last word may be the start of a longer word."""

    words: tuple[str, ...]
    is_prefix: bool = False
    is_excluded: bool = False


class HighlightedText(NamedTuple):
    text: str
    marks: list[Span]


def parse(query: str) -> list[Term]:
    """`MS 12/3` is two terms, of which the second has two words."""
    terms = dict[Term, None]()
    for found in _TERM.finditer(query):
        if words := words_of(found["phrase"] or found["word"] or "")[: 2 * MOST_TERMS]:
            is_prefix = bool(found["word"]) and not found["minus"] and len(words[-1]) > 1
            terms[Term(words, is_prefix, bool(found["minus"]))] = None
    return list(terms)[:MOST_TERMS]


def _pattern(term: Term) -> re.Pattern[str]:
    end = r"\S*" if term.is_prefix else r"(?!\S)"
    return re.compile(r"(?<!\S)" + " +".join(map(re.escape, term.words)) + end)


def _spans(text: str, terms: Sequence[Term]) -> list[list[Span]]:
    """For each term, the spans where it occurs in a text that has been through `tidy`."""
    folded = fold(text)
    found = [[x.span() for x in islice(_pattern(t).finditer(folded), _MARKS)] for t in terms]
    if text.isascii() or not any(found):
        return found
    ends = list(accumulate(widths(text)))

    def unfolded(start: int, end: int) -> Span:
        """The span in the original text, with any accents after it, which fold to nothing."""
        return bisect_right(ends, start), bisect_right(ends, ends[bisect_left(ends, end)])

    return [[unfolded(*span) for span in spans] for spans in found]


def marked(text: str, terms: Sequence[Term]) -> HighlightedText:
    marks = list[Span]()
    for start, end in sorted(span for spans in _spans(text, terms) for span in spans):
        if marks and start <= marks[-1][1]:
            marks[-1] = marks[-1][0], max(end, marks[-1][1])
        else:
            marks.append((start, end))
    return HighlightedText(text, marks)


def fragments(text: str, terms: Sequence[Term]) -> dict[Term, str]:
    """An excerpt for each term in the text: the first value with the term, shortened if long."""
    found, shown = dict[Term, str](), dict[Span, str]()
    for term, spans in zip(terms, _spans(text, terms), strict=True):
        for start, end in spans[:1]:
            earlier = (x for (first, last), x in shown.items() if first <= start and end <= last)
            if (words := next(earlier, None)) is None:
                span, words = _around(text, start, end)
                shown[span] = words
            found[term] = words
    return found


def _around(text: str, start: int, end: int) -> tuple[Span, str]:
    low, high = text.rfind(GAP, 0, start) + 1, text.find(GAP, end) % (len(text) + 1)
    first, end = max(low, min(start - _BEFORE, high - _SHOWN)), min(end, start + 2 * _SHOWN)
    last = min(high, max(first + _SHOWN, end))
    if first > low:
        first = text.find(" ", first, start) + 1 or first
    if last < high:
        last = max(text.rfind(" ", end, last), 0) or last
    words = " ".join(text[first:last].split())
    return (first, last), "…" * (first > low) + words + "…" * (last < high)


def snippet(found: Sequence[str]) -> str:
    return " · ".join(list(dict.fromkeys(found))[:_FRAGMENTS])
