"""Language files that tests install, among them a made-up one that is written right to left."""

import io
import re

from babel.messages.catalog import Catalog
from babel.messages.pofile import write_po

from arke.languages import extraction

MIRRORED = "ar-XB"
_KEPT = re.compile(r"(<code>.*?</code>|`.*?`|<[^<>]*>|%\(\w+\)s|%%)")
_LETTERS = {ord(case(chr(97 + n))): 0x5D0 + n for n in range(26) for case in (str.lower, str.upper)}


def mirrored(text):
    """The text with a Hebrew letter for each Latin one."""
    return "".join(x if at % 2 else x.translate(_LETTERS) for at, x in enumerate(_KEPT.split(text)))


def install(data, code, translations):
    """`translations` are by message, or by its English text."""
    catalog = Catalog(code.partition("-")[0], fuzzy=False)
    for message, said in translations.items():
        text, plural, context = (message, None, None) if isinstance(message, str) else message
        catalog.add((text, plural) if plural else text, said, context=context)
    write_po(file := io.BytesIO(), catalog)
    return write(data, code, file.getvalue())


def write(data, code, content):
    (data / "languages").mkdir(parents=True, exist_ok=True)
    (path := data / f"languages/{code}.po").write_bytes(content)
    return path


def install_mirrored(data):
    def made_up(message):
        if message.text == "ltr":
            return "rtl"
        return (mirrored(message.plural),) * 6 if message.plural else mirrored(message.text)

    install(data, MIRRORED, {message: made_up(message) for message in extraction.messages()})
