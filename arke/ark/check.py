"""The Noid check character."""

from arke.ark.syntax import BETANUMERIC
from arke.model.log.changes import CheckScope


def check_character(naan: str, name: str, scope: CheckScope, alphabet: str = BETANUMERIC) -> str:
    if scope == "naan+name":
        covered = f"{naan}/{name}"
    else:
        covered = name.lower() if alphabet == alphabet.lower() else name
    total = sum(place * max(alphabet.find(char), 0) for place, char in enumerate(covered, 1))
    return alphabet[total % len(alphabet)]


def passes_check(naan: str, name: str, scope: CheckScope, alphabet: str = BETANUMERIC) -> bool:
    """Whether the last character of `name` is the check character of the rest."""
    given = name[-1:].lower() if scope == "name" and alphabet == alphabet.lower() else name[-1:]
    return given == check_character(naan, name[:-1], scope, alphabet)
