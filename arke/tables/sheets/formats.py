"""A value as its format code displays it, with a point for decimals and a comma for thousands."""

import math
import operator
import re
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

from openpyxl.styles.numbers import BUILTIN_FORMATS

from arke.tables.sheets import dates, numbers

LONGEST = 255  # all that Excel allows
_TOKEN = re.compile(
    r'"[^"]*"?|[\\_*].?|\[[^\]]*\]?|general|am/pm|a/p|e[+-]|y+|m+|d+|h+|s+|.', re.I | re.S
)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)\s*(-?\d+\.?\d*)\]")
_COMPARE = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}
# The viewer's locale decides how these look, and which currency 5 to 8, 42 and 44 show.
_LOCALE_DEPENDENT = {
    **dict.fromkeys([14, *range(27, 32), 36, *range(50, 59)], "yyyy-mm-dd"),
    **dict.fromkeys(range(32, 36), "hh:mm:ss"),
    22: "yyyy-mm-dd hh:mm",
    44: BUILTIN_FORMATS[43],
    42: BUILTIN_FORMATS[41],
    **{number: BUILTIN_FORMATS[number + 32] for number in range(5, 9)},
}


class _FormatSection(NamedTuple):
    """One section of a format code. In `tokens`, literal text starts with a quotation mark."""

    tokens: tuple[str, ...]
    condition: tuple[str, float] | None
    locale: str
    is_date: bool


def built_in(number: int) -> str:
    return _LOCALE_DEPENDENT.get(number) or BUILTIN_FORMATS.get(number, "General")


def format_text(text: str, form: str) -> str:
    sections = _sections(form)
    tokens = sections[-1].tokens
    if len(sections) < 4 and "@" not in tokens:
        return text
    if tokens.count("@") * len(text) > max(len(text), 32_767):  # more than a cell can hold
        return text
    return "".join(text if t in ("@", "general") else t.removeprefix('"') for t in tokens)


def format_number(number: float, form: str, epoch: datetime) -> str:
    sections = [section for section in _sections(form)[:3] if "@" not in section.tokens]
    try:
        if not sections or not math.isfinite(number):
            return numbers.general(number)
        section, is_signed = _section_for(number, sections)
        if section.is_date:
            return dates.format_date(number, section.tokens, section.locale, epoch)
        text = numbers.format_section(abs(number), section.tokens)
    except (ArithmeticError, ValueError):  # a spreadsheet shows ###, which would lose the value
        return numbers.general(number)
    return f"-{text}" if is_signed and number < 0 and re.search("[1-9]", text) else text


def _section_for(number: float, sections: list[_FormatSection]) -> tuple[_FormatSection, bool]:
    """Choose the section for a number, and say whether a minus sign must be added.

    A section that is only for negative numbers has its own way to mark them.
    """
    usual = [(">" if len(sections) > 2 else ">=", 0.0), ("<", 0.0), None]
    for section, default in zip(sections, usual, strict=False):
        if condition := section.condition or default:
            sign, limit = condition
            if _COMPARE[sign](number, limit):
                return section, not (sign in ("<", "<=", "=") and limit <= 0)
    return sections[-1], True


@lru_cache(1024)
def _sections(form: str) -> list[_FormatSection]:
    parts: list[list[str]] = [[]]
    for token in _TOKEN.findall(form[:LONGEST] or "General"):
        if token == ";":
            parts.append([])
        else:
            parts[-1].append(token)
    return [_section(part) for part in parts[:4]]


def _section(written: list[str]) -> _FormatSection:
    tokens, condition, locale = [], None, ""
    for token in written:
        lower = token.lower()
        if token[0] in '"\\':
            tokens.append('"' + (token.strip('"') if token[0] == '"' else token[1:]))
        elif token[0] == "_":
            tokens.append('" ')
        elif found := _CONDITION.fullmatch(token):
            condition = found[1], float(found[2])
        elif token.startswith("[$"):
            symbol, _, locale = token[2:-1].partition("-")
            tokens.append(f'"{symbol}')
        elif dates.PART.fullmatch(lower) or lower == "general":
            tokens.append(lower)
        elif token[0] not in "[*":  # a colour, or what pads a cell to its width
            tokens.append(token)
    is_date = any(map(dates.PART.fullmatch, tokens)) and not {"#", "general"} & set(tokens)
    return _FormatSection(tuple(tokens), condition, locale.lower(), is_date)
