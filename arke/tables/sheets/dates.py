"""A date or a time as it is displayed, or in ISO 8601 where the display would be ambiguous."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta

from arke.model.dates import MONTHS, WEEKDAYS

EPOCH_1900, EPOCH_1904 = datetime(1899, 12, 30), datetime(1904, 1, 1)
PART = re.compile(r"y+|m+|d+|h+|s+|am/pm|a/p|\[(?:h+|m+|s+)\]")

_SECONDS = {"h": 3600, "n": 60, "m": 60, "s": 1}
_ENGLISH = re.compile(r"|[0-9a-f]{0,2}09|en(-.*)?")
_VIEWER_LOCALES = ("f800", "x-sysdate")
_ERAS = set("egbEGB")  # the years of other calendars


def iso(moment: datetime, parts: str) -> str:
    """Write ISO 8601 down to the finest of the `parts`: y, m, d, h, n for minutes, and s."""
    lengths = {"y": 4, "m": 7, "d": 10, "h": 16, "n": 16, "s": 19}
    return moment.isoformat(" ")[: max((lengths.get(part, 0) for part in parts), default=10)]


def format_date(days: float, written: Sequence[str], locale: str, epoch: datetime) -> str:
    tokens = _mark_minutes(written)
    seconds = round(days * 86400, tokens.count("0"))
    # Excel counts a 29 February 1900.
    leap = 86400 if epoch == EPOCH_1900 and 1 <= days < 60 else 0
    moment = epoch + timedelta(seconds=seconds + leap)
    parts = "".join(token[0] for token in tokens if token[0] in "ymdhns")
    if set(parts) & set("ymd"):
        has_century = any(token.startswith("yyy") for token in tokens)
        has_names = any(token.startswith(("mmm", "ddd")) for token in tokens)
        is_foreign = has_names and not _ENGLISH.fullmatch(locale)
        if not has_century or is_foreign or locale in _VIEWER_LOCALES or _ERAS & set(tokens):
            return iso(moment, parts)
    elif days < 0:
        return "-" + format_date(-days, written, locale, epoch)
    has_am_pm, decimals = "am/pm" in tokens or "a/p" in tokens, iter(f"{moment.microsecond:06}")
    return "".join(
        next(decimals, "0") if token == "0" else _format_token(token, moment, seconds, has_am_pm)
        for token in tokens
    )


def _mark_minutes(written: Sequence[str]) -> list[str]:
    """An m after hours or before seconds means minutes, and becomes n."""
    tokens = [f'"{token}' if token == "n" else token for token in written]
    places = [at for at, token in enumerate(tokens) if PART.fullmatch(token)]
    kinds = ["", *(tokens[at].lstrip("[")[0] for at in places), ""]
    for order, at in enumerate(places):
        if tokens[at] in ("m", "mm") and (kinds[order] == "h" or kinds[order + 2] == "s"):
            tokens[at] = "n" * len(tokens[at])
    return tokens


def _format_token(token: str, moment: datetime, seconds: float, has_am_pm: bool) -> str:
    length = len(token)
    match token[0]:
        case "y":
            return f"{moment.year:04}"[-2 if length < 3 else 0 :]
        case "m" if length > 2:
            return MONTHS[moment.month - 1][: {3: 3, 5: 1}.get(length)]
        case "d" if length > 2:
            return WEEKDAYS[moment.weekday()][: 3 if length == 3 else None]
        case "m" | "d" | "h" | "n" | "s" as kind:
            hour = (moment.hour % 12 or 12) if has_am_pm else moment.hour
            values = moment.month, moment.day, hour, moment.minute, moment.second
            return f"{values['mdhns'.index(kind)]:0{min(length, 2)}}"
        case "[":
            return f"{int(seconds // _SECONDS[token[1]]):0{length - 2}}"
        case "a" if length > 1:
            return token.upper().split("/")[moment.hour >= 12]
    return token.removeprefix('"')
