"""Any value of a description as the lines and paragraphs that EAD can hold and give back."""

import re
from collections.abc import Iterator
from typing import NamedTuple

# XML 1.0 cannot hold control characters or surrogates, even escaped.
_SPACE = re.compile("[\x00-\x20\ud800-\udfff\ufffe\uffff]+")
_LINE_END = re.compile(r"\r\n?|\n")
_DEEPEST_LIST = 10


class Line(NamedTuple):
    depth: int
    """0 for prose, 1 for an item of a list, and more within nested lists."""
    text: str


def one_line(text: str) -> str:
    return _SPACE.sub(" ", text).strip()


def as_attribute(text: str) -> str:
    """In an attribute, the reader takes every kind of white space for a space."""
    return " ".join(one_line(text).split())


def texts_of(value: object) -> list[str]:
    """One line for each entry of a list, or for any other value."""
    entries = value if isinstance(value, list) else [value]
    lines = (
        x if isinstance(x, str) else "; ".join(line.text for line in _outline(x, "", 1))
        for x in entries
    )
    return [text for text in map(one_line, lines) if text]


def paragraphs_of(value: object) -> list[str]:
    """A list or an object becomes one paragraph, which is a list. Long texts stay paragraphs."""
    if isinstance(value, list) and any(isinstance(x, str) and "\n" in x for x in value):
        return [paragraph for entry in value for paragraph in paragraphs_of(entry)]
    if not isinstance(value, str):
        lines = list(_outline(value, "", 1))
        return [_joined(lines)] if len(lines) > 1 else [line.text for line in lines]
    found: list[list[str]] = [[]]
    for line in _LINE_END.split(value):
        if one_line(line):
            found[-1].append(line)
        else:
            found.append([])
    return [_joined(lines_of("\n".join(lines))) for lines in found if lines]


def lines_of(paragraph: str) -> list[Line]:
    """A paragraph is a list if every line is an item, but for a heading. Otherwise it is prose."""
    written = paragraph.split("\n")
    texts = list(map(one_line, written))
    if not all(text.startswith("- ") for text in texts[1:]):
        return [Line(0, text) for text in texts]
    lines, depth = list[Line](), 0
    for line, text in zip(written, texts, strict=True):
        if text.startswith("- "):
            indent = (len(line) - len(line.lstrip(" "))) // 2
            depth = min(indent + 1, depth + 1, _DEEPEST_LIST)
        lines.append(Line(depth, text[2:].strip() if depth else text))
    return lines


def _joined(lines: list[Line]) -> str:
    return "\n".join(f"{'  ' * (n - 1)}- {text}" if n else text for n, text in lines)


def _outline(value: object, label: str, depth: int) -> Iterator[Line]:
    if isinstance(value, dict | list):
        below = min(depth + bool(label), _DEEPEST_LIST)
        pairs = value.items() if isinstance(value, dict) else (("", x) for x in value)
        lines = [line for key, x in pairs for line in _outline(x, one_line(key), below)]
        if lines and label:
            yield Line(depth, f"{label}:")
        yield from lines
    elif value is not None:
        text = str(value).lower() if isinstance(value, bool) else one_line(str(value))
        if text:
            yield Line(depth, f"{label}: {text}" if label else text)
