"""EZID's `name: value` lines: one record of its API, or its batch download as a table."""

import re
from collections.abc import Iterator, Mapping
from urllib.parse import unquote_to_bytes

from arke.model.errors import Invalid
from arke.tables.budget import Budget
from arke.tables.row import Row

START = re.compile(rb"\s*+:: *+(?:ark|doi|uuid):", re.IGNORECASE)

_ESCAPES = re.compile("(?:%[0-9A-Fa-f]{2})+")
_STRAY_PERCENT = re.compile("%(?![0-9A-Fa-f]{2})")
# This also escapes whatever some readers take for a line end, or a terminal for a command.
_IN_VALUE = re.compile("[%\x00-\x08\x0a-\x1f\x7f-\x9f\u2028\u2029]")
_IN_NAME = re.compile(f"^#|:|{_IN_VALUE.pattern}")


def parse(text: str) -> dict[str, str]:
    pieces: dict[str, list[str]] = {}
    name = ""
    for number, line in enumerate(re.split("\r\n?|\n", text), 1):
        if line.startswith("#"):
            continue
        if _STRAY_PERCENT.search(line):
            raise _fault(number, "has a percent sign without two hex digits; follow it with 25")
        if not line:
            name = ""
        elif not line[0].isspace():
            label, colon, value = line.partition(":")
            if not (colon and (name := _unescaped(label))):
                raise _fault(number, "is not 'name: value'")
            if name in pieces:
                raise _fault(number, f"repeats the name {name[:80]!r}")
            pieces[name] = [_unescaped(value)]
        elif name:
            pieces[name].append(_unescaped(line))
        elif line.strip():
            raise _fault(number, "is indented, but continues no element")
    return {name: " ".join(filter(None, some)) for name, some in pieces.items()}


def _fault(number: int, what: str) -> Invalid:
    return Invalid(f"ANVL parse error (line {number} {what})")


def _unescaped(text: str) -> str:
    """Decode each run of escapes as UTF-8 if it is valid.

    Otherwise, as EZID does, one escape is one character.
    """

    def decoded(run: re.Match[str]) -> str:
        data = unquote_to_bytes(run[0])
        try:
            return data.decode()
        except UnicodeDecodeError:
            return data.decode("latin-1")

    return _ESCAPES.sub(decoded, text).strip()


def line(name: str, value: str) -> str:
    return f"{_IN_NAME.sub(_escape, name)}: {_IN_VALUE.sub(_escape, value)}"


def lines(elements: Mapping[str, str]) -> str:
    return "".join(f"{line(name, value)}\n" for name, value in elements.items())


def _escape(found: re.Match[str]) -> str:
    data = found[0].encode("latin-1" if found[0] < "\u0100" else "utf-8")
    return "".join(f"%{byte:02X}" for byte in data)


def rows(utf8: bytes, budget: Budget) -> Iterator[Row]:
    places, records = {"_id": 0}, list[tuple[int, dict[int, str]]]()
    for number, line in enumerate(utf8.splitlines(), 1):
        name, _, value = line.decode().partition(":")
        budget.spend(8)
        if line.lstrip().startswith(b"::"):
            records.append((number, {0: value[1:]}))
        elif value and records:
            records[-1][1][places.setdefault(_unescaped(name), len(places))] = _unescaped(value)
    yield Row(0, list(places))
    for number, values in records:
        budget.spend_row(number, len(places), 0)
        yield Row(number, [values.get(place, "") for place in places.values()])
