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
        "[éçü]|(?:^|^[dl]e?|^voil|^hol|^ç|j|^pa)à$|â(?=[bcfglmnpqt]|ges?$)"
        "|è(?=s$|(?:[bcdfglmnpqrstvy]|[bcdfgptv][rlhn]|[qg]u)e)|(?<![ikz])ê(?=[cmnpt]|l[eé]|v[eéa])"
        "|(?<=[aeou])ë|(?<=[aou])ï|î(?=t|[lmn][eéo])|ô(?=[dlmnpt])|(?<=^o)ù$"
        "|û(?=t|[lmnrc][eéaih]|rs?$)|(?<=^[dm])û$|œ(?=u|il|d|con|so|c)|(?<=[aou])ÿ"
    ),
    "German, Swedish, Finnish": "[äöüßåé]",
    "Dutch": "[éöüáó]|(?<=[aeiou])[ëï]",
    "Spanish": f"[áéíóúü]|(?<={_V})ñ(?={_V})|^ñ(?={_V})",
    "Portuguese": (
        "[áéíóúçü]|ã(?=o|e|s?$|zi)|õ(?=e)|(?<![ikz])ê(?=[mnsx]|$)|â(?=[mn])|ô(?=[mnv]|s?$)|^à"
    ),
    "Italian": "é|(?<=[tlirdp])à$|(?<=^)è$|(?<=[hfnros])è$|(?<=[dslrnc])ì$|(?<=..)ò$|(?<=[ist])ù$",
    "Catalan": f"[éíóúüç]|(?<=.)[àò](?={_C}{{1,2}}[iu]|ni|s$)|(?<=[clmnr])à$|è(?=nci|[nr]i|s$)",
    "Danish, Norwegian": (
        "[åé]|(?<![aeiou])æ(?=[^aiou]|$)|(?<![aeiou])ø(?=[^aiou]|$)|(?<=[aeiou])ø$|(?<=[rlntd]i)æ$"
    ),
    "Icelandic": (
        "[áéíóúö]|(?<![aeiou])æ|^þ(?=[aeiouáéíóúýæöjrv])|(?<=[aeiouáéíóúýæör])ð(?![eoy])"
        "|(?<=[bdhlnstrv])ý(?=[ðrsjt])"
    ),
    "names from Central Europe": f"[áéíóúäöü]|(?<={_V})[šž]|^[šž](?=[aeiouáéíktp])",
    "Estonian": "[äöü]|(?<=^[hjklmnprstv])õ(?=[a-z]{2})",
}
_PLACES = [re.compile(places) for places in _LANGUAGES.values()]
_NOT_ASCII = re.compile("[^\0-\x7f]")
_RUN = re.compile("[^\0-\x7f]{3}")


def is_western(word: str) -> bool:
    parts = letters_of(word)
    return parts is not None and all(map(_is_spelled_well, parts))


def _is_spelled_well(letters: str) -> bool:
    word = letters.lower()
    if not is_cased_well(letters) or (_RUN.search(word) and not re.search("[a-z].*[a-z]", word)):
        return False
    marked = [found.start() for found in _NOT_ASCII.finditer(word)]
    if len(marked) == len(word) > 1 and word not in ("çà", "þú", "þá", "þó", "åå", "öö"):
        return False
    return any(all(places.match(word, at) for at in marked) for places in _PLACES)
