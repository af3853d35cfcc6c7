"""Changes that a spreadsheet makes by itself when it opens and saves a table."""

import re
import unicodedata
from decimal import Decimal

_NUMBER = re.compile(r"[-+]?([0-9]{1,400}\.?[0-9]{0,400}|\.[0-9]{1,400})([eE][-+]?[0-9]{1,3})?")
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_PART = rf"([0-9]{{1,4}}|(?:{'|'.join(_MONTHS)})[a-z]*)"
_DATE = re.compile(rf"{_PART}[-/. ]+{_PART}(?:[-/., ]+{_PART})?(?:[ t]0?0:00(?::00)?)?")
_ERRORS = ("#NAME?", "#VALUE!", "#REF!", "#DIV/0!", "#N/A", "#NUM!", "#NULL!")


def looks_damaged(old: str, new: str) -> bool:
    return (
        new in _ERRORS
        or _lost_letters(old, new)
        or _as_seen(old) == _as_seen(new)
        or any(_is_same_number(old, number) for number in _ungrouped(new))
        or _is_same_date(old.lower(), new.lower())
    )


def _as_seen(text: str) -> str:
    return unicodedata.normalize("NFC", text).replace("\xa0", " ")


def _ungrouped(number: str) -> tuple[str, str]:
    """With a point for its decimals, and with a comma."""
    number = "".join(number.split())
    return number.replace(",", ""), number.replace(".", "").replace(",", ".")


def _lost_letters(old: str, new: str) -> bool:
    """It was saved in a code page that lacks them, or opened in the wrong one."""
    if old.isascii():
        return False
    if new == old.encode().decode("cp1252", "replace"):
        return True
    pairs = zip(old, new, strict=False)
    return len(old) == len(new) and all(a == b or (b in "?\ufffd" and a > "~") for a, b in pairs)


def _is_same_number(old: str, new: str) -> bool:
    """007 as 7, 1.10 as 1.1, or a long number rounded."""
    if not (_NUMBER.fullmatch(old) and _NUMBER.fullmatch(new)):
        return False
    was, now = Decimal(old), Decimal(new)
    if "e" in new.lower():
        return abs(was - now) <= abs(was) / 100
    is_rounded = (
        len(now.normalize().as_tuple().digits) < len(was.normalize().as_tuple().digits) > 11
    )
    return was == now or (is_rounded and abs(was - now) <= abs(was) / 10**9)


def _is_same_date(old: str, new: str) -> bool:
    """1902-03 as Mar-02 or as 01/03/1902, 3-4 as 4 March of some year, or a date as its serial."""
    if not (was := _DATE.fullmatch(old)):
        return False
    if not (now := _DATE.fullmatch(new)):
        return new.isdigit() and len(new) in (3, 5)
    missing, added = [], _numbers(now)
    for number in _numbers(was):
        if found := [
            n for n in added if n == number or (min(n, number) < 100 and n % 100 == number % 100)
        ]:
            added.remove(found[0])
        else:
            missing.append(number)
    return not missing and (added in ([], [1]) or max(_numbers(was)) < 32)


def _numbers(date: re.Match[str]) -> list[int]:
    parts = filter(None, date.groups())
    return [int(part) if part.isdigit() else _MONTHS.index(part[:3]) + 1 for part in parts]
