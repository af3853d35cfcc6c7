"""A NAAN and a public address, as people type them. The API takes only their exact forms."""

import re

from pydantic import TypeAdapter

from arke.ark.api import PublicUrl
from arke.ark.syntax import BETANUMERIC
from arke.model.errors import Invalid
from arke.model.fields import checked

_REGISTERED_NAAN = re.compile(f"(?:ark:)?/?([{BETANUMERIC}]{{5}})/?")
_BARE_HOST = re.compile(r"[\w-]+(\.[\w-]+)+(:[0-9]+)?/?")
_PUBLIC_URL = TypeAdapter[str](PublicUrl)


def read_naan(typed: str) -> str:
    """Names are minted under it for good, so one that cannot be registered is taken for a slip."""
    if found := _REGISTERED_NAAN.fullmatch(typed.strip().lower()):
        return found[1]
    raise Invalid(
        "A NAAN has five characters, usually digits, such as 99999. "
        "Copy yours from the message in which it was assigned."
    )


def read_address(typed: str) -> str:
    """A host's name alone means https. An empty address stays empty."""
    url = re.sub("(?i)^https?:", lambda scheme: scheme[0].lower(), typed.strip())
    try:
        return checked(_PUBLIC_URL, f"https://{url}" if _BARE_HOST.fullmatch(url) else url)
    except Invalid:
        raise Invalid(
            "Write the public address like https://id.example.org, with nothing after the "
            "site's name."
        ) from None
