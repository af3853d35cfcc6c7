"""Which file is the text of which scan: `p1.xml`, `p1.alto.xml` or `p1.tif.txt` of `p1.tif`.

Labels decide, and not names, since a transaction and a replay have only those. So what is shown as
a scan's text is always what is closed with it.
"""

import re
import unicodedata
from collections.abc import Collection, Iterable

_HASH = "(?:~[0-9a-f]{12})?"
_SCAN = re.compile(f"((.+)_(?:tiff?|jpe?g|jpe|jp2|j2[kc]|jp[xf]|png|gif|webp|pdf)){_HASH}", re.S)
_TEXT = re.compile(f"((.+?)(?:[_-](alto|h?ocr))?)_(alto|hocr|xml|x?html?|txt){_HASH}", re.S)
_BEST_FIRST = ("alto", "hocr", "txt", "xml")
"""A plain `.xml` or `.html` comes last, since it may be the scan's description."""


def _match(pattern: re.Pattern[str], label: str) -> re.Match[str] | None:
    return pattern.fullmatch(unicodedata.normalize("NFC", label).lower())


def stems_of_scans(labels: Iterable[str]) -> frozenset[str]:
    """What the texts of the scans among these labels are called, without their endings."""
    return frozenset(x for label in labels if (m := _match(_SCAN, label)) for x in m.groups())


def stems_of_text(label: str) -> tuple[str, ...]:
    """Empty if the label is not that of a text."""
    return found.group(1, 2) if (found := _match(_TEXT, label)) else ()


def is_text_of(label: str, stems: frozenset[str]) -> bool:
    return bool(stems) and not stems.isdisjoint(stems_of_text(label))


def texts_by_scan(labels: Collection[str]) -> dict[str, list[str]]:
    """Each scan that has a text, in the order given, with the likeliest of its texts first."""
    by_stem = dict[str, set[str]]()
    for label in labels:
        for stem in stems_of_text(label):
            by_stem.setdefault(stem, set()).add(label)
    found = (
        (label, {text for stem in stems_of_scans([label]) for text in by_stem.get(stem, ())})
        for label in (labels if by_stem else ())
    )
    return {scan: sorted(texts, key=_rank) for scan, texts in found if texts}


def _rank(label: str) -> tuple[int, str]:
    said = found.group(3, 4) if (found := _match(_TEXT, label)) else ()
    return next((n for n, x in enumerate(_BEST_FIRST) if x in said), len(_BEST_FIRST)), label
