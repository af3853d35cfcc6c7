import pytest

from arke.model.errors import Invalid, TooLarge
from arke.model.parsing.xml import LINE
from arke.model.parsing.xml_document import XmlDocument


def text_of(data):
    document = XmlDocument(data.encode() if isinstance(data, str) else data)
    return "".join(e for e in document.events() if isinstance(e, str)), " ".join(document.warnings)


def declared(encoding, text="Café “Nord”"):
    return f'<?xml version="1.0" encoding="{encoding}"?><a>{text}</a>'


@pytest.mark.parametrize(
    ("data", "warning"),
    [
        (declared("UTF-8").encode("utf-8-sig"), ""),
        (declared("UTF-16").encode("utf-16"), ""),
        (declared("UTF-8").encode("utf-16-le"), ""),
        (declared("UTF-16").encode(), ""),
        (declared("ISO-8859-1").encode("cp1252"), ""),
        (declared("macintosh").encode("mac-roman"), ""),
        (b"\n " + declared("UTF-8").encode() + b"\x1a", ""),
        (declared("ISO-8859-1").encode(), "was read as utf-8"),
        (declared("UTF-8").encode("cp1252"), "Windows-1252"),
        (declared("nonsense").encode("cp1252"), "Windows-1252"),
        (declared("UTF-8").encode().replace("é".encode(), b"\xe9"), "mixes encodings"),
    ],
)
def test_any_encoding_is_read_with_a_warning_if_it_is_guessed(data, warning):
    text, warnings = text_of(data)
    assert text == "Café “Nord”"
    assert warning in warnings if warning else not warnings


@pytest.mark.parametrize(
    ("xml", "text", "warning"),
    [
        ('<!DOCTYPE a SYSTEM "a.dtd"><a>&eacute;&mdash;&amp;lt;</a>', "é—&lt;", ""),
        ('<a b="&eacute;">&#146;<![CDATA[&eacute; & <]]><!-- & --></a>', "\u2019&eacute; & <", ""),
        (
            '<!DOCTYPE a [<!ENTITY % iso SYSTEM "iso.ent"> %iso; <!ENTITY b "<i>&c;</i>">'
            '<!ENTITY c "&eacute;"><!ENTITY copy "mine">]><a>&b; &copy;</a>',
            "é mine",
            "",
        ),
        ("<a>&ours;</a>", "&ours;", "&ours; is not defined"),
        ("<a>R & D, a?b=1&c=2, 1 < 2</a>", "R & D, a?b=1&c=2, 1 < 2", "A bare &"),
        ("<a>a\x0bb&#11;c</a>", "a b c", "Control characters"),
        ("<a>&#xD800;</a>", "\ufffd", "is no character"),
    ],
)
def test_entities_and_small_faults_are_read(xml, text, warning):
    found, warnings = text_of(xml)
    assert found == text
    assert warning in warnings if warning else not warnings


def test_an_entity_of_the_unread_dtd_counts_in_an_attribute_and_lines_keep_their_numbers():
    data = b'\n<?xml version="1.0"\n?><!DOCTYPE a SYSTEM "a.dtd">\n<a b="&eacute;"/>'
    assert next(XmlDocument(data).events(is_numbered=True)) == ("a", {"b": "é", LINE: "4"})


def test_no_outside_file_is_opened(tmp_path):
    (secret := tmp_path / "secret").write_text("secret")
    (dtd := tmp_path / "a.dtd").write_text('<!ENTITY b "secret">')
    text, warnings = text_of(
        f'<!DOCTYPE a SYSTEM "{dtd.as_uri()}" [<!ENTITY c SYSTEM "{secret.as_uri()}">'
        f'<!ENTITY % d SYSTEM "{dtd}"> %d;]><a>&b;&c;</a>'
    )
    assert text == "&b;"
    assert "&c; stands for another file" in warnings


def nested(levels, times, ampersand="&", first="x" * 100):
    entities = "".join(f'<!ENTITY e{n + 1} "{f"{ampersand}e{n};" * times}">' for n in range(levels))
    return f'<!DOCTYPE a [<!ENTITY e0 "{first}">{entities}]><a>&e{levels};</a>'


REFUSED = {
    "nested entities": (nested(6, 10), "expand"),
    "references in numbers": (nested(6, 10, "&#38;"), "expand"),
    "references by another name": (nested(6, 10, "&AMP;"), "expand"),
    "many elements": (nested(6, 10, first="<b/>"), "expand"),
    "one entity used often": (
        f'<!DOCTYPE a [<!ENTITY e "{"x" * 9000}">]><a>{"&e;" * 1000}</a>',
        "expand",
    ),
    "a chain": (nested(9, 1), "nest deeper than 8"),
    "a circle": ('<!DOCTYPE a [<!ENTITY e "&e;">]><a>&e;</a>', "nest deeper than 8"),
    "many entities": (nested(2001, 1), "2,000 entities"),
    "a long default": (f'<!DOCTYPE a [<!ATTLIST a b CDATA "{"x" * 1000}">]><a/>', "attributes"),
    "a long prolog": (f"<!--{' ' * 300_000}--><a/>", "256 KiB"),
    "deep elements": ("<a>" * 201, "deeper than 200"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_what_passes_a_limit_is_refused(case):
    xml, cause = REFUSED[case]
    with pytest.raises(TooLarge, match=cause):
        text_of(xml)


def test_a_fault_in_the_doctype_hides_no_entity_from_the_limits():
    with pytest.raises(Invalid, match="undefined entity"):
        text_of(nested(6, 10).replace("[", '[<!ATTLIST a b CDATA "&eacute;">'))
