"""The many ways to write a year or a century, each turned into the one that `mentions` reads."""

import re
from collections.abc import Callable

from arke.model.dates.years import EVER

_ORDINALS = (
    *("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth"),
    *("tenth", "eleventh", "twelfth", "thirteenth", "fourteenth", "fifteenth", "sixteenth"),
    *("seventeenth", "eighteenth", "nineteenth", "twentieth", "twenty-first"),
)
_ROMAN = {"m": 1000, "d": 500, "c": 100, "l": 50, "x": 10, "v": 5, "i": 1}


def _from_roman(numeral: str) -> int:
    values = [_ROMAN[letter] for letter in numeral]
    return sum(-x if x < after else x for x, after in zip(values, [*values[1:], 0], strict=True))


_RULES: list[tuple[str, str | Callable[[re.Match[str]], str]]] = [
    # With a hyphen, `1799-02` is a month. With a dash it is a range, so the two are kept apart.
    (r"(?<=[0-9]{4})[–—](?=[0-9]{2}\b(?![-–—]))", " -"),
    ("[‐‑‒–—―−〜]", "-"),
    # Digits that the cataloguer has supplied: `[19]23`, `192[3?]`.
    (r"\[([0-9]{2})\](?=[0-9]{2}\b)|(?<=[0-9])\[([0-9]{1,2})(?=\??\])", lambda x: x[1] or x[2]),
    (
        rf"\b(?:{'|'.join(_ORDINALS)})\b(?! (?:half|quarter|third|decade))(?=.{{0,24}}cent)",
        lambda x: f"{_ORDINALS.index(x[0]) + 1}th",
    ),
    (r"\b[1-4](?:st|nd|rd|th) (?:half|quarter|third|decade)", ""),
    (r"\bc([12][0-9])(?:th)?\b(?! ?b)|\b([12][0-9])c\b", lambda x: f"{x[1] or x[2]}th century"),
    (r"\b([xvi]{1,5})(?:e|ème)(?=.{0,24}siècle)", lambda x: f"{_from_roman(x[1])}e"),
    (r"\bm[mdc][mdclxvi]{2,14}\b", lambda x: str(_from_roman(x[0]))),
    (
        r"\b(?:[0-9]{1,3}(?:,000){1,2}|[0-9]{1,2},[0-9]00|[0-9]{5,9})(?=[^;|]{0,16}\bb\.? ?c)",
        lambda x: str(min(int(x[0].replace(",", "")), -EVER.first)),
    ),
]
_COMPILED = [(re.compile(pattern), plain) for pattern, plain in _RULES]


def plainly_spelled(text: str) -> str:
    """Of lower-case text with ASCII's digits."""
    for pattern, plain in _COMPILED:
        text = pattern.sub(plain, text)
    return text
