"""Recognizing the sheets of other systems. What is known of each is data, in `systems`."""

import re
from collections.abc import Sequence

from arke.tables.common_headings import comparable_name
from arke.tables.profiles.profile import Profile
from arke.tables.profiles.systems import PROFILES
from arke.tables.row import Row

__all__ = ["PROFILES", "Profile"]

AUTO, NONE = "auto", "none"
PROFILE_NAMES = (*sorted(PROFILES), NONE)
"""What a user may choose."""

_LONGEST = 200


def recognize(rows: Sequence[Row]) -> Profile | None:
    """The profile of the first of these lines that is any profile's header."""
    fitting = (p for names in map(_names, rows) for p in PROFILES.values() if _fits(p, names))
    return next(fitting, None)


def header_in(rows: Sequence[Row], profile: Profile) -> int | None:
    return next((at for at, row in enumerate(rows) if _fits(profile, _names(row))), None)


def is_guidance(row: Row, profile: Profile | None) -> bool:
    if is_comment(row, profile):
        return True
    pattern, cells = profile and profile.guidance, (cell[:_LONGEST] for cell in row.cells)
    return bool(pattern and any(re.fullmatch(pattern, x, re.IGNORECASE | re.DOTALL) for x in cells))


def is_comment(row: Row, profile: Profile | None) -> bool:
    return bool(profile and profile.comment and row.cells[0].startswith(profile.comment))


def _names(row: Row) -> set[str]:
    return {_comparable(cell) for cell in row.cells if 0 < len(cell) < _LONGEST}


def _fits(profile: Profile, names: set[str]) -> bool:
    return any(names.issuperset(map(_comparable, sign.split())) for sign in profile.signs)


def _comparable(heading: str) -> str:
    """A schema's prefix stays apart, since `o:id` is a sign and `OID` is none."""
    return ":".join(map(comparable_name, heading.split(":")))
