"""The Noid check character."""

from functools import lru_cache
from itertools import count, repeat
from operator import mul

from arke.ark.syntax import BETANUMERIC
from arke.model.log.changes import CheckScope


@lru_cache(64)
def _positions_in(alphabet: str) -> dict[str, int]:
    return {character: alphabet.index(character) for character in alphabet}


def check_character(naan: str, name: str, scope: CheckScope, alphabet: str = BETANUMERIC) -> str:
    if scope == "naan+name":
        covered = f"{naan}/{name}"
    else:
        covered = name.lower() if alphabet == alphabet.lower() else name
    values = map(_positions_in(alphabet).get, covered, repeat(0))
    total: int = sum(map(mul, count(1), values))
    return alphabet[total % len(alphabet)]


def passes_check(naan: str, name: str, scope: CheckScope, alphabet: str = BETANUMERIC) -> bool:
    """Whether the last character of `name` is the check character of the rest."""
    given = name[-1:].lower() if scope == "name" and alphabet == alphabet.lower() else name[-1:]
    return given == check_character(naan, name[:-1], scope, alphabet)
