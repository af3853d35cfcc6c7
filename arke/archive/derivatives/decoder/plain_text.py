"""Decoding text in an unknown code page. Guessing it in the server would delay writes."""

from arke.archive.derivatives.decoder.connection import StoredFile
from arke.model.errors import Invalid
from arke.tables.text.decoding import decoded


def guess_and_decode(file: StoredFile, most_characters: int) -> bytes:
    data = file.read(most_characters)
    try:
        return decoded(data, None, None, can_ask=False).utf8
    except Invalid:
        return data.decode(errors="replace").encode()
