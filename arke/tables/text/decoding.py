"""A table's bytes as UTF-8."""

from typing import NamedTuple

from arke.model.errors import Invalid
from arke.model.parsing.encodings import declared_code_page, marked_encoding, recoded, unicode_text
from arke.tables.text import WESTERN


class DecodedText(NamedTuple):
    utf8: bytes
    encoding: str
    is_guessed: bool = False


def decoded(data: bytes, named: str | None, declared: str | None, can_ask: bool) -> DecodedText:
    """Decode by the first of these that applies.

    A byte order mark; the encoding that the user `named`; valid Unicode; the encoding that the file
    `declared`; a detected code page.
    """
    try:
        if named and not marked_encoding(data):
            return DecodedText(data.decode(named).lstrip("\ufeff").encode(errors="replace"), named)
        if found := unicode_text(data):
            return DecodedText(*found)
        if page := declared_code_page(declared):
            return DecodedText(recoded(data, page), page)
        from arke.tables.text import code_pages  # its patterns are slow to compile

        try:
            page = code_pages.detect(data)
        except Invalid:
            if can_ask:
                raise
            page = WESTERN
        return DecodedText(recoded(data, page), page, True)
    except LookupError:
        raise Invalid(f"There is no encoding called {named!r}.", options=["encoding"]) from None
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise Invalid(
            f"The text on line {line} is damaged, "
            "or the file's encoding must be named with --encoding.",
            options=["encoding"],
        ) from None
