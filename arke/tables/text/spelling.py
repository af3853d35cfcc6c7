"""Whether a word is plausible, which tells whether a text was read in the right code page.

Most bytes are a letter in every code page. But read in the wrong one, signs and capitals land
inside words, and letters land where no language has them: Polish `Księga` becomes `Ksiêga`, and
Czech `Dvořák` becomes `Dvoøák`.
"""

import re
from itertools import pairwise

# The shape of a word in any script.
_SEPARATORS = re.compile(r"[\0-@\[-`{-\x7f\xa0\xad–—•×·‧′″、。，：；！？（）「」『』《》【】・　]+")
_WORD = re.compile(
    r"[“”„‘’‚«»‹…]*+(?:[¿¡©](?=[A-ZÁÉÍÓÚ]|qu|c[óu]|d[óe]|por))?(.*?)[“”‘’«»›…®™†،؛؟]*+", re.DOTALL
)
_SIGNS = re.compile(
    r"[£€¥¢©§¶°±½¼¾№‰÷¬´¿¡²³¹]{0,2}|[½¼¾][a-z]{1,3}|(?:[ckmd]?m|ft|in)[²³]|[A-Z]{1,3}[£€]"
    r"|(?:[NnMDS][a-z]?)?[°ºª][CFNSEWs]?|µ[mgl]"
)
_APOSTROPHE = re.compile("[’‘´…]")

# The spelling of the languages of Western Europe.
_VOWEL, _CONSONANT = "[aeiouyáéíóúäöüåæø]", "[b-df-hj-np-tv-xzç]"
# Each language's letters, with the contexts in which the rarer ones occur.
_LANGUAGES = {
    "French": (
        "[éü]|ç(?=[aouàâ])|^ç|(?:^|(?<=[jlç]))à$|â(?=[bglmnpqt]|c[eh])"
        "|è(?=s$|(?:[bcdfglmnpqrstvy]|[bcdfgptv][rlhn]|[qg]u)e)|(?<![ikz])ê(?=[cmnt]|[lp][eé]|v[eéa])"
        "|(?<=[aeou])ë|(?<=[aou])ï|(?<![rstz])î(?=t|[lmn][eéo]|ch)|ô(?=[dlmnpt])|(?<=^o)ù$"
        "|û(?=t(?!i)|[lmnrc][eéaih]|rs?$)|(?<=^[dm])û$|œ(?=u|il|d|n|so|c)|(?<=[aou])ÿ"
    ),
    "German, Swedish, Finnish": "[äöüßåé]",
    "Dutch": "[éöüáó]|(?<=[aeiou])[ëï]|(?<=ont)ë$",
    "Spanish": f"[áéíóúü]|(?<={_VOWEL})ñ(?={_VOWEL})|^ñ(?={_VOWEL})",
    "Portuguese": (
        "[áéíóúü]|ç(?=[aouãõáóú])|ã(?=o|e|zi)|(?<=[hmçv])ã(?=s?$)|õ(?=e)|(?<![ikz])ê(?=[mnsx])"
        "|(?<=cr)ã$|(?<=[bcuv])ê$|â(?=[mn])|ô(?=[mnv]|s?$)|^à"
    ),
    "Italian": "é|(?<=[tlirdp])à$|(?:^|(?<=[hfnros]))è$|(?<=[dslrnc])ì$|(?<=..)ò$|(?<=[inrst])ù$",
    "Catalan": (
        f"[éíóúü]|ç(?=[aouàó]|$)|(?<![aeu])[àò](?=i?{_CONSONANT})"
        "|(?<=[cijlmnr])à$|è(?=nci|ri|s$)"
        f"|(?<=[bcdfglmpt])è(?!r[^e])(?={_CONSONANT})|(?<=[bcgpt]r)è(?={_CONSONANT})"
    ),
    "Danish, Norwegian": (
        "[åé]|(?<![aeiou])æ(?![aiou])|(?<=[rlntd]i)æ$|(?<=[ei])ær"
        "|(?<![aeioupt])ø(?![aiou]|$)|(?<=[pt])ø(?![aeiou]|$)"
        "|(?<=[dgmnrs])(?<!.....[nr])ø$|(?<=[hlm])øi"
    ),
    "Icelandic": (
        "[áéíóúö]|(?<![aeiou])æ|^þ(?=[aeiouáéíóúýæöjrv])|(?<=[aeiouáéíóúýæörfg])ð(?![eoy])"
        "(?<!^ið)(?!in[dei])|(?:(?<=^[bdhlmnst])|(?<=^[bfgst][klrt]))ý(?=[ðrsjtln])"
    ),
    "names from Central Europe": (
        f"[áéíóúäöü]|(?<={_VOWEL})(?<!u)[šž]|(?<=u)[šž](?!a)|(?<=t)š|(?<=d)ž|^[šž](?=[aeiouáéíktp])"
    ),
    "Estonian": "[äöü]|(?<=^[hjklmnprstv])õ(?=[a-z]{2})",
}
_LETTER_PATTERNS = [re.compile(places) for places in _LANGUAGES.values()]
_NOT_ASCII = re.compile("[^\0-\x7f]")
# What the accents of MacRoman and of DOS turn into.
_MISPLACED_SIGN = re.compile(
    r"(?i:—[b-hj-z]\b|\b[b-hj-z]—[a-z]{2})|[a-z]–[ao]s?\b|[a-z]{3}’as?\b|[a-z]•[a-z]|×[a-z]{2}"
    r"|\b[a-zA-Z]\xa0[a-z]"
)
_NON_ASCII_RUN = re.compile("[^\0-\x7f]{3}")


def letters_of(word: str) -> list[str] | None:
    """Return the runs of letters that are not all ASCII, or None if a sign is out of place."""
    runs = []
    for piece in _SEPARATORS.split(word):
        inner = found[1] if (found := _WORD.fullmatch(piece)) else piece
        if not _SIGNS.fullmatch(inner):
            runs += [run for run in _APOSTROPHE.split(inner) if not run.isascii()]
    return None if any(set(run) & set("ºªµ") for run in runs) else runs


def is_cased_well(letters: str) -> bool:
    """Accept all capitals, or only the first, or an ASCII capital inside, as in McGraw."""
    letters = letters.replace("ß", "")
    if letters.isupper():
        return True
    pairs = pairwise(letters)
    return not any(
        second.isupper() and not (second.isascii() and (first.isascii() or first.islower()))
        for first, second in pairs
    ) and not (len(letters) > 2 and letters[0].isupper() and letters[1].isupper())


def is_western(word: str) -> bool:
    """Whether a language of Western Europe could spell a word this way."""
    parts = None if _MISPLACED_SIGN.search(word) else letters_of(word)
    return parts is not None and all(map(_is_spelled_well, parts))


def _is_spelled_well(letters: str) -> bool:
    word = letters.lower()
    if not is_cased_well(letters) or (
        _NON_ASCII_RUN.search(word) and not re.search("[a-z].*[a-z]", word)
    ):
        return False
    marked = [found.start() for found in _NOT_ASCII.finditer(word)]
    if len(marked) == len(word) > 1 and word not in ("çà", "þú", "þá", "þó", "åå", "öö"):
        return False
    return any(all(places.match(word, at) for at in marked) for places in _LETTER_PATTERNS)
