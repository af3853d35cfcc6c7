"""ALTO and hOCR, laid out as OCR programs write them. Each page is its text."""

from html import escape


def alto(*pages, version=4):
    def line(text):
        words = "<SP/>".join(f'<String HPOS="1" CONTENT="{escape(x)}"/>' for x in text.split())
        return f"<TextLine>{words}</TextLine>"

    blocks = ("".join(map(line, page.splitlines())) for page in pages)
    body = "".join(
        f"<Page><PrintSpace><TextBlock>{x}</TextBlock></PrintSpace></Page>" for x in blocks
    )
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<alto xmlns="http://www.loc.gov/standards/alto/ns-v{version}#">'
        f"<Description><softwareName>Recognizer</softwareName></Description><Layout>{body}</Layout></alto>"
    ).encode()


def hocr(*pages):
    def line(text):
        words = (
            f"<span class='ocrx_word' title='bbox 1 2 3 4'>{escape(x)}</span>" for x in text.split()
        )
        return f"<span class='ocr_line' title='bbox 1 2 3 4'>{''.join(words)}</span>"

    body = "".join(
        f"<div class='ocr_page'>{''.join(map(line, x.splitlines()))}</div>" for x in pages
    )
    return f"<!DOCTYPE html><html><head><title>Recognizer</title></head><body>{body}</body></html>".encode()
