"""English, which the source is written in, and what any other language has to replace."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache

from markupsafe import Markup, escape

from arke.model.phrases import TRANSLATOR, Message
from arke.model.status import wording


class Language:
    code = "en"
    name = "English"
    """In the language itself."""
    direction = "ltr"
    is_by_a_model = False

    def __init__(self) -> None:
        self.constants: dict[str, Markup] = {}
        """The messages without placeholders that have been asked for."""

    def constant(self, text: str) -> Markup:
        return self.constants.setdefault(text, self.html(Message(text), {}))

    def form(self, message: Message, num: int) -> Markup:
        """The message for this number of things, with its placeholders still in it."""
        return _trusted(message.plural if message.plural and num != 1 else message.text)

    def html(self, message: Message, values: Mapping[str, object]) -> Markup:
        """The values are escaped, unless they are markup."""
        shown: dict[str, str] = {name: escape(value) for name, value in values.items()}
        if message.plural and isinstance(num := values["num"], int):
            shown["num"] = self.number(num)
        else:
            num = 1
        return Markup(str.__mod__(self.form(message, num), shown))

    def number(self, number: int) -> str:
        return f"{number:,}"

    def size(self, count: float) -> str:
        return wording.size(count)

    def day(self, ts: str, with_time: bool = False) -> str:
        return wording.day(ts, with_time)


ENGLISH = Language()
_trusted = cache(Markup)


def current() -> Language:
    return TRANSLATOR.get() or ENGLISH  # type: ignore[return-value]


@contextmanager
def speaking(language: Language) -> Iterator[None]:
    token = TRANSLATOR.set(None if language is ENGLISH else language)
    try:
        yield
    finally:
        TRANSLATOR.reset(token)
