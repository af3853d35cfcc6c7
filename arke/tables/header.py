"""Which line is the header, and whether the line below it is one too."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import chain

from arke.model.errors import Invalid
from arke.tables import profiles
from arke.tables.common_headings import comparable_name, count_first_release_headings, role, roles
from arke.tables.footer import is_rule
from arke.tables.row import Row

_MOST_TITLE_LINES, _SAMPLE_TEXT = 10, 1 << 20
_INSTRUCTION = re.compile(
    r"\W*(required|optional|mandatory|recommended|repeatable|e\.g\.|example:|enter |free text"
    r"|do not |must |leave |yyyy|unique (id|number)|pflicht|obligatoire|facultatif)"
    r"|.*\((required|optional|mandatory)\)",
    re.IGNORECASE,
)
_VALUE = re.compile(r"[\W\d]*\d[\W\d]*$|[A-Za-z]{1,3}\W?\d[\W\d]*$|ark:|https?:")
_KEY = re.compile(r"[a-z]+((_[a-z]+)+|([A-Z][a-z]+)+)")
_UNIT = re.compile(r"[(\[]?([-–%]|[cmk]?m|k?g|in|ft|px|dpi|[kMG]B|years?|EUR|USD|GBP)[)\]]?")
_DIGIT = re.compile(r"\d")


@dataclass
class Header:
    """`released` is the line that the first release took for the header."""

    row: Row
    released: Row
    passed_over: list[Row]
    warnings: list[str] = field(default_factory=list)
    profile: profiles.Profile | None = None
    fitting_profile: profiles.Profile | None = None


def find(
    found: Iterator[Row], named: int | None, can_ask: bool, profile_name: str | None = None
) -> tuple[Header, Iterator[Row]]:
    """Return the header and the rows below it.

    `found` must have no empty rows. `named` is the line that --header-row gives, if any.
    """
    rows, size = list[Row](), 0
    for row in found:
        rows.append(row)
        size += sum(map(len, row.cells))
        if (len(rows) >= 2 * _MOST_TITLE_LINES or size > _SAMPLE_TEXT) and row.number > (
            named or 0
        ) + 4:
            break
    if not rows:
        raise Invalid("The table is empty.")
    released_start = _skip_titles(
        [row.as_released() for row in rows[: 2 * _MOST_TITLE_LINES]], count_first_release_headings
    )
    first = rows[:_MOST_TITLE_LINES]
    fitting = profiles.recognize(first) if can_ask else None
    profile = profiles.PROFILES.get(profile_name or "")
    if profile_name == profiles.AUTO:
        profile = profiles.recognize([r for r in rows if r.number == named]) if named else fitting
    if profile and not named and (at := profiles.header_in(first, profile)) is not None:
        start = at
    elif named:
        start = next((at for at, row in enumerate(rows) if row.number == named), -1)
        if start < 0:
            raise Invalid(
                f"--header-row names line {named}, which is empty.", options=["header_row"]
            )
    elif not can_ask and "id" in map(str.lower, rows[released_start].cells):
        start = released_start  # keep serving the records that the first release served
    else:
        start = _detect_header(rows)
    header, below = (
        Header(rows[start], rows[released_start].as_released(), rows[:start]),
        rows[start + 1 :],
    )
    header.profile, header.fitting_profile = profile, fitting
    if header.row.fault:
        raise Invalid(
            f"The header, on line {header.row.number}: {header.row.fault}.", options=["quotes"]
        )
    while can_ask and below:
        is_repeated = _names(below[0]) == _names(header.row)
        if not (_is_units(below[0]) or is_repeated or profiles.is_guidance(below[0], profile)):
            if not _is_second_header(header.row, below[0]):
                break
            if not named:
                raise Invalid(_two_headers_message(header.row, below[0]), options=["header_row"])
        header.passed_over.append(below.pop(0))
    if can_ask and not named and _may_be_second_header(below):
        header.warnings.append(
            f"Line {below[0].number} is read as a row, but may be a second header: "
            f"{_sample(below[0])}. If it is, delete it or give --header-row {below[0].number}. "
            f"If it is a row, --header-row {header.row.number} says so."
        )
    return header, chain(below, found)


def _detect_header(rows: list[Row]) -> int:
    start = _skip_titles(
        rows, lambda cells: max(len(roles(cells)), count_first_release_headings(cells))
    )
    while start + 1 < min(len(rows), _MOST_TITLE_LINES):
        first, second = rows[start : start + 2]
        # A heading that is merged down into the next line makes both one header.
        is_tall = first.number in (second.merged or {}).values()
        is_grouped = is_tall and (first.merged or len(second.cells) > len(first.cells))
        if not (is_grouped or (_is_instruction(first) and not roles(first.cells))):
            break
        start += 1
    return start


def _skip_titles(rows: list[Row], known: Callable[[list[str]], int]) -> int:
    counts = [
        (row.number, sum(map(bool, cells := row.own_cells())), known(cells))
        for row in rows[: 2 * _MOST_TITLE_LINES]
    ]
    start = 0
    while start < _MOST_TITLE_LINES and _is_title(counts[start : start + _MOST_TITLE_LINES]):
        start += 1
    return start


def _is_title(counts: list[tuple[int, int, int]]) -> bool:
    """Whether the first row is a title above the header. A header is never narrower than its title.

    `counts` has each row's line number, its filled cells, and its recognized headings.
    """
    number, filled, known = counts[0]
    for place, (later_number, later_filled, later_known) in enumerate(counts[1:], 1):
        is_set_apart = later_number > number + place
        if later_filled > filled and later_known >= max(known, 1):
            return True
        if later_filled > filled and not known and (later_filled >= 2 * filled or is_set_apart):
            return True
        if (
            later_filled == filled
            and not known
            and later_known >= (1 if filled == 1 and is_set_apart else 2)
        ):
            return True
    return False


def _names(row: Row) -> list[str]:
    return [comparable_name(cell) for cell in row.cells if cell]


def _is_units(row: Row) -> bool:
    """Whether a row has only dashes, or only units such as `(cm)` after an empty first cell."""
    cells = row.own_cells()
    has_units = not cells[0] and all(_UNIT.fullmatch(cell) for cell in cells if cell)
    return has_units or is_rule(row)


def _is_instruction(row: Row) -> bool:
    cells = [cell[:200] for cell in row.own_cells() if cell]
    if any(map(_VALUE.match, cells)):
        return False
    return 2 * sum(bool(_INSTRUCTION.match(cell)) for cell in cells) >= max(len(cells), 3)


def _is_second_header(header: Row, row: Row) -> bool:
    own = row.own_cells()
    cells = [cell for cell in own if cell]
    if row.fault or any(_VALUE.match(cell[:200]) for cell in cells):
        return False
    pairs = list(zip(header.cells, own, strict=False))
    same = sum(
        comparable_name(above) == comparable_name(cell) != "" or role(above) == (role(cell) or "")
        for above, cell in pairs
    )
    # Subheadings, such as height and width, start under one heading and go on under empty ones.
    parts = [at for at, cell in enumerate(own) if cell]
    is_grouped = (
        len(parts) > 1
        and not own[0]
        and not any(map(_DIGIT.search, cells))
        and len(header.cells) > parts[0]
        and bool(header.cells[parts[0]])
        and not any(header.own_cells()[parts[0] + 1 : parts[0] + 2])
        and parts[1] == parts[0] + 1
    )
    usual = max(same, len(roles(cells)))
    return (
        (usual > 1 and (4 * usual >= len(cells) or usual > 2))
        or same == len(cells) == len(_names(header))
        or is_grouped
        or _is_instruction(row)
    )


def _may_be_second_header(rows: list[Row]) -> bool:
    """Whether the first row has words where the others have numbers, or keys like `date_text`."""
    if len(rows) < 2 or any(map(_DIGIT.search, rows[0].cells)):
        return False
    cells, others = rows[0].cells, rows[1:6]
    numbered = sum(
        bool(cell) and all(_DIGIT.search("".join(row.cells[at : at + 1])) for row in others)
        for at, cell in enumerate(cells)
    )
    keys = [sum(bool(_KEY.fullmatch(cell[:200])) for cell in row.cells) for row in rows[:2]]
    return numbered > 1 or keys[0] > keys[1] + 1


def _sample(row: Row) -> str:
    return repr(", ".join(filter(None, row.own_cells()))[:60])


def _two_headers_message(first: Row, second: Row) -> str:
    return (
        f"The table has two header rows: line {first.number}, {_sample(first)}, and "
        f"line {second.number}, {_sample(second)}. Give --header-row {first.number} or "
        f"--header-row {second.number} for the one that names the columns; the other is skipped."
    )
