"""Minting ARKs: blades that are random, follow a Noid template, or derive from an entity's PI."""

import hashlib
import math
import re
import secrets
from dataclasses import dataclass
from functools import lru_cache

from arke.ark.check_character import check_character
from arke.ark.syntax import BETANUMERIC, CONSONANTS
from arke.model.errors import Invalid
from arke.model.log.changes import Shoulder
from arke.model.pi import Pi

_ENTITY_BLADE_LENGTH = 8
_DIGITS = BETANUMERIC[:10]


@dataclass(frozen=True)
class Template:
    """A Noid template: an order, a mask, and whether a check character follows."""

    order: str
    mask: str
    checked: bool

    @classmethod
    def parse(cls, text: str) -> "Template":
        found = re.fullmatch(r"\.?([rsz])([de]{1,64})(k?)", text)
        if not found:
            raise Invalid(
                f"{text[:80]!r} is not a Noid template: expected r, s or z, then up to 64 of "
                "d and e, then k for a check character, as in 'reedk'."
            )
        return cls(found[1], found[2], bool(found[3]))

    def blade(self, position: int, alphabet: str = BETANUMERIC, salt: str = "") -> str | None:
        """Return the blade at a position of the sequence, or None if the sequence is used up."""
        places = [_DIGITS if kind == "d" else alphabet for kind in self.mask]
        while position >= (size := math.prod(map(len, places))):
            if self.order != "z":
                return None
            places.insert(0, places[0])
        return _write_number(
            _permute(position, size, salt) if self.order == "r" else position, places
        )


def _write_number(number: int, places: list[str]) -> str:
    """Write a number in a mixed radix. `places` holds the alphabet of each position."""
    characters = []
    for symbols in reversed(places):
        number, index = divmod(number, len(symbols))
        characters.append(symbols[index])
    return "".join(reversed(characters))


def _digest(text: str) -> int:
    return int.from_bytes(hashlib.sha256(text.encode()).digest())


def _permute(position: int, size: int, salt: str) -> int:
    """Permute range(size): a stride that shares no factor with the size visits each number once."""
    stride = size * 618_034 // 1_000_000
    while math.gcd(stride, size) != 1:
        stride += 1
    return (position * stride + _digest(salt)) % size


def random_blade(shoulder: Shoulder) -> str:
    number = secrets.randbelow(len(shoulder.alphabet) ** shoulder.blade_length)
    return _write_number(number, [shoulder.alphabet] * shoulder.blade_length)


def example_blade(shoulder: Shoulder) -> str:
    if shoulder.template:
        return Template.parse(shoulder.template).blade(0, shoulder.alphabet) or ""
    return _write_number(_digest(shoulder.shoulder), [shoulder.alphabet] * shoulder.blade_length)


def entity_blade(shoulder: Shoulder, pi: Pi, attempt: int = 0) -> str:
    """Derive a blade from a PI. It starts with a letter, to show where the shoulder ends."""
    return _write_number(
        _digest(f"{pi}:{attempt}" if attempt else pi), _entity_alphabets(shoulder.alphabet)
    )


@lru_cache(64)
def _entity_alphabets(alphabet: str) -> list[str]:
    letters = "".join(filter(str.isalpha, alphabet)) or alphabet
    return [letters] + [alphabet] * (_ENTITY_BLADE_LENGTH - 1)


def compose(naan: str, shoulder: Shoulder, blade: str) -> str:
    name = shoulder.shoulder + blade
    if shoulder.uses_check_character:
        name += check_character(naan, name, shoulder.check_scope, shoulder.alphabet)
    return f"ark:{naan}/{name}"


def organization_shoulder(prefix: str, index: int) -> str:
    """Join the prefix, a counter in consonants (b … z, bb …) and a random digit."""
    counter = ""
    while index >= 0:
        index, place = divmod(index, len(CONSONANTS))
        counter, index = CONSONANTS[place] + counter, index - 1
    return prefix + counter + secrets.choice(_DIGITS)
