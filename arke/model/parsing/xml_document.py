"""XML as people keep it: with a DOCTYPE, in any encoding, and with small faults.

The bytes are mended and their entities measured before the parser sees them. Lines keep their
numbers.
"""

import codecs
import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from html.entities import html5
from itertools import chain
from xml.parsers import expat

from arke.model.errors import Invalid, TooLarge
from arke.model.parsing.encodings import declared_code_page, recoded, unicode_text
from arke.model.parsing.xml import Event, event_batches, in_pieces

DEEPEST = 200
_PROLOG_BYTES = 256 << 10
_ENTITIES, _ENTITY_DEPTH, _EXPANDED_CHARACTERS = 2000, 8, 8 << 20
_TAG_CHARACTERS = 32  # what a `<` counts as: an element takes more memory than its letters
_DEFAULT_CHARACTERS = 1000
_LONGEST_ADDRESS, _WARNINGS = 2000, 20
_UNDEFINED_ENTITY = expat.errors.codes[expat.errors.XML_ERROR_UNDEFINED_ENTITY]

_DECLARATION = re.compile(rb"\s*(?:<\?xml\s[^>]{0,300}>)?", re.IGNORECASE)
_ENCODING = re.compile(rb"""encoding\s*=\s*["']([\w.:-]+)""")
# Unless a file is standalone, expat ignores the declarations after one that it has not read.
_STANDALONE = b'<?xml version="1.0" standalone="yes"?>'
_NAME = rb"[A-Za-z_:\x80-\xff][\w.:\x80-\xff-]{0,200}"
_VERBATIM = rb"<!--.*?(?:-->|\Z)|<!\[CDATA\[.*?(?:]]>|\Z)|<\?.*?(?:\?>|\Z)"
_REFERENCE = re.compile(rb"&(%s);" % _NAME)
_UNUSUAL_REFERENCE = re.compile(
    rb"%s|&(?!(?:amp|lt|gt|quot|apos);)(%s);" % (_VERBATIM, _NAME), re.S
)
_MARKUP_FAULT = re.compile(
    rb"%s|&#([0-9]{1,9}|[xX][0-9a-fA-F]{1,8});|&(?!%s;)|<(?=[\s0-9=$])" % (_VERBATIM, _NAME), re.S
)
_CONTROLS = bytes(set(range(32)) - set(b"\t\n\r"))
_CONTROLS_AS_SPACES = bytes.maketrans(_CONTROLS, b" " * len(_CONTROLS))
_STRAY_BYTES = {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(128, 256)}


class _EndOfProlog(Exception):
    pass


