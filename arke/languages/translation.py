"""A language read from a `.po` file. A translator's text can bring no markup of its own."""

import gettext
import html
import re
from pathlib import Path

from babel import Locale, UnknownLocaleError, dates, numbers
from babel.messages.pofile import read_po
from markupsafe import Markup, escape

from arke.languages.language import ENGLISH, Language
from arke.model import clock
from arke.model.errors import Invalid
from arke.model.phrases import Message, _, ngettext, pgettext

_TAG = re.compile(r"(</?[a-z][^<>]*>)")
_PLACEHOLDER = re.compile(r"%\((\w+)\)s|%%")
# A language says these of itself, as it says anything else.
_NAME = pgettext("the name of this language, in itself", "English").message
_DIRECTION = pgettext("the direction of writing: ltr or rtl", "ltr").message
_UNITS = (
    _("%(amount)s KiB", amount=0).message,
    _("%(amount)s MiB", amount=0).message,
    _("%(amount)s GiB", amount=0).message,
    _("%(amount)s TiB", amount=0).message,
)


class Translation(Language):
    def __init__(self, path: Path) -> None:
        super().__init__()
        try:
            with path.open("rb") as file:
                self.catalog = read_po(file, abort_invalid=True, ignore_obsolete=True)
            self._plural = gettext.c2py(self.catalog.plural_expr)
        except Exception as error:  # Babel fails on a damaged file in many ways
            raise Invalid(f"{path} cannot be read as a .po file: {error}") from None
        self.code = path.stem
        self.faults: list[str] = []
        self._forms: dict[tuple[str | None, str], list[Markup]] = {}
        for entry in self.catalog:
            sources, forms = _as_list(entry.id), _as_list(entry.string)
            if not entry.id or entry.fuzzy or not all(forms):
                continue
            if fault := next(filter(None, (fault_of(sources, x) for x in forms)), None):
                self.faults.append(f"“{sources[0]}” stays in English: its translation {fault}")
            else:
                self._forms[entry.context, sources[0]] = [_as_markup(x) for x in forms]
        known = locale_of(self.code)
        self._locale = known or Locale("en", "GB")
        own_name = known and known.display_name
        self.name = (
            self._said(_NAME) or (own_name and own_name[0].upper() + own_name[1:]) or self.code
        )
        is_rtl = (self._said(_DIRECTION) or self._locale.text_direction) == "rtl"
        self.direction = "rtl" if is_rtl else "ltr"
        self.is_by_a_model = "language model" in self.catalog.last_translator

    def has(self, message: Message) -> bool:
        return (message.context, message.text) in self._forms

    def _said(self, message: Message) -> str | None:
        forms = self._forms.get((message.context, message.text))
        return forms[0].unescape() if forms else None

    def form(self, message: Message, num: int) -> Markup:
        try:
            forms = self._forms[message.context, message.text]
            return forms[self._plural(num) if message.plural else 0]
        except (LookupError, ArithmeticError):
            return ENGLISH.form(message, num)

    def number(self, number: int) -> str:
        return numbers.format_decimal(number, locale=self._locale)

    def size(self, count: float) -> str:
        if count < 1024:
            said = ngettext("%(num)s byte", "%(num)s bytes", round(count))
            return self.html(said.message, said.values).unescape()
        power = next((x for x in (1, 2, 3) if count < 1024 ** (x + 1)), 4)
        amount = numbers.format_decimal(count / 1024**power, "#,##0.0", locale=self._locale)
        return self.html(_UNITS[power - 1], {"amount": amount}).unescape()

    def day(self, ts: str, with_time: bool = False) -> str:
        moment = clock.to_datetime(clock.from_text(ts))
        day = dates.format_date(moment.date(), "long", self._locale)
        if not with_time:
            return day
        said = _("%(day)s, %(time)s UTC", day=day, time=f"{moment:%H:%M}")
        return self.html(said.message, said.values).unescape()


def fault_of(sources: list[str], form: str) -> str | None:
    """Why this cannot stand for a message, given as its one form or its singular and plural."""
    if "%" in _PLACEHOLDER.sub("", form):
        return "has a % that is neither %% nor part of a placeholder such as %(name)s"
    wanted, given = _placeholders(" ".join(sources)), _placeholders(form)
    if unknown := given - wanted:
        return f"has the unknown placeholder %({min(unknown)})s"
    if absent := wanted - given - {"num"}:  # a language may say "one" or "both" in a word
        return f"lacks the placeholder %({min(absent)})s"
    tags = _TAG.findall(form)
    if sorted(tags) != sorted(_TAG.findall(sources[-1])) or not _is_nested(tags):
        return "does not have the same HTML tags"
    return None


def _placeholders(text: str) -> set[str]:
    return set(_PLACEHOLDER.findall(text)) - {""}


def _is_nested(tags: list[str]) -> bool:
    opened: list[str] = []
    for tag in tags:
        name = re.split(r"[\s>]", tag.lstrip("</"))[0]
        if not tag.startswith("</"):
            opened += [] if name in ("br", "input") else [name]
        elif not opened or opened.pop() != name:
            return False
    return not opened


def _as_markup(form: str) -> Markup:
    """The tags are the source's own, and all else is text."""
    pieces = enumerate(_TAG.split(form))
    return Markup("".join(x if at % 2 else escape(html.unescape(x)) for at, x in pieces))


def _as_list(forms: str | tuple[str, ...] | list[str] | None) -> list[str]:
    return [forms or ""] if isinstance(forms, str | None) else list(forms)


def locale_of(code: str) -> Locale | None:
    """For dates and numbers. An unknown region falls back to its language."""
    for tag in (code, code.partition("-")[0]):
        try:
            return Locale.parse(tag, sep="-")
        except (UnknownLocaleError, ValueError):
            continue
    return None
