"""The text of ALTO and hOCR files: a line for each line, and a page break between pages."""

import re
from contextlib import suppress
from html.parser import HTMLParser

from arke.archive.derivatives import limits
from arke.archive.derivatives.decoder.connection import StoredFile
from arke.model.errors import ArkeError
from arke.model.parsing.xml_document import XmlDocument
from arke.model.search.line_ends import PAGE_BREAK
from arke.tables.text.decoding import decoded

_START_BYTES = 64 << 10
_DECLARED = re.compile(rb"""(?:encoding|charset)\s*=\s*["']?([\w.-]+)""")
_ALTO = re.compile(rb"<(?:[\w.-]+:)?alto[\s>]", re.IGNORECASE)
_HYPHENS = "-\u00ad\u2010\u00ac\u2e17"
_LINES = {"ocr_line", "ocrx_line", "ocr_header", "ocr_footer", "ocr_caption", "ocr_textfloat"}
_BLOCKS = {"ocr_par", "ocr_carea", "ocrx_block"}
_UNREAD = ("script", "style", "del")  # `del` holds a word's less likely readings


class _Pages:
    def __init__(self) -> None:
        self._pages, self.line = list[list[str]](), list[str]()

    def __bool__(self) -> bool:
        return bool(self._pages)

    def begin_page(self) -> None:
        self.end_line()
        self._pages.append([])

    def end_line(self) -> None:
        if self._pages and (words := "".join(self.line).split()):
            self._pages[-1].append(" ".join(words))
        self.line.clear()

    def end_block(self) -> None:
        """Leave an empty line, unless a word goes on in the next column."""
        self.end_line()
        if self._pages and (lines := self._pages[-1]) and lines[-1][-1:] not in _HYPHENS:
            lines.append("")

    def text(self) -> str:
        self.end_line()
        return PAGE_BREAK.join("\n".join(x).rstrip() for x in self._pages[: limits.PAGES]).rstrip()


def ocr_text(file: StoredFile, most_characters: int) -> bytes:
    """Other markup has no text. A damaged or overlong file has what came before the fault."""
    if not re.search(rb"alto|ocr", (data := file.read(_START_BYTES)).replace(b"\0", b""), re.I):
        return b""
    data, pages = data + file.read(limits.OCR_BYTES - len(data)), _Pages()
    declared = _DECLARED.search(data[:1024])
    try:
        data = decoded(data, None, declared and declared[1].decode(), can_ask=False).utf8
    except ArkeError:
        data = data.decode(errors="replace").encode()
    if _ALTO.search(data[:_START_BYTES]):
        with suppress(ArkeError):
            _read_alto(data, pages)
    else:
        with suppress(AssertionError):  # html.parser's answer to a malformed declaration
            _Hocr(pages).feed(data.decode(errors="replace"))
    return pages.text()[:most_characters].encode(errors="replace")


def _read_alto(data: bytes, pages: _Pages) -> None:
    is_divided = False
    for event in XmlDocument(data).events():
        match event:
            case "Page", dict():
                pages.begin_page()
            case "String", {"CONTENT": word, **others}:
                pages.line += " ", word
                is_divided = others.get("SUBS_TYPE") == "HypPart1"
            case "HYP", dict():
                is_divided = True
            case "TextLine", None:
                if is_divided:
                    pages.line[:] = "".join(pages.line).rstrip(f"{_HYPHENS} "), "-"
                pages.end_line()
                is_divided = False
            case "TextBlock", None:
                pages.end_block()


class _Hocr(HTMLParser):
    """hOCR is HTML, and often not well formed. So only the starts of elements are relied on."""

    def __init__(self, pages: _Pages) -> None:
        super().__init__()
        self._pages, self._unread, self._in_letters = pages, "", False
        self._is_choice = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        classes = set((dict(attrs).get("class") or "").split())
        if "ocr_page" in classes:
            self._pages.begin_page()
        elif classes & _BLOCKS or tag == "p":
            self._pages.end_block()
        elif classes & _LINES or tag == "br":
            self._pages.end_line()
        elif classes & {"ocrx_word", "ocr_word"}:
            self._pages.line.append(" ")
        elif tag in _UNREAD:
            self._unread = tag
        # Tesseract can list the letters that it weighed, after the word that it chose.
        self._is_choice = (dict(attrs).get("id") or "").startswith("choice_")
        # Each letter of a word may be an element, on a line of its own.
        self._in_letters = "ocrx_cinfo" in classes or (self._in_letters and not classes)

    def handle_endtag(self, tag: str) -> None:
        if tag == self._unread:
            self._unread = ""

    def handle_data(self, data: str) -> None:
        if self._pages and not (self._unread or self._is_choice):
            self._pages.line.append(data.strip() if self._in_letters else data)
