"""Whether a word could be written so in a language of Western Europe.

Most bytes are a letter in every code page. But read in the wrong one, letters land where no
language has them: Polish `Księga` becomes `Ksiêga`, and Czech `Dvořák` becomes `Dvoøák`.
"""

import re

from arke.tables.text.words import is_cased_well, letters_of

_V, _C = "[aeiouyáéíóúäöüåæø]", "[b-df-hj-np-tv-xzç]"
# Each language's letters, with the places where the more telling ones stand.
_LANGUAGES = {
    "French": (
        "[éü]|ç(?=[aouàâ])|^ç|(?:^|(?<=[jlç]))à$|â(?=[bglmnpqt]|c[eh])"
        "|è(?=s$|(?:[bcdfglmnpqrstvy]|[bcdfgptv][rlhn]|[qg]u)e)|(?<![ikz])ê(?=[cmnt]|[lp][eé]|v[eéa])"
        ""
        "|(?<=[aeou])ë|(?<=[aou])ï|(?<![rstz])î(?=t|[lmn][eéo]|ch)|ô(?=[dlmnpt])|(?<=^o)ù$"
        "|û(?=t(?!i)|[lmnrc][eéaih]|rs?$)|(?<=^[dm])û$|œ(?=u|il|d|n|so|c)|(?<=[aou])ÿ"
    ),
    "German, Swedish, Finnish": "[äöüßåé]",
    "Dutch": "[éöüáó]|(?<=[aeiou])[ëï]|(?<=ont)ë$",
    "Spanish": f"[áéíóúü]|(?<={_V})ñ(?={_V})|^ñ(?={_V})",
    "Portuguese": (
        "[áéíóúü]|ç(?=[aouãõáóú])|ã(?=o|e|zi)|(?<=[hmçv])ã(?=s?$)|õ(?=e)|(?<![ikz])ê(?=[mnsx])"
        "|(?<=cr)ã$|(?<=[bcuv])ê$|â(?=[mn])|ô(?=[mnv]|s?$)|^à"
    ),
    "Italian": "é|(?<=[tlirdp])à$|(?:^|(?<=[hfnros]))è$|(?<=[dslrnc])ì$|(?<=..)ò$|(?<=[inrst])ù$",
    "Catalan": (
        f"[éíóúü]|ç(?=[aouàó]|$)|(?<![aeu])[àò](?=i?{_C})|(?<=[cijlmnr])à$|è(?=nci|ri|s$)"
        f"|(?<=[bcdfglmpt])è(?!r[^e])(?={_C})|(?<=[bcgpt]r)è(?={_C})"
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
        f"[áéíóúäöü]|(?<={_V})(?<!u)[šž]|(?<=u)[šž](?!a)|(?<=t)š|(?<=d)ž|^[šž](?=[aeiouáéíktp])"
    ),
    "Estonian": "[äöü]|(?<=^[hjklmnprstv])õ(?=[a-z]{2})",
}
_PLACES = [re.compile(places) for places in _LANGUAGES.values()]
_NOT_ASCII = re.compile("[^\0-\x7f]")
# What the accents of MacRoman and of DOS turn into.
_MISPLACED_SIGN = re.compile(
    r"(?i:—[b-hj-z]\b|\b[b-hj-z]—[a-z]{2})|[a-z]–[ao]s?\b|[a-z]{3}’as?\b|[a-z]•[a-z]|×[a-z]{2}"
    r"|\b[a-zA-Z]\xa0[a-z]"
)
_RUN = re.compile("[^\0-\x7f]{3}")


def is_western(word: str) -> bool:
    parts = None if _MISPLACED_SIGN.search(word) else letters_of(word)
    return parts is not None and all(map(_is_spelled_well, parts))


def _is_spelled_well(letters: str) -> bool:
    word = letters.lower()
    if not is_cased_well(letters) or (_RUN.search(word) and not re.search("[a-z].*[a-z]", word)):
        return False
    marked = [found.start() for found in _NOT_ASCII.finditer(word)]
    if len(marked) == len(word) > 1 and word not in ("çà", "þú", "þá", "þó", "åå", "öö"):
        return False
    return any(all(places.match(word, at) for at in marked) for places in _PLACES)
