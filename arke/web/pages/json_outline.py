"""Showing a JSON value as an indented outline of text, with its URLs and ARKs as links."""

import re
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import Any, NamedTuple

from arke.ark import syntax
from arke.ark.target import is_target
from arke.model.description import vocabulary
from arke.model.errors import Invalid
from arke.model.names import role_in_words
from arke.model.phrases import pgettext

_DEEPEST, _LINES, _VISITS = 12, 200, 1000
LONGEST, _FACTS, _FACT_LENGTH = 2000, 20, 80
_NAMING_KEYS = (*(key for key in vocabulary.TEXT_KEYS if key != "date"), "date")
_LISTS = ("children", "@list", "@set")
"""Keys that only introduce a list, and so get no label."""
_ADDRESS = re.compile(r'(?<![\w/])(?:https?://|ark:/?\w+/)[^\s<>"|]+', re.IGNORECASE)


class OutlineLine(NamedTuple):
    """`beside` has short facts about the thing that `text` names, such as a person's role."""

    depth: int
    label: str
    text: str
    beside: str = ""

    def __str__(self) -> str:
        text = ": ".join(filter(None, (self.label, self.text)))
        return f"{text} ({self.beside})" if self.beside else text


_YES, _NO = pgettext("value", "Yes"), pgettext("value", "No")
_MORE = OutlineLine(0, "", "…")


def heading(key: str) -> str:
    """A key as a heading: `acquisitionYear` becomes `Acquisition year`."""
    words = re.sub("(?<=[a-z])([A-Z])(?=[a-z])", lambda found: f" {found[0].lower()}", key[:60])
    return (words[:1].upper() + words[1:]).replace("_", " ").strip()


def cut(text: str, length: int) -> str:
    return text[:length] + ("…" if len(text) > length else "")


def outline(value: object, room: int = 20_000) -> list[OutlineLine]:
    """The lines of a value, or none if it is empty. An ellipsis marks what did not fit."""
    found, visits = list[OutlineLine](), iter(range(_VISITS))
    for line in _lines(value, "", 0, 0, visits):
        if len(found) == _LINES or room <= 0:
            return [*found, _MORE]
        found.append(line)
        room -= len(line.text) + len(line.beside)
    return found if next(visits, None) is not None else [*found, _MORE]


def paths(value: object) -> list[str]:
    """Each line of the outline, after the lines that it is nested under, so it reads alone."""
    above, found = list[str](), []
    for line, following in pairwise([*outline(value), OutlineLine(0, "", "")]):
        del above[line.depth :]
        if line.text or following.depth <= line.depth:
            found.append(" › ".join([*above, str(line)]))
        above.append(cut(line.text or line.label, _FACT_LENGTH))
    return found


def _lines(
    value: object, label: str, depth: int, nesting: int, visits: Iterator[int]
) -> Iterator[OutlineLine]:
    if not isinstance(value, dict | list):
        if text := _text(value):
            yield OutlineLine(depth, label, text)
        return
    if nesting == _DEEPEST:
        yield OutlineLine(depth, label, "…")
        return
    text, beside, members = _split(value)
    inner = depth + bool(label or text)
    below = (
        line
        for (name, item), _ in zip(members, visits, strict=False)
        for line in _lines(item, name, inner, nesting + 1, visits)
    )
    first = list(islice(below, 1))
    if text or (label and first):
        yield OutlineLine(depth, label, text, beside)
    yield from first
    yield from below


def _split(value: dict[str, Any] | list[Any]) -> tuple[str, str, Iterator[tuple[str, Any]]]:
    """Split a value into the text that names it, its short facts, and its other members."""
    if isinstance(value, list):
        entries = enumerate(value, 1)
        return (
            "",
            "",
            ((f"{n}." if len(value) > 1 and _is_nameless(x) else "", x) for n, x in entries),
        )
    naming_key = _naming_key(value)
    short = (
        key
        for key in islice(value, _LINES)
        if key != naming_key and 0 < len(_text(value[key])) <= _FACT_LENGTH
    )
    facts = list(islice(short, _FACTS)) if naming_key else []
    beside = "; ".join(_fact(key, _text(value[key])) for key in facts)
    rest = (key for key in value if key != naming_key and key not in facts)
    members = (("" if key in _LISTS else heading(key), value[key]) for key in rest)
    return _text(value[naming_key]) if naming_key else "", beside, members


def _fact(key: str, text: str) -> str:
    return f"{heading(key).lower()}: {role_in_words(text) if key == 'role' else text}"


def _naming_key(entry: dict[str, Any]) -> str | None:
    return next((key for key in _NAMING_KEYS if _text(entry.get(key))), None)


def _is_nameless(item: object) -> bool:
    """Whether a list's item has no text to name it. Such items are numbered, to keep them apart."""
    return isinstance(item, dict) and len(item) > 1 and not _naming_key(item)


def _text(value: object) -> str:
    if isinstance(value, bool):
        return _YES if value else _NO
    if value is None or isinstance(value, dict | list):
        return ""
    text = str(value).strip()
    return text if is_target(text) else cut(text, LONGEST)


def linked(text: str) -> Iterator[tuple[str, str | None]]:
    """Split a text into pieces. Each comes with its link if it is a URL or an ARK, or else None."""
    at = 0
    for found in _ADDRESS.finditer(text):
        written = found[0] if found[0] == text else _without_punctuation(found[0])
        if not written.endswith("…") and (address := _address(written)):
            yield text[at : found.start()], None
            yield written, address
            at = found.start() + len(written)
    yield text[at:] if at else text, None  # a slice of a phrase is plain English


def _without_punctuation(written: str) -> str:
    """Strip trailing punctuation, but keep a bracket that closes one inside the address."""
    while written[-1] in ".,;:!?'’”»" or any(
        written[-1] == end and written.count(end) > written.count(start)
        for start, end in ("()", "[]")
    ):
        written = written[:-1]
    return written


def _address(written: str) -> str | None:
    if written[:4].lower() != "ark:":
        return written if is_target(written) else None
    try:
        ark = syntax.parse_named_ark(written)
    except Invalid:
        return None
    return f"ark:{ark.naan}/{ark.base}{syntax.written(ark.segments[1:])}"
