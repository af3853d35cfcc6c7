"""Starting a language's file, and bringing one up to date with Arke's messages."""

import io
from collections.abc import Mapping
from pathlib import Path

from babel.messages.catalog import Catalog
from babel.messages.pofile import escape, write_po

from arke.languages.translation import Translation, locale_of
from arke.model.phrases import Message


def updated(code: str, earlier: Path | None, messages: Mapping[Message, list[str]]) -> bytes:
    """The file for these messages, with every translation of one that `earlier` has."""
    if earlier:
        catalog = Translation(earlier).catalog
    else:
        catalog = Catalog(locale_of(code) or "en", header_comment="", project="Arke", fuzzy=False)
        catalog.last_translator = ""
    # Babel leaves the plural rule out of a language that it does not know.
    headers = {
        "Project-Id-Version": "Arke",
        "Last-Translator": catalog.last_translator,
        "Language": code.replace("-", "_"),
        "MIME-Version": "1.0",
        "Content-Type": "text/plain; charset=utf-8",
        "Content-Transfer-Encoding": "8bit",
        "Plural-Forms": catalog.plural_forms,
    }
    fresh = Catalog()
    for message, files in messages.items():
        source = (message.text, message.plural) if message.plural else message.text
        blank = ("",) * catalog.num_plurals if message.plural else ""
        known = catalog.get(message.text, message.context)
        known = known if known and known.pluralizable == bool(message.plural) else None
        is_unsure = bool(known and (known.fuzzy or _plural(known.id) != message.plural))
        fresh.add(
            source,
            known.string if known else blank,
            [(Path(file).name, 0) for file in files[:1]],
            ["fuzzy"] * is_unsure,
            user_comments=known.user_comments if known else (),
            context=message.context,
        )
    fresh.mime_headers = [("Plural-Forms", catalog.plural_forms)]
    body = io.BytesIO()
    write_po(body, fresh, width=0, omit_header=True, include_lineno=False)
    head = [catalog.header_comment, 'msgid ""', 'msgstr ""']
    head += [escape(f"{name}: {value}\n") for name, value in headers.items()]
    return "\n".join(filter(None, head)).encode() + b"\n\n" + body.getvalue().rstrip() + b"\n"


def _plural(source: str | tuple[str, ...] | list[str]) -> str | None:
    return None if isinstance(source, str) else source[1]
