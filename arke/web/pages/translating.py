"""Which language a page is in, and the words that templates translate with."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
from aiohttp import web
from jinja2 import nodes
from jinja2.compiler import CodeGenerator, Frame
from markupsafe import Markup

from arke.languages import installed, terms
from arke.languages.language import ENGLISH, Language, current, speaking
from arke.model.dates.years import in_words
from arke.model.phrases import Message, Phrase, _
from arke.web.site import ARCHIVE

COOKIE = "arke_language"
_FOR_STAFF = ("curate/", "people/", "reference", "sign_in")
_RANGE = re.compile(r"\s*([\w-]+|\*)\s*(?:;\s*q=([01](?:\.\d*)?)\s*)?", re.ASCII | re.IGNORECASE)


_LAST_OFFERED = dict[Path, list[Language]]()


def offered(request: web.Request, template: str, codes: Sequence[str] | None) -> list[Language]:
    """The languages that this page can be had in.

    With `codes` it reads files, so call it in a thread. A page that must not ask the catalog
    gives none, and gets those of the page before.
    """
    if template.startswith(_FOR_STAFF) or request.path.startswith("/curate/"):
        return [ENGLISH]
    data = request.app[ARCHIVE].settings.data
    if codes:
        _LAST_OFFERED[data] = installed.among(data, codes)
    return _LAST_OFFERED.get(data, [ENGLISH])


def chosen(request: web.Request, languages: Sequence[Language]) -> Language:
    """The one that the reader switched to, or that their browser likes best, or the first."""
    if len(languages) == 1:
        return languages[0]
    by_code = {language.code.lower(): language for language in languages}
    if switched := by_code.get(request.cookies.get(COOKIE, "").lower()):
        return switched
    ranges = sorted(_ranges(request.headers.get("Accept-Language", "")), key=lambda x: -x[1])
    refused = {tag for tag, weight in ranges if not weight}
    codes = [code for code in by_code if code not in refused] or list(by_code)
    for tag, weight in ranges:
        if weight and (code := _closest(tag, codes)):
            return by_code[code]
    return by_code[codes[0]]


def _ranges(header: str) -> Iterator[tuple[str, float]]:
    for part in header.split(",")[:50]:
        if match := _RANGE.fullmatch(part):
            yield match[1].lower(), float(match[2] or 1)


def _closest(tag: str, codes: list[str]) -> str | None:
    """`fr-CA` takes `fr-CA`, then `fr`, and then any other French."""
    if tag == "*":
        return codes[0]
    while tag not in codes and "-" in tag:
        tag = tag.rpartition("-")[0]
    return tag if tag in codes else next((x for x in codes if x.startswith(f"{tag}-")), None)


def _gettext(language: Language, text: str, /, **values: object) -> Markup:
    if values:
        return language.html(_message(text), values)
    return language.constants.get(text) or language.constant(text)


def _pgettext(language: Language, context: str, text: str, /, **values: object) -> Markup:
    return language.html(_message(text, None, context), values)


def _ngettext(language: Language, one: str, many: str, number: int, /, **values: object) -> Markup:
    return language.html(_message(one, many), values | {"num": number})


_message = cache(Message)
_FUNCTIONS = {"_": _gettext, "gettext": _gettext, "pgettext": _pgettext, "ngettext": _ngettext}


class _Compiler(CodeGenerator):
    """Calls these functions directly. Jinja's own way would cost a page a tenth of its time."""

    def visit_Call(self, node: nodes.Call, frame: Frame, forward_caller: bool = False) -> None:
        match node:
            case nodes.Call(node=nodes.Name(name=name)) if name in _FUNCTIONS:
                self.write(f"environment.translators[{name!r}](environment.language()")
                self.signature(node, frame)
                self.write(")")
            case _:
                super().visit_Call(node, frame, forward_caller=forward_caller)


def _in_english(caller: Callable[[], str]) -> str:
    with speaking(ENGLISH):
        return caller()


def _staff_part(caller: Callable[[], str]) -> str:
    """Staff's forms on a reader's page."""
    return _marked_english(current(), _in_english(caller), "div")


def _marked_english(language: Language, text: str, tag: str = "span") -> str:
    if language is ENGLISH:
        return text
    return Markup('<{0} lang="en" dir="ltr">{1}</{0}>').format(tag, text)


def _translated(language: Language, text: str) -> str:
    """A phrase as plain text, which may then be cut or split."""
    if language is ENGLISH or not isinstance(text, Phrase):
        return text
    return language.html(text.message, text.values).unescape()


def _term(language: Language, text: str, kind: str = "field") -> str:
    known = language is not ENGLISH and terms.known(kind, text)
    return _translated(language, known) if known else text


def _years(language: Language, years: Iterable[int]) -> str:
    if language is ENGLISH:
        return in_words(years)
    said = (_("%(year)s BCE", year=-x) if x < 0 else str(x) for x in dict.fromkeys(years))
    return "–".join(_translated(language, x) for x in said)


def _at_each_render(function: Callable[..., str]) -> Callable[..., str]:
    """Jinja would work out a filter of a constant once, in the language of that moment."""

    @jinja2.pass_context
    def apply(context: object, *given: Any, **named: Any) -> str:
        return function(current(), *given, **named)

    return apply


def install(templates: jinja2.Environment) -> None:
    templates.add_extension("jinja2.ext.i18n")
    templates.newstyle_gettext = True  # type: ignore[attr-defined]
    templates.policies["ext.i18n.trimmed"] = True
    templates.code_generator_class = _Compiler
    templates.extend(translators=_FUNCTIONS, language=current)
    templates.globals |= {"in_english": _in_english, "staff_part": _staff_part}
    templates.filters["number"] = _at_each_render(lambda language, x: language.number(x))
    templates.filters["size"] = _at_each_render(lambda language, x: language.size(x))
    templates.filters["day"] = _at_each_render(lambda language, *x, **y: language.day(*x, **y))
    filters: dict[str, Callable[..., str]] = {
        "term": _term,
        "years": _years,
        "translated": _translated,
        "english": _marked_english,
    }
    templates.filters |= {name: _at_each_render(x) for name, x in filters.items()}
