"""An error in a reader's words. A rare one gets a general sentence, and its cause in English."""

import re
from collections.abc import Callable
from typing import NamedTuple

from arke.languages.language import ENGLISH, current
from arke.model.errors import ArkeError
from arke.model.phrases import Phrase, _
from arke.web.pages.wording import for_a_page

# Programs rely on these messages, which speak of entities and routes.
_IN_OTHER_WORDS: tuple[tuple[str, Callable[[re.Match[str]], Phrase]], ...] = (
    (r"There is no entity (\w+)\.", lambda x: _("There is no item %(id)s.", id=x[1])),
    (
        r"Entity \w+ has no such version\. Its newest is version (\d+)\.",
        lambda x: _(
            "This item has no such version. Its newest is version %(newest)s.", newest=x[1]
        ),
    ),
    (r"There is nothing at this address\. .*", lambda x: _("There is nothing at this address.")),
)
_BY_STATUS = {
    400: _("Something in this address cannot be used. Go back, and correct it."),
    401: _("This is not open to the public."),
    403: _("This is not open to the public."),
    404: _("There is nothing at this address."),
    410: _("This is no longer available."),
}


class Said(NamedTuple):
    translated: Phrase | None
    english: str | None = None


def for_a_reader(error: ArkeError) -> Said:
    if isinstance(error.message, Phrase):
        return Said(error.message)
    for pattern, reword in _IN_OTHER_WORDS:
        if found := re.fullmatch(pattern, error.message):
            return Said(reword(found))
    general = _BY_STATUS.get(error.status, _("The archive could not answer."))
    return Said(None if current() is ENGLISH else general, for_a_page(error))
