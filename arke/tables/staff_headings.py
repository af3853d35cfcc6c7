"""Headings that say that a column is staff-only, and those that suggest that it should be."""

import re

from arke.tables.common_headings import comparable_name

MARK = "staff-only."
"""It stands before the heading of a staff-only field in an exported table."""

_MARKED = re.compile(r"staff[\W_]?only\s?[.:]\s?(?=.)", re.IGNORECASE | re.DOTALL)
LIKELY = re.compile(
    r".*(donor|donatedby|depositor|depositedby|valuation(?<!evaluation)|appraisal|acquisition"
    r"|acquiredfrom|staffonly|confidential).*"
    r"|.*(internal|staff|private|archivists?|curators?|admin|nonpublic)(note|comment|remark)s?\d*"
    r"|(note|comment|remark)s?(internal|staff|private)|internal(use)?(only)?"
    r"|(insurance|insured|appraised|estimated|market|monetary)value.*|(purchase|sale)price.*"
    r"|pricepaid|physicalobject(location|name)|(physical|storage|shelf|stack)location|shelfmark"
)
"""It matches a whole `comparable_name`. The Edit form runs it too, so it must suit JavaScript."""


def unmarked(heading: str) -> str | None:
    """The field that a marked heading stands for, or None if the heading has no mark."""
    found = _MARKED.match(heading)
    return heading[found.end() :] if found else None


def looks_staff_only(heading: str) -> bool:
    return bool(LIKELY.fullmatch(comparable_name(heading[:200])))
