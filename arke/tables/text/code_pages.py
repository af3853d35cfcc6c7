"""Which code page a text is in, where that can be told. Otherwise the reader is asked."""

import codecs
import re
import unicodedata
from collections.abc import Callable
from itertools import islice

from arke.model.errors import Invalid
from arke.tables.text import WESTERN
from arke.tables.text.western import is_western
from arke.tables.text.words import is_cased_well, letters_of

_WORD = re.compile(rb"(?<![\x40-\xff])[\x40-\x7f]*+[\x80-\xff][\x40-\xff]*+")
_FOREIGN = re.compile(rb"[\x80-\xff]{4}|(?:[\x80-\xff][a-zA-Z]*+){5}")
_WORDS, _LOOKED_AT, _LONGEST = 600, 200_000, 120
_ODD_SHARE = 0.15
_ENOUGH_LETTERS = 12


def _spelled(*alphabets: str) -> Callable[[str], bool]:
    patterns = [re.compile(alphabet) for alphabet in alphabets]

    def is_word(word: str) -> bool:
        runs = letters_of(unicodedata.normalize("NFC", word))
        return runs is not None and all(
            is_cased_well(run) and any(p.fullmatch(run.replace("İ", "i").lower()) for p in patterns)
            for run in runs
        )

    return is_word


def _latin(*letters: str) -> Callable[[str], bool]:
    return _spelled(*(f"(?=.*[a-z]|.{{1,3}}$)[a-z{some}]+" for some in letters))


def _common(encoding: str, *ranges: tuple[int, int]) -> Callable[[str], bool]:
    """For scripts of thousands of characters: those in daily use lie in certain rows."""

    def is_word(word: str) -> bool:
        codes = [c.encode(encoding, "replace") for c in word if not c.isascii()]
        return all(len(c) == 2 and any(a <= c[0] <= b for a, b in ranges) for c in codes)

    return is_word


_CENTRAL = _latin(
    "ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíľňóôšťúýž", "áéíóöőúüű", "čćđšž", "ăâîşţ", "äöüß"
)
_CYRILLIC = _spelled("(?![ъыь])(?=.*[аеёиоуыэюяіїєър]|.{1,3}$)[а-яёіїєґўђјљњћџѓќѕ]+")
_PAGES = {
    "windows-1250": _CENTRAL,
    "windows-1251": _CYRILLIC,
    "windows-1254": _latin("çğıöşüâîû"),
    "windows-1257": _latin("ąčęėįšųūž", "āčēģīķļņšūž", "äöõüšž"),
    "windows-1253": _spelled("(?=.*[αεηιουωάέήίόύώ]|.{1,3}$)[α-ρσ-ωάέήίόύώϊϋΐΰ]*ς?"),
    "windows-1255": _spelled("[אבגדהוזחטיכלמנסעפצקרשת\u05b0-\u05c3׳״]*[ךםןףץ]?[\u05b0-\u05c3]*"),
    "windows-1256": _spelled(
        "[\u0621-\u0628\u062a-\u0652پچژگکیٹڈڑںھہے\u200c]*(?:ة[\u064b-\u0652]?)?"
    ),
    "windows-1258": _spelled("(?=.{1,7}$)[a-zàáâãèéêìíòóôõùúýăđĩũơưạ-ỹ]+"),
    "cp874": _spelled("(?:[เ-ไ]?[ก-ฮ][ะ-ู็-์]{0,3}|[ๆฯ๐-๙])+"),
    "cp932": _common("cp932", (0x81, 0x83), (0x88, 0x98)),
    "cp949": _common("cp949", (0xA1, 0xA3), (0xB0, 0xC8)),
    "gbk": _common("gbk", (0xA1, 0xA3), (0xB0, 0xD7)),
    "cp950": _common("cp950", (0xA1, 0xA1), (0xA4, 0xC6)),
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
    """Windows-1252 if its words are plausible, or another page if it alone fits. Else Invalid."""
    found = (word[0][:_LONGEST] for word in islice(_WORD.finditer(data), _LOOKED_AT))
    words = list(dict.fromkeys(found))
    words = words[:: len(words) // _WORDS + 1]
    western = [word.decode(WESTERN, "replace") for word in words]
    odd = {at for at, word in enumerate(western) if not is_western(word)}
    is_possible = _decodes(data, WESTERN)
    if is_possible and not odd:
        return WESTERN
    faults: dict[str, int] = {}  # of each page that reads otherwise than those before it
    seen, has_rival = list[list[str]](), False
    for page, is_word in _PAGES.items():
        read = [codecs.getincrementaldecoder(page)("replace").decode(word) for word in words]
        if read not in seen and _decodes(data, page):
            seen.append(read)
            wrong = {at for at, word in enumerate(read) if not is_word(word)}
            faults[page] = len(wrong)
            other = {at for at, word in enumerate(read) if word != western[at]}
            has_rival |= len(odd & other) > max(len(wrong & other), _ODD_SHARE * len(other))
    is_foreign = any(_FOREIGN.search(words[at]) for at in odd)
    allowed = max(0 if is_foreign else 2, 2 * _ODD_SHARE * len(words))
    if is_possible and not has_rival and len(odd) <= allowed:
        return WESTERN
    ranked = sorted(faults, key=faults.__getitem__)
    if ranked and _is_sure(words, ranked, faults, len(odd) if is_possible else len(words)):
        return ranked[0]
    at = data.find(words[min(odd, default=0)])
    raise Invalid(_question(data, at, ranked[:4] + [WESTERN] * is_possible), options=["encoding"])


def _decodes(data: bytes, page: str) -> bool:
    decode = codecs.getincrementaldecoder(page)().decode
    try:
        for at in range(0, len(data), 1 << 20):
            decode(data[at : at + (1 << 20)])
        decode(b"", True)
    except UnicodeDecodeError:
        return False
    return True


def _is_sure(words: list[bytes], ranked: list[str], faults: dict[str, int], odd: int) -> bool:
    """The best page must stand well clear, and charset-normalizer must choose it too."""
    from charset_normalizer import from_bytes  # slow to load, and seldom needed

    best, letters = ranked[0], sum(byte > 127 for word in words for byte in word)
    clear = 2 * faults[best] + 2
    if letters < _ENOUGH_LETTERS or faults[best] > _ODD_SHARE * len(words) or odd < clear:
        return False
    close = [page for page in ranked if faults[page] < clear]
    names = [codecs.lookup(page).name for page in close]
    matches = list(from_bytes(b" ".join(words), cp_isolation=names, preemptive_behaviour=False))
    if not matches or codecs.lookup(matches[0].encoding).name != codecs.lookup(best).name:
        return False
    return len(close) == 1 or (
        letters >= 10 * _ENOUGH_LETTERS
        and all(matches[0].coherence > other.coherence + 0.2 for other in matches[1:])
    )


def _question(data: bytes, at: int, pages: list[str]) -> str:
    start = max(data.rfind(mark, 0, at) for mark in (b"\n", b"\r", b",", b";", b"\t")) + 1
    start = start if at - start < 20 else at
    sample = re.split(rb"[\r\n,;\t]", data[start : start + 40])[0]
    line = (data.count(b"\n", 0, at) or data.count(b"\r", 0, at)) + 1
    choices = "".join(f"\n  --encoding {p} gives {sample.decode(p, 'ignore')!r}" for p in pages)
    return (
        f"The file is not in Unicode, and its code page cannot be told for sure (see line {line}). "
        f"Name it with --encoding, or save the file as UTF-8.{choices}"
    )
