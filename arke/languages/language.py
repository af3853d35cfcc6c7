"""English, which the source is written in, and what any other language has to replace."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache

from markupsafe import Markup

from arke.model.phrases import TRANSLATOR, Message
from arke.model.status import wording


class Language:
    code = "en"
    name = "English"
    """In the language itself."""
    direction = "ltr"
    is_by_a_model = False

    def form(self, message: Message, num: int) -> Markup:
        """The message for this number of things, with its placeholders still in it."""
        return _trusted(message.plural if message.plural and num != 1 else message.text)

    def html(self, message: Message, values: Mapping[str, object]) -> Markup:
        """The values are escaped, unless they are markup."""
        num = values.get("num")
        if message.plural and isinstance(num, int):
            return self.form(message, num) % {**values, "num": self.number(num)}
        form = self.form(message, 1)
        return form % values if "%" in form else form

    def number(self, number: int) -> str:
        return f"{number:,}"

    def size(self, count: float) -> str:
        return wording.size(count)

    def day(self, ts: str, with_time: bool = False) -> str:
        return wording.day(ts, with_time)


ENGLISH = Language()
_trusted = cache(Markup)


def current() -> Language:
    language = TRANSLATOR.get()
    return language if isinstance(language, Language) else ENGLISH


@contextmanager
def speaking(language: Language) -> Iterator[None]:
    token = TRANSLATOR.set(None if language is ENGLISH else language)
    try:
        yield
    finally:
        TRANSLATOR.reset(token)
