"""Words for readers, marked so that a page can show them in its own language.

A phrase is its English text, so the API, the log and a terminal get English. A template
translates it as it writes it out. Text that is made from a phrase is plain English again.
"""

from collections.abc import Mapping
from contextvars import ContextVar
from html import escape
from typing import NamedTuple, Protocol, Self


class Message(NamedTuple):
    """What a `.po` file translates."""

    text: str
    plural: str | None = None
    context: str | None = None


class Translator(Protocol):
    def html(self, message: Message, values: Mapping[str, object]) -> str: ...


TRANSLATOR: ContextVar[Translator | None] = ContextVar("translator", default=None)


class Phrase(str):
    message: Message
    values: Mapping[str, object]

    @classmethod
    def of(cls, message: Message, values: Mapping[str, object]) -> Self:
        text, shown = message.text, values
        if message.plural:
            text = text if values["num"] == 1 else message.plural
            shown = {**values, "num": f"{values['num']:,}"}
        phrase = cls(text % shown)
        phrase.message, phrase.values = message, values
        return phrase

    def __html__(self) -> str:
        if translator := TRANSLATOR.get():
            return translator.html(self.message, self.values)
        return escape(self).replace("&#x27;", "&#39;").replace("&quot;", "&#34;")  # as Jinja does


def _(text: str, /, **values: object) -> Phrase:
    return Phrase.of(Message(text), values)


def pgettext(context: str, text: str, /, **values: object) -> Phrase:
    return Phrase.of(Message(text, None, context), values)


def ngettext(one: str, many: str, num: int, /, **values: object) -> Phrase:
    """`%(num)s` is the number, as the language writes it."""
    return Phrase.of(Message(one, many), values | {"num": num})
