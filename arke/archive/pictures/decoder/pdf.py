"""PDFs, read by PDFium."""

from contextlib import closing, suppress

import pypdfium2

from arke.archive.pictures import limits
from arke.archive.pictures.decoder.line import StoredFile


def text(file: StoredFile, most_characters: int) -> bytes:
    pages, left = [], most_characters
    with closing(pypdfium2.PdfDocument(file)) as document:
        for index in range(min(len(document), limits.PAGES)):
            with suppress(pypdfium2.PdfiumError), closing(document[index]) as page:
                # PDFium marks the hyphen of a word that it has joined across two lines.
                found = page.get_textpage().get_text_bounded().replace("\x02", "")
                pages.append(found.replace("\r\n", "\n").replace("\0", "")[:left])
                left -= len(pages[-1]) + 1
            if left <= 0:
                break
    return "\n".join(pages).strip().encode(errors="replace")
