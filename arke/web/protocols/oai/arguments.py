"""What a request of OAI-PMH asks for, and the protocol's own ways of refusing it."""

import base64
import re
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

from arke.archive.harvest.listing import HarvestFilter
from arke.model import clock
from arke.model.harvest_state import RecordHeader

FORMATS = DUBLIN_CORE, EAD = "oai_dc", "oai_ead"
TOKEN = "resumptionToken"

_SELECTING = ("metadataPrefix", "from", "until", "set", TOKEN)
_VERBS = {
    "Identify": (),
    "ListMetadataFormats": ("identifier",),
    "ListSets": (TOKEN,),
    "ListIdentifiers": _SELECTING,
    "ListRecords": _SELECTING,
    "GetRecord": ("identifier", "metadataPrefix"),
}
_NAME = r"[A-Za-z0-9_.!~*'()-]+"
_SET = rf"{_NAME}(?::{_NAME})*"
_DATE = "[0-9]{4}-[0-9]{2}-[0-9]{2}(T[0-9]{2}:[0-9]{2}:[0-9]{2}Z)?"
_FORMS = {"metadataPrefix": _NAME, "set": _SET, "from": _DATE, "until": _DATE}
_SELECTION = re.compile(rf"({_SET}|) ([0-9]{{1,12}}) ([0-9]{{1,12}}) (ark:[!-~]+)( {EAD})?")
_END_OF_TIME, _DAY = 10**12 - 1, 86_400


class Refusal(Exception):
    """An error of OAI-PMH. `now` is its `responseDate`, from which the next harvest may start."""

    def __init__(self, code: str, message: str, now: int | None = None) -> None:
        self.code, self.message, self.now = code, message, now


class OaiRequest(NamedTuple):
    verb: str
    given: dict[str, str]


def parse(pairs: list[tuple[str, str]]) -> OaiRequest:
    verbs = [value for name, value in pairs if name == "verb"]
    if len(verbs) != 1 or verbs[0] not in _VERBS:
        raise Refusal("badVerb", f"Give one verb, of {', '.join(_VERBS)}.")
    verb, given = verbs[0], dict[str, str]()
    for name, value in pairs:
        if name != "verb" and name not in _VERBS[verb]:
            raise Refusal("badArgument", f"{verb} takes no argument {name[:80]!r}.")
        if name in given:
            raise Refusal("badArgument", f"The argument {name} stands twice.")
        if not re.fullmatch(_FORMS.get(name, "(?s:.+)"), value):
            hint = " Write 2026-01-31 or 2026-01-31T09:00:00Z." * (_FORMS.get(name) == _DATE)
            raise Refusal("badArgument", f"{value[:80]!r} is no value for {name}.{hint}")
        given[name] = value
    if TOKEN in given and len(given) > 2:
        raise Refusal("badArgument", f"Beside a {TOKEN}, give only the verb.")
    is_needed = {"metadataPrefix": TOKEN not in given, "identifier": verb == "GetRecord"}
    for name in _VERBS[verb]:
        if is_needed.get(name) and name not in given:
            raise Refusal("badArgument", f"{verb} needs the argument {name}.")
    _period(given)
    return OaiRequest(verb, given)


def check_format(given: dict[str, str]) -> None:
    if given.get("metadataPrefix", DUBLIN_CORE) not in FORMATS:
        raise Refusal("cannotDisseminateFormat", f"The metadataPrefix is {DUBLIN_CORE} or {EAD}.")


def _period(given: dict[str, str]) -> tuple[int, int]:
    """`from` and `until` are inclusive, so a day as `until` lasts to its last second."""
    start, until = given.get("from"), given.get("until")
    if start and until and len(start) != len(until):
        raise Refusal("badArgument", "Give from and until both as days, or both as times.")
    first = _seconds(start) if start else -_END_OF_TIME
    last = _seconds(until) + (_DAY - 1) * ("T" not in until) if until else _END_OF_TIME
    if first > last:
        raise Refusal("badArgument", "from is later than until.")
    return first, last


def _seconds(text: str) -> int:
    try:
        return clock.from_datetime(datetime.fromisoformat(text)) // 1000
    except ValueError:
        raise Refusal("badArgument", f"{text} is not in the calendar.") from None


def selection(given: dict[str, str]) -> HarvestFilter:
    if TOKEN not in given:
        first, last = _period(given)
        return HarvestFilter(
            given.get("set", ""), (first, ""), last, given["metadataPrefix"] == EAD
        )
    name, stamp, until, ark, is_ead = _opened(given[TOKEN], _SELECTION).groups()
    return HarvestFilter(name, (int(stamp), ark), int(until), bool(is_ead))


def token_for(asked: HarvestFilter, following: RecordHeader) -> str:
    """A token holds all that the next page needs, so it works on any server and never expires."""
    prefix = f" {EAD}" if asked.is_of_finding_aids else ""
    return _sealed(f"{asked.set} {following.stamp} {asked.until} {following.ark}{prefix}")


def first_set(given: dict[str, str]) -> str:
    return _opened(given[TOKEN], re.compile(f"{_NAME}:{_NAME}"))[0] if TOKEN in given else ""


def token_for_sets(following: str) -> str:
    return _sealed(following)


def _sealed(text: str) -> str:
    """Many harvesters put a token into a URL without escaping it."""
    return base64.urlsafe_b64encode(text.encode()).decode().rstrip("=")


def _opened(token: str, form: re.Pattern[str]) -> re.Match[str]:
    with suppress(ValueError):
        if found := form.fullmatch(base64.urlsafe_b64decode(f"{token}==").decode()):
            return found
    raise Refusal("badResumptionToken", "That is no token of this verb. Begin the list anew.")
