"""Changes that a spreadsheet makes by itself when it opens and saves a table."""

import re
import unicodedata
from decimal import Decimal

from arke.ingest.table_files import ERROR_VALUES
from arke.model.dates.days import is_reformatted_date

_NUMBER = re.compile(r"[-+]?([0-9]{1,400}\.?[0-9]{0,400}|\.[0-9]{1,400})([eE][-+]?[0-9]{1,3})?")


def looks_damaged(old: str, new: str) -> bool:
    return (
        new in ERROR_VALUES
        or _lost_letters(old, new)
        or _as_seen(old) == _as_seen(new)
        or any(_is_same_number(old, number) for number in _ungrouped(new))
        or is_reformatted_date(old, new)
    )


def _as_seen(text: str) -> str:
    return unicodedata.normalize("NFC", text).replace("\xa0", " ")


def _ungrouped(number: str) -> tuple[str, str]:
    """The number without separators, read with a decimal point and with a decimal comma."""
    number = "".join(number.split())
    return number.replace(",", ""), number.replace(".", "").replace(",", ".")


def _lost_letters(old: str, new: str) -> bool:
    """Whether it was saved in a code page that lacks its letters, or opened in a wrong one."""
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
