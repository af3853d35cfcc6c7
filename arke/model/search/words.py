"""Folding text for search: removing case, accents and punctuation."""

import re
import unicodedata
from collections.abc import Iterable, Iterator

from arke.model.parsing.encodings import storable

GAP = "\x1f"
"""Separates two values in a text. No phrase matches across it."""

# Thai, Lao, Burmese, Khmer, Korean, Japanese and Chinese are searched by the character.
_UNSPACED = re.compile(
    "[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3005\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af"
    "\U00020000-\U0003ffff]"
)
# In the scripts of India and South-East Asia a combining mark is a vowel, so it is kept.
_SPELLING_MARKS, _HANGUL = range(0x900, 0x1D00), range(0xAC00, 0xD7B0)
# Letters that Unicode does not decompose, then apostrophes and fillers inside a word.
_LETTERS = dict(zip("łøđðħŧıŋĸ", "loddhtink", strict=True)) | {"æ": "ae", "œ": "oe", "þ": "th"}
_LETTERS |= dict.fromkeys("\u02b9\u02ba\u02bb\u02be\u02bf\u0640\ufffe", "") | {"\u02bc": " "}
# Arabic, Persian, Urdu, Pashto and Kurdish forms of one letter, which are typed for each other.
_ALIKE = {
    "\u0627": "\u0671\u0672\u0673",  # alef: with wasla or a wavy hamza
    "\u0647": "\u0629\u06be\u06c1\u06c3\u06d5",  # heh: teh marbuta, doachashmee, goal, ae
    "\u0643": "\u06a9\u06aa",  # kaf: keheh, swash kaf
    "\u064a": "\u0649\u06cc\u06cd\u06d0\u06d2",  # yeh: alef maksura, Farsi, tail, e, barree
}
_LETTERS |= {form: letter for letter, forms in _ALIKE.items() for form in forms}
_LETTERS |= dict.fromkeys("\u06e5\u06e6", "")  # a small waw or yeh only marks a long vowel
# Normalizing takes time quadratic in the length of a run of marks, so long runs are cut.
_LONG_RUN = re.compile(r"([^\w\s]{30})[^\w\s]+")


class _Folding(dict[int, str]):
    def __missing__(self, code: int) -> str:
        pieces = chr(code) if code in _HANGUL else unicodedata.normalize("NFKD", chr(code))
        folded = "".join(map(_folded, pieces.casefold()))
        if len(self) < 50_000:
            self[code] = folded
        return folded


def _folded(character: str) -> str:
    kind = unicodedata.category(character)
    if character in _LETTERS:
        return _LETTERS[character]
    if (kind[0] == "M" and ord(character) not in _SPELLING_MARKS) or kind == "Cf":
        return " " if character == "\u200b" else ""
    if kind == "Nd":
        return str(unicodedata.digit(character))
    if kind[0] not in "LMN":
        return " "
    return f" {character} " if _UNSPACED.match(character) else character


_FOLDING = _Folding({ord(GAP): GAP})


def tidy(text: str) -> str:
    """Normalize one value. The index stores this form, which is both shown and folded."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", _LONG_RUN.sub(r"\1", text))
    return storable(text).replace(GAP, " ")


def joined(values: Iterable[str]) -> str:
    return GAP.join(map(tidy, values))


def fold(tidied: str) -> str:
    return tidied.translate(_FOLDING)


def widths(tidied: str) -> Iterator[int]:
    """How long each character is once it is folded."""
    return map(len, map(_FOLDING.__getitem__, map(ord, tidied)))


def words_of(text: str) -> tuple[str, ...]:
    return tuple(fold(tidy(text)).split())


def values_in(value: object) -> list[str]:
    """The distinct strings and numbers in a JSON value, in order, at any depth."""
    found, waiting = dict[str, None](), [value]
    while waiting:
        item = waiting.pop()
        if isinstance(item, str):
            found[item] = None
        elif isinstance(item, dict | list):
            waiting += reversed(item.values() if isinstance(item, dict) else item)
        elif type(item) in (int, float):
            found[str(item)] = None
    return [text for text in found if text]
