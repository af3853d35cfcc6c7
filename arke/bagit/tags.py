"""The text of a bag's tag files, as the standard has it and as tools and editors write it."""

import codecs
import hashlib
import io
import posixpath
import re
from collections.abc import Iterator
from contextlib import suppress
from urllib.parse import unquote

from arke.bagit.files import BagFile
from arke.model.parsing.encodings import decode_text, is_unicode

Tags = dict[str, str | list[str]]

MANIFEST = re.compile(r"(tag)?manifest-([^/]+)\.txt", re.IGNORECASE)
ESCAPED_BREAK = re.compile("%0[AD]", re.IGNORECASE)
_ESCAPED = re.compile("%0[AD]|%25", re.IGNORECASE)
_OUTSIDE = re.compile(r"/|\.\.(/|\Z)|~[^/]*/|[A-Za-z]:/")
_ALGORITHMS = {
    name.replace("_", ""): name for name in hashlib.algorithms_guaranteed if "shake" not in name
}
_TAG_BYTES, _LINE_LETTERS = 16 << 20, 1 << 16
_WESTERN_ALPHABETS = (
    "àâçèéêëîïôùûüœ",
    "äöüßé",
    "áéíñóúü",
    "àáâãçéêíóôõú",
    "àèéìòù",
    "åæøé",
    "åäöé",
)
_WESTERN_SIGNS = "\u2018\u2019“”\u2013—…«»°©®§€\xa0"


class UnknownCodePage(ValueError):
    pass


def algorithm_of(path: str) -> str | None:
    """hashlib's name for the algorithm of a manifest or a tag manifest."""
    match = MANIFEST.fullmatch(path)
    return _ALGORITHMS.get(re.sub("[-_]", "", match[2].lower())) if match else None


def is_payload_manifest(path: str) -> bool:
    return path[:9].lower() == "manifest-" and algorithm_of(path) is not None


def read_tags(file: BagFile, encoding: str) -> tuple[Tags, bool]:
    """The tags, and whether they are in that encoding with no needless byte order mark."""
    if file.size > _TAG_BYTES:
        raise ValueError("it is larger than 16 MiB")
    with file.open() as stream:
        data = stream.read()
    # What reads as declared is taken letter for letter, folds and marks included: that is how
    # stored bags are described, and any other reading would give each of them a new version.
    with suppress(ValueError):
        text = data.decode(encoding)
        if "\0" not in text[:2]:  # or it is UTF-16 without a mark
            return _tags(text), not text.startswith("\ufeff")
    try:
        text = decode_text(data)
        is_certain = is_unicode(data) or _is_western(text)
    except UnicodeError:
        is_certain = False
    if not is_certain:
        raise UnknownCodePage(f"it is not in {encoding}, and its code page cannot be told")
    return _tags(text.rstrip("\x1a")), False


def _is_western(text: str) -> bool:
    """Whether each word could be of one language that Windows-1252 was made for."""
    words = re.findall(r"[A-Za-z\x80-\U0010ffff]+", re.sub(f"[{_WESTERN_SIGNS}]", " ", text))
    for word in words:
        accented = [letter for letter in word.lower() if not letter.isascii()]
        if len(accented) == len(word) > 1 or not any(
            set(accented) <= set(alphabet) for alphabet in _WESTERN_ALPHABETS
        ):
            return False
    return True


def _tags(text: str) -> Tags:
    pairs: list[tuple[str, list[str]]] = []
    for number, line in enumerate(text.splitlines(keepends=True), 1):
        if line.isspace():
            continue
        if line[0].isspace() and pairs:
            pairs[-1][1].append(line)
        elif ":" in line:
            name, _, value = line.strip().partition(":")
            pairs.append((name.strip(), [value]))
        else:
            raise ValueError(f"line {number} is not of the form 'Label: value'")
    values: dict[str, list[str]] = {}
    for name, lines in pairs:
        values.setdefault(name, []).append("".join(lines).strip())
    return {name: each if len(each) > 1 else each[0] for name, each in values.items() if name}


def first(tags: Tags, name: str) -> str | None:
    value = tags.get(name)
    return value[0] if isinstance(value, list) else value


def encoding_of(file: BagFile, declared: str) -> str:
    """The encoding that a list of files shows by its first bytes, or else the declared one."""
    with file.open() as stream:
        start = stream.read(4)
    if start.startswith(codecs.BOM_UTF8):
        return "utf-8-sig"
    if start in (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE):
        return "utf-32"
    if start[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return "utf-16"
    if start.count(0) == 2:
        return "utf-16-le" if start[0] else "utf-16-be"
    return "utf-8" if 0 not in start and declared.startswith(("utf-16", "utf-32")) else declared


def read_lines(file: BagFile, encoding: str) -> Iterator[str]:
    """The lines of a manifest or a fetch.txt that are neither blank nor comments."""
    with io.TextIOWrapper(file.open(), encoding, "surrogateescape") as text:
        while line := text.readline(_LINE_LETTERS):
            if len(line) == _LINE_LETTERS:
                raise ValueError("a line is too long")
            if (line := line.lstrip().removesuffix("\n")) and not line.startswith("#"):
                yield line


def readings(written: str, escapes_percent: bool) -> list[str]:
    """The paths that a manifest may mean, the standard's first."""
    spellings = [written.lstrip("*").rstrip(), written.lstrip("*")]
    if not written.isascii():
        with suppress(UnicodeError):  # Windows-1252, where UTF-8 was declared
            spellings.append(decode_text(spellings[0].encode(errors="surrogateescape")))
    if "%" in written:
        escapes = (_ESCAPED, ESCAPED_BREAK) if escapes_percent else (ESCAPED_BREAK, _ESCAPED)
        spellings = [
            *(each.sub(lambda m: unquote(m[0]), path) for each in escapes for path in spellings),
            *spellings,
        ]
    spellings += [path.replace("\\", "/") for path in spellings if "\\" in path]
    return list(dict.fromkeys(map(posixpath.normpath, spellings)))


def leads_outside(written: str) -> bool:
    return bool(_OUTSIDE.match(posixpath.normpath(written.lstrip("*").replace("\\", "/"))))
