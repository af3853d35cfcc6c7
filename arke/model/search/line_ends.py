"""Words that a hyphen at the end of a line divides, and the pages of a text.

Nothing tells `break-/water` from `north-/east`. So a text keeps its hyphens and line ends, and is
searched both ways.
"""

import re
from collections.abc import Iterator

PAGE_BREAK = "\f"

# Older print has a double hyphen, which is also read as a sign of negation.
_DIVISION = re.compile(r"[-\u00ad\u2010\u00ac\u2e17](?<=[^\W\d_].)[ \t]*\r?\n[ \t]*(?=[^\W\d_])")
_CONTEXT = 60


def readings(text: str) -> list[str]:
    """The text with its divided words mended, in each way that differs. The likeliest is first."""

    def likely(found: re.Match[str]) -> str:
        return "-" if text[found.start() - 1].islower() and text[found.end()].isupper() else ""

    if not _DIVISION.search(text):
        return [text]
    return list(dict.fromkeys(_DIVISION.sub(way, text) for way in (likely, "-", "")))


def to_index(text: str) -> Iterator[str]:
    """The likeliest reading, then the other one of the words around each division."""
    yield readings(text)[0]
    for found in _DIVISION.finditer(text):
        start, end = max(found.start() - _CONTEXT, 0), found.end() + _CONTEXT
        # Begin and end between words, and never within another divided one.
        before, after = text[start : found.start()], text[found.end() : end]
        words = readings(before)[0].split(" ")[bool(start) and " " in before :]
        rest = readings(after)[0].split(" ")[: -1 if end < len(text) and " " in after else None]
        yield from readings(f"{' '.join(words)}-\n{' '.join(rest)}")[1:]
