"""Email addresses, by which people sign in."""

import re
import unicodedata

from arke.model.errors import Invalid

_ADDRESS = re.compile(r"[^\s@<>,;]+@[^\s@<>,;]+")
_LONGEST = 254


def normal_email(text: str) -> str:
    """The address without case or stray spaces, which is how addresses are kept and compared."""
    email = unicodedata.normalize("NFC", text.strip().lower())
    if not (_ADDRESS.fullmatch(email) and email.isprintable() and len(email) <= _LONGEST):
        raise Invalid("That is not one email address, such as volunteer@example.org.")
    return email
