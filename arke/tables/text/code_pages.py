"""Detecting a text's code page. If that is not certain, the user is asked to name it."""

import codecs
import re
import unicodedata
from collections.abc import Callable
from itertools import islice

from arke.model.errors import Invalid
from arke.tables.text import WESTERN
from arke.tables.text.spelling import is_cased_well, is_western, letters_of

_WORD = re.compile(rb"(?<![\x40-\xff])[\x40-\x7f]*+[\x80-\xff][\x40-\xff]*+")
_FOREIGN = re.compile(rb"[\x80-\xff]{4}|(?:[\x80-\xff][a-zA-Z]*+){5}")
_WORDS_SAMPLED, _WORDS_SCANNED, _LONGEST = 600, 200_000, 120
_IMPLAUSIBLE_SHARE = 0.15
_ENOUGH_LETTERS = 12


def _word_test(*alphabets: str) -> Callable[[str], bool]:
    patterns = [re.compile(alphabet) for alphabet in alphabets]

    def is_word(word: str) -> bool:
        runs = letters_of(unicodedata.normalize("NFC", word))
        return runs is not None and all(
            is_cased_well(run) and any(p.fullmatch(run.replace("İ", "i").lower()) for p in patterns)
            for run in runs
        )

    return is_word


def _latin_word_test(*letters: str) -> Callable[[str], bool]:
    return _word_test(*(f"(?=.*[a-z]|.{{1,3}}$)[a-z{some}]+" for some in letters))


def _cjk_word_test(encoding: str, *ranges: tuple[int, int]) -> Callable[[str], bool]:
    """Accept a word whose characters are all in daily use. Their first bytes lie in `ranges`."""

    def is_word(word: str) -> bool:
        codes = [c.encode(encoding, "replace") for c in word if not c.isascii()]
        return all(len(c) == 2 and any(a <= c[0] <= b for a, b in ranges) for c in codes)

    return is_word


_CENTRAL = _latin_word_test(
    "ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíľňóôšťúýž", "áéíóöőúüű", "čćđšž", "ăâîşţ", "äöüß"
)
_CYRILLIC = _word_test("(?![ъыь])(?=.*[аеёиоуыэюяіїєър]|.{1,3}$)[а-яёіїєґўђјљњћџѓќѕ]+")
_PAGES = {
    "windows-1250": _CENTRAL,
    "windows-1251": _CYRILLIC,
    "windows-1254": _latin_word_test("çğıöşüâîû"),
    "windows-1257": _latin_word_test("ąčęėįšųūž", "āčēģīķļņšūž", "äöõüšž"),
    "windows-1253": _word_test("(?=.*[αεηιουωάέήίόύώ]|.{1,3}$)[α-ρσ-ωάέήίόύώϊϋΐΰ]*ς?"),
    "windows-1255": _word_test("[אבגדהוזחטיכלמנסעפצקרשת\u05b0-\u05c3׳״]*[ךםןףץ]?[\u05b0-\u05c3]*"),
    "windows-1256": _word_test(
        "[\u0621-\u0628\u062a-\u0652پچژگکیٹڈڑںھہے\u200c]*(?:ة[\u064b-\u0652]?)?"
    ),
    "windows-1258": _word_test("(?=.{1,7}$)[a-zàáâãèéêìíòóôõùúýăđĩũơưạ-ỹ]+"),
    "cp874": _word_test("(?:[เ-ไ]?[ก-ฮ][ะ-ู็-์]{0,3}|[ๆฯ๐-๙])+"),
    "cp932": _cjk_word_test("cp932", (0x81, 0x83), (0x88, 0x98)),
    "cp949": _cjk_word_test("cp949", (0xA1, 0xA3), (0xB0, 0xC8)),
    "gbk": _cjk_word_test("gbk", (0xA1, 0xA3), (0xB0, 0xD7)),
    "cp950": _cjk_word_test("cp950", (0xA1, 0xA1), (0xA4, 0xC6)),
    "koi8-r": _CYRILLIC,
    "iso-8859-2": _CENTRAL,
    "mac-roman": is_western,
    "cp850": is_western,
    "cp437": is_western,
    "cp866": _CYRILLIC,
    "cp852": _CENTRAL,
    "iso-8859-5": _CYRILLIC,
}


