"""The shape of a word in any script: where signs may stand, and where capitals may."""

import re
from itertools import pairwise

_APART = re.compile(r"[\0-@\[-`{-\x7f\xa0\xad–—•×·‧′″、。，：；！？（）「」『』《》【】・　]+")
_WORD = re.compile(
    r"[“”„‘’‚«»‹…]*+(?:[¿¡©](?=[A-ZÁÉÍÓÚ]|qu|c[óu]|d[óe]|por))?(.*?)[“”‘’«»›…®™†،؛؟]*+", re.DOTALL
)
_SIGNS = re.compile(
    r"[£€¥¢©§¶°±½¼¾№‰÷¬´¿¡²³¹]{0,2}|[½¼¾][a-z]{1,3}|(?:[ckmd]?m|ft|in)[²³]|[A-Z]{1,3}[£€]"
    r"|(?:[NnMDS][a-z]?)?[°ºª][CFNSEWs]?|µ[mgl]"
)
_APOSTROPHE = re.compile("[’‘´…]")


def letters_of(word: str) -> list[str] | None:
    """The runs of letters that hold more than ASCII. None if a sign stands where none would."""
    runs = []
    for piece in _APART.split(word):
        inner = found[1] if (found := _WORD.fullmatch(piece)) else piece
        if not _SIGNS.fullmatch(inner):
            runs += [run for run in _APOSTROPHE.split(inner) if not run.isascii()]
    return None if any(set(run) & set("ºªµ") for run in runs) else runs


def is_cased_well(letters: str) -> bool:
    """All capitals, or none but the first. A plain capital may start a further part: McGraw."""
    letters = letters.replace("ß", "")
    if letters.isupper():
        return True
    pairs = pairwise(letters)
    return not any(
        second.isupper() and not (second.isascii() and (first.isascii() or first.islower()))
        for first, second in pairs
    ) and not (len(letters) > 2 and letters[0].isupper() and letters[1].isupper())
