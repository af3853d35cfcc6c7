"""The pages that search engines are told of. These are catalog queries.

A part of a large sitemap holds the entities that one stretch of the log created. So a page stays in
its part for ever, and no part costs more than the first.
"""

from arke.catalog import entities
from arke.catalog.engine.database import Sql
from arke.model.pi import Pi

_URLS = 50_000


def whole(sql: Sql) -> list[tuple[Pi, int]] | None:
    """Every listed entity, or None if they and the home page do not fit in one sitemap."""
    found = entities.last_saved(sql, 1, entities.last_id(sql), _URLS)
    return found if len(found) < _URLS else None


def parts(sql: Sql) -> list[int]:
    last = entities.last_id(sql) // _URLS + 1
    return [number for number in range(1, last + 1) if number == 1 or part(sql, number, 1)]


def part(sql: Sql, number: int, limit: int = _URLS) -> list[tuple[Pi, int]]:
    return entities.last_saved(sql, (number - 1) * _URLS, number * _URLS - 1, limit)