def detect(data: bytes) -> str:
    """Return Windows-1252 if the words are plausible in it, or another page if only that one fits.

    Otherwise raise Invalid, with a sample in each likely page.
    """
    found = (word[0][:_LONGEST] for word in islice(_WORD.finditer(data), _WORDS_SCANNED))
    words = list(dict.fromkeys(found))
    words = words[:: len(words) // _WORDS_SAMPLED + 1]
    western = [word.decode(WESTERN, "replace") for word in words]
    implausible = {at for at, word in enumerate(western) if not is_western(word)}
    is_possible = _decodes(data, WESTERN)
    if is_possible and not implausible:
        return WESTERN
    # Implausible words by page, skipping pages that read like an earlier one.
    faults: dict[str, int] = {}
    seen, has_rival = list[list[str]](), False
    for page, is_word in _PAGES.items():
        read = [codecs.getincrementaldecoder(page)("replace").decode(word) for word in words]
        if read not in seen and _decodes(data, page):
            seen.append(read)
            wrong = {at for at, word in enumerate(read) if not is_word(word)}
            faults[page] = len(wrong)
            other = {at for at, word in enumerate(read) if word != western[at]}
            has_rival |= len(implausible & other) > max(
                len(wrong & other), _IMPLAUSIBLE_SHARE * len(other)
            )
    is_foreign = any(_FOREIGN.search(words[at]) for at in implausible)
    allowed = max(0 if is_foreign else 2, 2 * _IMPLAUSIBLE_SHARE * len(words))
    if is_possible and not has_rival and len(implausible) <= allowed:
        return WESTERN
    ranked = sorted(faults, key=faults.__getitem__)
    if ranked and _is_sure(words, ranked, faults, len(implausible) if is_possible else len(words)):
        return ranked[0]
    at = data.find(words[min(implausible, default=0)])
    raise Invalid(
        _ambiguity_message(data, at, ranked[:4] + [WESTERN] * is_possible), options=["encoding"]
    )


def _decodes(data: bytes, page: str) -> bool:
    decode = codecs.getincrementaldecoder(page)().decode
    try:
        for at in range(0, len(data), 1 << 20):
            decode(data[at : at + (1 << 20)])
        decode(b"", True)
    except UnicodeDecodeError:
        return False
    return True


def _is_sure(
    words: list[bytes], ranked: list[str], faults: dict[str, int], implausible: int
) -> bool:
    """The best page must lead by a clear margin, and charset-normalizer must choose it too."""
    from charset_normalizer import from_bytes  # slow to load, and seldom needed

    best, letters = ranked[0], sum(byte > 127 for word in words for byte in word)
    margin = 2 * faults[best] + 2
    if (
        letters < _ENOUGH_LETTERS
        or faults[best] > _IMPLAUSIBLE_SHARE * len(words)
        or implausible < margin
    ):
        return False
    close = [page for page in ranked if faults[page] < margin]
    names = [codecs.lookup(page).name for page in close]
    matches = list(from_bytes(b" ".join(words), cp_isolation=names, preemptive_behaviour=False))
    if not matches or codecs.lookup(matches[0].encoding).name != codecs.lookup(best).name:
        return False
    return len(close) == 1 or (
        letters >= 10 * _ENOUGH_LETTERS
        and all(matches[0].coherence > other.coherence + 0.2 for other in matches[1:])
    )


def _ambiguity_message(data: bytes, at: int, pages: list[str]) -> str:
    start = max(data.rfind(mark, 0, at) for mark in (b"\n", b"\r", b",", b";", b"\t")) + 1
    start = start if at - start < 20 else at
    sample = re.split(rb"[\r\n,;\t]", data[start : start + 40])[0]
    line = (data.count(b"\n", 0, at) or data.count(b"\r", 0, at)) + 1
    choices = "".join(f"\n  --encoding {p} gives {sample.decode(p, 'ignore')!r}" for p in pages)
    return (
        f"The file is not in Unicode, and its code page cannot be told for sure (see line {line}). "
        f"Name it with --encoding, or save the file as UTF-8.{choices}"
    )
