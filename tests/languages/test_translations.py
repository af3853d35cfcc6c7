import json
import re
import subprocess
import sys

import jinja2
import pytest
from click.testing import CliRunner

from arke.cli.language import command
from arke.ead.fields import FIELDS
from arke.languages import extraction, installed, terms
from arke.languages.language import ENGLISH, speaking
from arke.languages.translation import Translation
from arke.model.phrases import Message, _, ngettext
from arke.model.rights import OFFERED
from arke.model.search.facets import FACETS
from arke.web.pages import translating
from arke.web.pages.json_outline import heading
from tests.support.languages import install, write

ITEMS = Message("%(num)s item", "%(num)s items")
LINK = Message('Try <a href="%(url)s">%(ark)s</a>')


@pytest.fixture(scope="module")
def messages():
    return extraction.messages()


@pytest.fixture
def arke(messages, monkeypatch, tmp_path):
    monkeypatch.setattr(extraction, "messages", lambda: messages)
    return lambda *args: CliRunner().invoke(command, [*args, "--data", str(tmp_path)])


def shipped(code):
    return Translation(installed.SHIPPED / f"{code}.po")


@pytest.mark.parametrize("code", ["fr", "es", "de"])
def test_a_shipped_language_has_each_message_and_no_other(messages, code):
    language = shipped(code)
    own = {
        Message(*((x.id, None) if isinstance(x.id, str) else x.id), x.context)
        for x in language.catalog
        if x.id
    }
    advice = f"Run `arke language write {code} --to arke/languages/po`, and fill in what is empty."
    assert language.faults == []
    assert [x for x in messages if not language.has(x)] == [], advice
    assert own == set(messages), advice
    assert language.is_by_a_model and "language model" in language.catalog.header_comment
    assert not any(line for entry in language.catalog for _file, line in entry.locations)


def test_readers_are_not_told_of_entities(messages):
    said = [x.text for x in messages if re.search(r"\bentit(y|ies)\b", x.text, re.IGNORECASE)]
    assert said == ["its ARK does not name the entity of its version"]  # as the command says it


def test_eads_fields_the_facets_and_the_offered_rights_are_well_known():
    headings = [*(heading(field.name) for field in FIELDS), *FACETS.values()]
    assert [x for x in headings if not terms.known("field", x)] == []
    names = [x.name for some in OFFERED.values() for x in some]
    assert [x for x in names if not terms.known("rights", x)] == []


def test_dates_numbers_sizes_and_plurals_are_each_languages_own():
    def said(language):
        counts = [language.html(ITEMS, {"num": n}) for n in (0, 1, 12_345)]
        sizes = [language.size(n) for n in (1000, 1536, 5 << 40)]
        return " / ".join([language.day("2024-03-01T09:05:00Z", True), *counts, *sizes])

    assert [said(ENGLISH), said(shipped("de")), " ".join(said(shipped("fr")).split())] == [
        "1 March 2024, 09:05 UTC / 0 items / 1 item / 12,345 items / 1,000 bytes / 1.5 KiB / 5.0 TiB",
        "1. März 2024, 09:05 UTC / 0 Einheiten / 1 Einheit / 12.345 Einheiten / 1.000 Byte / 1,5 KiB / 5,0 TiB",
        "1 mars 2024 à 09:05 UTC / 0 document / 1 document / 12 345 documents / 1 000 octets / 1,5 Kio / 5,0 Tio",
    ]


def test_a_phrase_is_english_until_a_page_writes_it():
    phrase = _("There is no item %(id)s.", id="<b>")
    with speaking(shipped("de")):
        assert json.dumps(phrase) == '"There is no item <b>."'
        assert phrase.__html__() == "Es gibt keine Einheit &lt;b&gt;."
    assert phrase.__html__() == "There is no item &lt;b&gt;."
    assert ngettext("%(num)s item", "%(num)s items", 1200) == "1,200 items"


@pytest.mark.parametrize(
    ("translation", "fault"),
    [
        ('<a href="%(url)s">%(arc)s</a>', "unknown placeholder %(arc)s"),
        ('<a href="%(url)s">hier</a>', "lacks the placeholder %(ark)s"),
        ('100% <a href="%(url)s">%(ark)s</a>', "has a %"),
        ('<a href="%(url)s">%(ark)999999999s</a>', "has a %"),
        ('<a href="%(url)s" onclick="x()">%(ark)s</a>', "same HTML tags"),
        ('<a href="%(url)s">%(ark)s</a><script>x()</script>', "same HTML tags"),
        ('</a>%(ark)s<a href="%(url)s">', "same HTML tags"),
    ],
)
def test_a_wrong_translation_stays_in_english(tmp_path, translation, fault):
    language = Translation(install(tmp_path, "nl", {LINK: translation, "Next": "Volgende"}))
    assert language.html(LINK, {"url": "/a", "ark": "b"}) == 'Try <a href="/a">b</a>'
    assert language.html(Message("Next"), {}) == "Volgende"
    [reported] = language.faults
    assert fault in reported