class XmlDocument:
    """Raises `Invalid` or `TooLarge`, with a message that starts with `subject`."""

    def __init__(self, data: bytes, subject: str = "The file") -> None:
        self.warnings: list[str] = []
        """What was guessed or left out."""
        self.addresses: dict[str, str] = {}
        """The address of each outside entity, by name. None is ever opened."""
        self._subject, self._entities = subject, dict[str, str]()
        data = self._without_controls(self._as_utf8(data))
        declaration = _DECLARATION.match(data)
        assert declaration is not None
        data = _STANDALONE + b"\n" * declaration[0].count(b"\n") + data[declaration.end() :]
        data = _replaced(data, _MARKUP_FAULT, self._mended)
        self._read_prolog(data)
        self._data = _replaced(data, _UNUSUAL_REFERENCE, self._resolved)
        if self._entities:
            self._read_prolog(self._data)  # their texts may have changed
            self._limit_expansion()

    def events(self, is_numbered: bool = False) -> Iterator[Event]:
        batches = event_batches(
            in_pieces(self._data),
            self._subject,
            DEEPEST,
            doctype_refusal=None,
            is_numbered=is_numbered,
        )
        try:
            yield from chain.from_iterable(batches)
        except expat.ExpatError as error:
            raise self._malformed(error) from None

    def _malformed(self, error: expat.ExpatError) -> Invalid:
        cause = expat.ErrorString(error.code).removeprefix("not well-formed ").strip("()")
        cause = "it ends too soon" if cause in ("no element found", "unclosed token") else cause
        return Invalid(f"{self._subject} is not well-formed XML on line {error.lineno}: {cause}.")

    def _warn(self, warning: str) -> None:
        if len(self.warnings) < _WARNINGS and warning not in self.warnings:
            self.warnings.append(warning)

    def _as_utf8(self, data: bytes) -> bytes:
        named = _ENCODING.search(data[:300].partition(b"?>")[0])
        declared = named[1].decode() if named else None
        page = declared_code_page(declared)
        try:
            if found := unicode_text(data):
                if page and not found[0].isascii():
                    self._warn(f"It says that it is in {declared}, but was read as {found[1]}.")
                return found[0]
            if not page:
                self._warn(
                    "It is not in UTF-8 and names no code page. It was read as Windows-1252."
                )
            return recoded(data, page or "cp1252")
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            if not error.encoding.startswith(("utf-8", "cp1252", "windows-1252")):
                raise Invalid(
                    f"{self._subject} has damaged text on line {line}, or names the wrong encoding."
                ) from None
        self._warn(
            f"It mixes encodings, first on line {line}. Stray bytes were read as Windows-1252."
        )
        text = data.removeprefix(codecs.BOM_UTF8).decode(errors="surrogateescape")
        return text.translate(_STRAY_BYTES).encode()

    def _without_controls(self, data: bytes) -> bytes:
        data = data.rstrip(b"\x1a\0")
        if (mended := data.translate(_CONTROLS_AS_SPACES)) != data:
            self._warn("Control characters, which XML forbids, were read as spaces.")
        return mended

    def _mended(self, found: re.Match[bytes]) -> bytes:
        if found[0] in (b"&", b"<"):
            self._warn(f"A bare {found[0].decode()} was read as text.")
            return b"&amp;" if found[0] == b"&" else b"&lt;"
        if not (digits := found[1]):
            return found[0]
        code = int(digits[1:], 16) if digits[:1] in b"xX" else int(digits)
        if 0x80 <= code < 0xA0:  # as browsers do, since Windows programs mean their own characters
            code = ord(bytes([code]).decode("cp1252", "replace"))
        elif code < 32 and code in _CONTROLS:
            self._warn("Control characters, which XML forbids, were read as spaces.")
            code = 32
        elif 0xD800 <= code < 0xE000 or code in (0xFFFE, 0xFFFF) or code > 0x10FFFF:
            self._warn(f"{found[0].decode()} is no character, and was read as \ufffd.")
            code = 0xFFFD
        return b"&#%d;" % code

    def _resolved(self, found: re.Match[bytes]) -> bytes:
        if not found[1] or (name := found[1].decode()) in self._entities:
            return found[0]
        if name in self.addresses:
            self._warn(f"&{name}; stands for another file, which was not opened. It is left out.")
            return b""
        if characters := html5.get(f"{name};"):  # HTML has the ISO sets, which DTDs use
            return b"".join(b"&#%d;" % ord(character) for character in characters)
        self._warn(f"&{name}; is not defined in the file, and was kept as it is written.")
        return b"&amp;%s;" % found[1]

    def _read_prolog(self, data: bytes) -> None:
        defaults, doctypes = 0, list[object]()

        def entity(
            name: str,
            is_parameter: int,
            text: str | None,
            _: object,
            address: str | None,
            *__: object,
        ) -> None:
            if not is_parameter and text is not None:
                self._entities[name] = text
            elif not is_parameter:
                self.addresses[name] = (address or "")[:_LONGEST_ADDRESS]
            if len(self._entities) > _ENTITIES:
                raise TooLarge(f"{self._subject} defines more than {_ENTITIES:,} entities.")

        def attribute(_: str, name: str, __: object, default: str | None, ___: object) -> None:
            nonlocal defaults  # every element may get a copy
            defaults += len(name) + len(default or "")
            if defaults > _DEFAULT_CHARACTERS:
                raise TooLarge(f"{self._subject}'s DOCTYPE declares too many attributes.")

        def stop(*_: object) -> None:
            raise _EndOfProlog

        parser = expat.ParserCreate()
        parser.EntityDeclHandler, parser.AttlistDeclHandler = entity, attribute
        parser.StartDoctypeDeclHandler = lambda name, *_: doctypes.append(name)
        parser.EndDoctypeDeclHandler = parser.StartElementHandler = stop
        with suppress(_EndOfProlog):
            try:
                parser.Parse(data[:_PROLOG_BYTES], len(data) <= _PROLOG_BYTES)
            except expat.ExpatError as error:
                if error.code == _UNDEFINED_ENTITY and not doctypes:
                    return  # the first tag has it, and it is yet to be resolved
                raise self._malformed(error) from None
            raise TooLarge(f"{self._subject} has more than 256 KiB before its first element.")

    def _limit_expansion(self) -> None:
        measured = dict[str, tuple[int, int]]()

        def measure(name: str, above: int) -> tuple[int, int]:
            """The characters that an entity expands to, and how deeply entities nest in it."""
            if name not in self._entities:
                return 0, 0
            if name not in measured and above < _ENTITY_DEPTH:
                text = self._entities[name]
                inner = [measure(n.decode(), above + 1) for n in _REFERENCE.findall(text.encode())]
                own = len(text) + _TAG_CHARACTERS * text.count("<")
                depth = 1 + max((depth for _, depth in inner), default=0)
                measured[name] = own + sum(size for size, _ in inner), depth
            if name not in measured or measured[name][1] > _ENTITY_DEPTH:
                raise TooLarge(f"{self._subject}'s entities nest deeper than {_ENTITY_DEPTH}.")
            return measured[name]

        if any(not _REFERENCE.fullmatch(f"&{name};".encode()) for name in self._entities):
            raise TooLarge(f"{self._subject} has an entity whose name is too long.")
        total = 0
        for found in _REFERENCE.finditer(self._data):
            total += measure(found[1].decode(), 0)[0]
        if total > _EXPANDED_CHARACTERS:
            raise TooLarge(f"{self._subject}'s entities expand to more than 8 MiB of text.")


def _replaced(
    data: bytes, pattern: re.Pattern[bytes], replace: Callable[[re.Match[bytes]], bytes]
) -> bytes:
    """As `pattern.sub`, which would keep an object for each match."""
    result, at = io.BytesIO(), 0
    for found in pattern.finditer(data):
        if (new := replace(found)) != found[0]:
            result.write(data[at : found.start()] + new)
            at = found.end()
    if not at:
        return data
    result.write(memoryview(data)[at:])
    return result.getvalue()
