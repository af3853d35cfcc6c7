"""Records of `name: value` lines, as in EZID's batch download, as the rows of a table."""

import re
from collections.abc import Iterator
from urllib.parse import unquote

from arke.tables.budget import Budget
from arke.tables.row import Row

START = re.compile(rb"\s*+:: *+(?:ark|doi|uuid):", re.IGNORECASE)


def rows(utf8: bytes, budget: Budget) -> Iterator[Row]:
    places, records = {"_id": 0}, list[tuple[int, dict[int, str]]]()
    for number, line in enumerate(utf8.splitlines(), 1):
        name, _, value = line.decode().partition(":")
        budget.spend(8)
        if line.lstrip().startswith(b"::"):
            records.append((number, {0: value[1:]}))
        elif value and records:
            records[-1][1][places.setdefault(unquote(name), len(places))] = unquote(value)
    yield Row(0, list(places))
    for number, values in records:
        budget.spend_row(number, len(places), 0)
        yield Row(number, [values.get(place, "") for place in places.values()])
