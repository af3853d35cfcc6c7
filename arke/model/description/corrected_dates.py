"""Letting a correction of a date's words decide its ranges."""

import re
from typing import Any

from arke.model.dates.reading import read_dates
from arke.model.description import json_object
from arke.model.description.dates_and_names import date_of, fields_beside
from arke.model.parsing.exact_json import ExactObject

_NO_DATE = re.compile(r"\W*(|undated|unknown|no date|[ns]\.? ?d)\W*", re.IGNORECASE)


def without_outdated_date(before: bytes, after: bytes) -> bytes:
    """The edited description, less a normalized date that stood for the words before the edit.

    It stays if it was edited too, or if the words are only respelled. Columns such as `begin` and
    `end` may say more than the date, so they stay, and are set aside.
    """
    old, new = json_object(before), json_object(after)
    normalized, others = fields_beside(new)
    if not (normalized or others) or (normalized, others) != fields_beside(old):
        return after
    rest = _without(new, normalized)
    was, now = (date_of(_without(x, normalized | others)) for x in (old, new))
    if was.text == now.text or (was.spans == now.spans and not _NO_DATE.fullmatch(now.text)):
        return after
    edited = ExactObject.read(after)
    for key in normalized:
        edited.remove(key)
    if (left := date_of(rest)).spans != read_dates(left.text).spans:
        edited.put("date_normalized", False)
    return edited.encode()


def _without(fields: dict[str, Any], keys: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if key not in keys}
