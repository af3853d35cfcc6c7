"""Ways to pick one version of an entity."""

import re
from dataclasses import dataclass

from arke.ipld.cid import Cid
from arke.model import clock
from arke.model.errors import Invalid

_PAST_EVERY_VERSION = 10**18


@dataclass(frozen=True)
class Numbered:
    ver: int

    @classmethod
    def parse(cls, digits: str) -> "Numbered":
        digits = digits.lstrip("0")
        if not re.fullmatch("[0-9]+", digits):
            raise Invalid("A version number is a whole number from 1.")
        return cls(int(digits) if len(digits) < 19 else _PAST_EVERY_VERSION)


@dataclass(frozen=True)
class WithCid:
    cid: Cid


@dataclass(frozen=True)
class At:
    """The version that was current at a time."""

    millis: int


@dataclass(frozen=True)
class AsOf:
    """The version that was current when another entity's version was accepted."""

    cid: Cid


Selector = Numbered | WithCid | At | AsOf


def parse_selector(text: str) -> Selector:
    match text.split(":", 1):
        case ["ver", digits]:
            return Numbered.parse(digits)
        case ["cid", cid]:
            return WithCid(Cid.parse(cid))
        case ["at", time]:
            return At(clock.from_text(time))
        case ["asof", cid]:
            return AsOf(Cid.parse(cid))
    raise Invalid("expected ver:<number>, cid:<CID>, at:<ISO 8601 time> or asof:<CID>")