def test_a_translation_and_its_values_are_text(tmp_path):
    said = '"><IMG src=x> &amp; <a href="%(url)s">%(ark)s</a> <img'
    language = Translation(install(tmp_path, "nl", {LINK: said}))
    assert language.html(LINK, {"url": '"', "ark": "<i>"}) == (
        '&#34;&gt;&lt;IMG src=x&gt; &amp; <a href="&#34;">&lt;i&gt;</a> &lt;img'
    )


def _with_header(header, more=b""):
    return b'msgid ""\nmsgstr "%s\\n"\n\n%s' % (header, more)


@pytest.mark.parametrize(
    "content",
    [
        b"Not a catalog",
        b'msgid "Next"\nmsgstr "\xff\xfe"',
        b'msgid "Next"\nmsgstr[x] "a"',
        b"msgid",
        _with_header(b"Plural-Forms: nplurals=2; plural=__import__(1);"),
        _with_header(b"Plural-Forms: nplurals=many; plural=n;"),
        _with_header(b"Content-Type: text/plain; charset=none", b'msgid "a"\nmsgstr "b"'),
        _with_header(b"PO-Revision-Date: yesterday"),
    ],
)
def test_a_broken_file_is_not_offered_and_hides_no_shipped_one(tmp_path, content, caplog):
    write(tmp_path, "nl", content)
    write(tmp_path, "fr", content)
    languages = installed.among(tmp_path, ["nl", "fr", "en"])
    assert [x.name for x in languages] == ["Français", "English"]
    assert "nl.po cannot be read as a .po file" in caplog.text


@pytest.mark.parametrize("rule", [b"7", b"1/(n-2)"])
def test_a_plural_rule_that_names_no_form_gives_english(tmp_path, rule):
    entry = b'msgid "%(num)s item"\nmsgid_plural "%(num)s items"\nmsgstr[0] "a"\nmsgstr[1] "b"\n'
    path = write(
        tmp_path, "nl", _with_header(b"Plural-Forms: nplurals=2; plural=%s;" % rule, entry)
    )
    assert Translation(path).html(ITEMS, {"num": 2}) == "2 items"


@pytest.mark.parametrize(("code", "name", "forms"), [("pl", "Polski", 3), ("qaa", "qaa", 2)])
def test_an_operator_starts_a_language_and_brings_it_up_to_date(arke, tmp_path, code, name, forms):
    assert arke("write", code).exit_code == 0
    path = tmp_path / f"languages/{code}.po"
    assert len(Translation(path).catalog.get(ITEMS.text).string) == forms
    filled = path.read_text().replace('msgid "Next"\nmsgstr ""', 'msgid "Next"\nmsgstr "Dalej"')
    path.write_text(filled + '\nmsgid "No longer said"\nmsgstr "x"\n')
    assert arke("write", code).exit_code == 0 and path.read_text() == filled
    [language] = installed.among(tmp_path, [code])
    assert (language.name, language.is_by_a_model) == (name, False)
    assert [language.html(Message(x), {}) for x in ("Next", "Previous")] == ["Dalej", "Previous"]


def test_the_command_names_faults_and_overwrites_no_broken_file(arke, tmp_path):
    install(tmp_path, "nl", {"Page %(page)s": "Pagina %(pagina)s", "Next": "Volgende"})
    broken = write(tmp_path, "cy", b"Half a day of work")
    listed = arke("list")
    assert listed.exit_code == 1 and "Nederlands: 1 of " in listed.stdout
    assert "unknown placeholder %(pagina)s" in listed.stdout and "cy.po cannot be" in listed.stdout
    assert "cannot be read" in str(arke("write", "cy").exception)
    assert broken.read_bytes() == b"Half a day of work"
    assert "such as cy or pt-BR" in str(arke("write", "../x").exception)


def test_english_needs_no_babel(tmp_path):
    script = (
        "import sys, pathlib, arke.web.app; from arke.languages import installed\n"
        "installed.among(pathlib.Path(), ['en']); assert 'babel' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_each_way_to_mark_a_template_is_found_and_translated(tmp_path):
    source = """{% for _ in "a" %}{{ _("5%% of %(x)s", x="<") }}{% endfor %} {{ pgettext("verb", "Open") }}
{% trans num=1200, url='"' %}<a href="{{ url }}">{{ num }} box</a>
{% pluralize %}<a href="{{ url }}">{{ num }}
  boxes</a>{% endtrans %}"""
    said = [
        "%(x)s: 5%%",
        "Openen",
        ('<a href="%(url)s">doos</a>', '<a href="%(url)s">%(num)s dozen</a>'),
    ]
    found = dict(zip(extraction.in_template(source), said, strict=True))
    translating.install(templates := jinja2.Environment(autoescape=True))
    template = templates.from_string(source)
    assert template.render() == '5% of &lt; Open\n<a href="&#34;">1,200 boxes</a>'
    with speaking(Translation(install(tmp_path, "nl", found))):
        assert template.render() == '&lt;: 5% Openen\n<a href="&#34;">1.200 dozen</a>'
