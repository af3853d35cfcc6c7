"""A field's key as the heading of a column, and back."""

import json
from contextlib import suppress

from arke.ingest.table_files import guard

OWN = ("ark", "version", "parent")
PREFIX = "metadata."


def heading_of(key: str) -> str:
    if not (key and key.isprintable() and key == guard(" ".join(key.split()))):
        return PREFIX + json.dumps(key, ensure_ascii=not key.isprintable()).replace(
            "  ", " \\u0020"
        )
    return PREFIX + key if key.lower() in OWN or key.lower().startswith(PREFIX) else key


def key_of(heading: str) -> str:
    if not heading.lower().startswith(PREFIX):
        return heading
    key = heading[len(PREFIX) :]
    with suppress(ValueError):
        return str(json.loads(key)) if key.startswith('"') else key
    return key
