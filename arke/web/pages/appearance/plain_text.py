"""Plain text as paragraphs, in which web and e-mail addresses are links."""

import re
from functools import lru_cache

from markupsafe import Markup

# An e-mail address starts only at the start of a word, so a long word is scanned once.
_ADDRESS = re.compile(
    r"(?P<mail>(?<![\w.+'-])\w[\w.+'-]*@[\w-]+(?:\.[\w-]+)+)"
    r"|\b(?:https?://|(?P<bare>www\.)(?=\w))[^\s<>\"\u202a-\u202e\u2066-\u2069]+",
    re.IGNORECASE,
)


@lru_cache(8)
def paragraphs(text: str, style: str = "text") -> Markup:
    """A blank line ends a paragraph. `style` is the class of each."""
    found = filter(None, map(str.strip, re.split(r"\n[ \t\r]*\n", text)))
    return Markup().join(
        Markup('<p class="{}" dir="auto">{}</p>').format(style, _linked(x)) for x in found
    )


def _linked(text: str) -> Markup:
    pieces: list[str] = []
    done = 0
    for match in _ADDRESS.finditer(text):
        # Punctuation after an address belongs to the sentence.
        address = match[0].rstrip(".,;:!?'’”»]" + ("" if "(" in match[0] else ")"))
        target = ("mailto:" if match["mail"] else "https://" if match["bare"] else "") + address
        pieces.append(text[done : match.start()])
        pieces.append(Markup('<a href="{}" dir="ltr">{}</a>').format(target, address))
        done = match.start() + len(address)
    return Markup().join([*pieces, text[done:]])
