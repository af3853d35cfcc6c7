"""A component as records: a JSON array or object, JSON Lines, or a table."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from arke.model.text import decode_json, decode_text, storable
from arke.tables.table import read_table

_JSON = re.compile(r"\s*((#|//).*\s*)?[{\[]")


class RecordIndex:
    """Records are kept encoded, which takes a fraction of the memory. The first of an id wins."""

    def __init__(self, data: bytes) -> None:
        self._encoded: dict[str, str] = {}
        with suppress(ValueError, RecursionError):
            for key, record in _records(data):
                if type(key) in (str, int) and key != "" and isinstance(record, dict):
                    self._encoded.setdefault(
                        storable(str(key)), storable(json.dumps(record, ensure_ascii=False))
                    )
        self.ids = list(self._encoded)
        self.size = 500 + sum(len(text) + 200 for text in self._encoded.values())

    def get(self, record_id: str) -> dict[str, Any] | None:
        text = self._encoded.get(record_id)
        return None if text is None else dict(json.loads(text, parse_constant=lambda _: None))


def field_of(record: dict[str, Any], name: str) -> Any:
    """The field of that name, or else of that name in another letter case."""
    if name in record:
        return record[name]
    return next((v for key, v in record.items() if key.lower() == name.lower()), None)


def _records(data: bytes) -> Iterator[tuple[object, object]]:
    if data.startswith(b"PK") or not _JSON.match(decode_text(data)):
        table = read_table(data)
        items: Any = [table.record(row) for row in table.rows if not row.fault]
    else:
        try:
            items = decode_json(data)
        except ValueError:
            items = list(_json_lines(decode_text(data)))
    if isinstance(items, dict) and type(items.get("id")) not in (str, int):
        yield from items.items()
        return
    for item in items if isinstance(items, list) else [items]:
        if isinstance(item, dict):
            yield field_of(item, "id"), item


def _json_lines(text: str) -> Iterator[object]:
    for line in text.replace("\r", "\n").split("\n"):
        with suppress(ValueError):
            yield json.loads(line)
