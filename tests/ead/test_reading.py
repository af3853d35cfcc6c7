import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
from lxml import etree

from arke.ead import reading
from arke.ead.component import Dao
from arke.ead.fields import FIELDS
from arke.ead.reading import is_ead, read
from arke.model.errors import Invalid, TooLarge
from tests.support.parts import outside

REAL = {
    "C1571.EAD3.xml": 13,
    "a0011.xml": 2,
    "alphaomegaalpha.xml": 39,
    "deeply-nested-components.xml": 32,
    "kitchen-sink-2002.xml": 72,
    "mc00042.xml": 227,
    "mc00084.xml": 2105,
}


def aid(inside, header=""):
    return f"<ead>{header}<archdesc>{inside}</archdesc></ead>".encode()


def top(inside):
    return read(aid(inside)).top


def did(inside):
    return top(f"<did>{inside}</did>").fields


def note(inside):
    return top(f"<scopecontent>{inside}</scopecontent>").fields["scope_and_content"]


def test_components_keep_their_order_ids_and_lines_through_several_dscs():
    found = top(
        '<dsc>\n<c01 id="a" level="Series"><c02 id="b"/>\n<c02 id="c"><c id="d"/></c02></c01></dsc>'
        '<dsc><dsc>\n<c id="e" level="otherlevel" otherlevel="Volume"/></dsc></dsc>'
    )
    assert [(c.id, c.line) for c in found.walk()] == [
        (None, 1), ("a", 2), ("b", 2), ("c", 3), ("d", 3), ("e", 4),
    ]  # fmt: skip
    assert [c.fields for c in found.children] == [{"level": "series"}, {"level": "Volume"}]


@pytest.mark.parametrize("field", [f for f in FIELDS if f.kind != "creator"], ids=lambda f: f.name)
def test_each_field_is_read_from_the_element_that_the_table_names(field):
    kind = f' type="{field.type}"' if field.type else ""
    xml = f"<{field.element}{kind}>Words</{field.element}>"
    xml = f"<{field.parent}>{xml}</{field.parent}>" if field.parent else xml
    found = read(aid(xml))
    assert found.top.fields == {
        field.name: ["Words"] if field.kind in ("list", "container") else "Words"
    }
    assert not found.unread


def test_the_reference_page_lists_every_field():
    page = (Path(__file__).parents[2] / "docs/reference/ead.md").read_text()
    assert [field.name for field in FIELDS if f"`{field.name}`" not in page] == []


def test_a_did_of_ead_2002_gives_plain_fields():
    assert did(
        '<unitid type="aspace_uri">/objects/1</unitid><unitid>MS 1</unitid><unitid>Old 7</unitid>'
        '<unittitle>Letters,\n <unitdate normal="1902">1902</unitdate></unittitle>'
        '<origination label="Creator"><persname role="pht">Marlow, Ada</persname>'
        '<corpname>Mill Co.</corpname></origination><origination label="source">A donor</origination>'
        '<physdesc><extent unit="boxes">3</extent><physfacet>torn</physfacet></physdesc>'
        '<container type="box">3</container><container type="folder">Folder 12</container>'
        '<langmaterial>Mostly <language langcode="cym">Welsh</language>.</langmaterial>'
    ) == {
        "reference_code": "MS 1",
        "other_identifiers": ["/objects/1", "Old 7"],
        "title": "Letters, 1902",
        "date": "1902",
        "date_normalized": "1902",
        "creator": [
            {"name": "Marlow, Ada", "type": "person", "role": "pht"},
            {"name": "Mill Co.", "type": "organization"},
            {"name": "A donor", "role": "source"},
        ],
        "extent": "3 boxes",
        "physical_details": "torn",
        "containers": ["Box 3", "Folder 12"],
        "language": "Welsh",
        "language_note": "Mostly Welsh.",
    }


def test_the_parts_of_ead3_are_joined():
    assert top(
        "<did><origination><persname><part>Marlow,</part><part>Ada</part><part>1870-1950</part>"
        "</persname></origination><physdescstructured><quantity>2</quantity><unittype>feet"
        '</unittype></physdescstructured><langmaterial><languageset><language langcode="rus"/>'
        "<script>Cyrillic</script></languageset></langmaterial></did><controlaccess><controlaccess>"
        "<subject><part>Mills</part><part>Wales</part></subject></controlaccess></controlaccess>"
    ).fields == {
        "creator": [{"name": "Marlow, Ada, 1870-1950", "type": "person"}],
        "extent": "2 feet",
        "language": "Russian",
        "language_note": "Cyrillic",
        "subjects": ["Mills -- Wales"],
    }


FROM, TO = '<fromdate standarddate="1900">1900</fromdate>', '<todate standarddate="1910"/>'


def structured(inside):
    return f"<unitdatestructured>{inside}</unitdatestructured>"


@pytest.mark.parametrize(
    ("xml", "words", "normal"),
    [
        ('<unitdate normal="1900/1910"/>', "1900/1910", "1900/1910"),
        ("<unitdate>undated</unitdate>", "undated", None),
        (
            '<unitdate>n.d.</unitdate><unitdate type="bulk" normal="1905">1905</unitdate>'
            '<unitdate normal="1900/1910">1900s</unitdate>',
            ["1900s", "bulk 1905", "n.d."],
            ["1900/1910", "1905"],
        ),
        (structured(f"<daterange>{FROM}</daterange>"), "1900-", "1900/.."),
        (structured(f"<daterange>{TO}</daterange>"), "until 1910", "../1910"),
        (
            structured(f"<daterange>{FROM}<todate>the war</todate></daterange>"),
            "1900 - the war",
            None,
        ),
        (
            structured('<datesingle notbefore="1898" notafter="1902">c. 1900</datesingle>'),
            "c. 1900",
            "1898/1902",
        ),
        (
            structured(
                f'<dateset><daterange>{FROM}{TO}</daterange><datesingle standarddate="1950-05">'
                "May 1950</datesingle></dateset>"
            ),
            ["1900-1910", "May 1950"],
            ["1900/1910", "1950-05"],
        ),
        (
            "<unitdate>1900-1910</unitdate>" + structured(f"<daterange>{FROM}{TO}</daterange>"),
            "1900-1910",
            "1900/1910",
        ),
    ],
)
def test_dates_have_their_words_and_their_normalized_form(xml, words, normal):
    fields = did(xml)
    assert (fields["date"], fields.get("date_normalized")) == (words, normal)


@pytest.mark.parametrize(
    ("xml", "text"),
    [
        ("<head>Scope and Contents note</head><p>A\n b.</p><p>C<lb/> d</p>", "A b.\n\nC\nd"),
        ("<head>The mill</head><p>Un<emph>usual</emph></p>", "The mill\n\nUnusual"),
        (
            "<p>Has:<list><item>A<list><item>B</item></list></item><item>C</item></list>More</p>",
            "Has:\n\n- A\n  - B\n- C\n\nMore",
        ),
        ("<p><name>Ada.</name><title>Mills</title> (<num>2</num>)</p>", "Ada. Mills (2)"),
        ("<list><defitem><label>MS</label><item>Script</item></defitem></list>", "- MS: Script"),
        (
            "<chronlist><head>Life</head><chronitem><date>1900</date><eventgrp><event>Born</event>"
            "<event>Named</event></eventgrp></chronitem></chronlist>",
            "Life\n- 1900: Born; Named",
        ),
        (
            "<table><tgroup><tbody><row><entry>A</entry><entry/><entry>C</entry></row>"
            "<row><entry>D</entry></row></tbody></tgroup></table>",
            "A | | C\nD",
        ),
        (
            '<p>See <extref x:href="https://example.org/a">this</extref>, <ptr href="b.pdf"/></p>',
            "See this (https://example.org/a), b.pdf",
        ),
        (
            "<indexentry><name>A</name><ref>1</ref></indexentry> <indexentry><name>B</name>"
            "</indexentry><bibref>One</bibref><bibref>Two</bibref>",
            "- A: 1\n- B\n\nOne\nTwo",
        ),
    ],
)
def test_notes_stay_readable(xml, text):
    assert note(xml) == text


def test_an_odd_of_the_type_field_is_the_field_that_its_head_names():
    assert top('<odd type="field"><head>Shelf mark</head><p>7</p></odd>').fields == {
        "Shelf mark": "7"
    }


@pytest.mark.parametrize(
    ("header", "inside", "fields"),
    [
        ("", '<unitid type="ark">ark:/99999/x1</unitid>', []),
        (
            "",
            '<unitid type="ark"><extref href="https://example.org/ark:/99999/x1">Key</extref></unitid>',
            [],
        ),
        ("", "<unitid>ark:/99999/x1</unitid>", ["reference_code"]),
        (
            '<eadheader><eadid url="https://example.org/ark:/99999/x2"/></eadheader>',
            '<unitid type="ark">ark:/99999/x1</unitid>',
            ["finding_aid_url"],
        ),
    ],
)
def test_a_stated_ark_is_found(header, inside, fields):
    found = read(aid(f"<did>{inside}</did>", header)).top
    assert (found.ark, list(found.fields)) == ("ark:/99999/x1", fields)


def test_digital_objects_are_found_in_groups_notes_and_entities():
    doctype = b'<!DOCTYPE ead [<!ENTITY scan SYSTEM "d.tif" NDATA tiff>]>'
    found = read(
        doctype
        + aid(
            '<did><daoset><dao href="a.jpg" linktitle="Front"/><dao href="b.jpg" audience="internal"/>'
            '</daoset></did><daogrp><daodesc><p>Map</p></daodesc><daoloc x:href="c.jpg" role="thumb"/>'
            '</daogrp><odd><dao entityref="scan"/></odd><dao><daodesc><p>Lost</p></daodesc></dao>'
        )
    )
    assert found.top.daos == (
        Dao("a.jpg", "Front"), Dao("c.jpg", "Map", "thumb"), Dao("d.tif"), Dao("b.jpg", is_internal=True),
    )  # fmt: skip
    assert found.unread == {"dao": 1}


@pytest.mark.parametrize(
    ("xml", "drafts"),
    [
        ('<ead audience="internal"><archdesc><c/></archdesc></ead>', [True, True]),
        (
            '<ead><archdesc AUDIENCE=" Internal"><c audience="external"/></archdesc></ead>',
            [True, True],
        ),
        (
            '<ead><archdesc><dsc audience="INTERNAL"><c/></dsc><c/></archdesc></ead>',
            [False, True, False],
        ),
        (
            '<ead><archdesc><c audience="internal"><c/></c><c/></archdesc></ead>',
            [False, True, True, False],
        ),
        (
            '<ead><archdesc><c><c/><odd type="publicationStatus"><p>draft</p></odd></c></archdesc></ead>',
            [False, True, True],
        ),
    ],
)
def test_an_internal_component_is_a_draft_with_all_below_it(xml, drafts):
    assert [component.is_draft for component in read(xml.encode()).top.walk()] == drafts


def test_an_unknown_audience_is_internal_with_a_warning():
    found = read(aid('<c audience="staff"/>'))
    assert found.top.children[0].is_draft
    assert 'audience="staff"' in found.warnings[0]


def test_a_paragraph_with_an_internal_phrase_is_staff_only_in_full():
    found = top(
        '<acqinfo><p>A gift.</p><p>Valued <emph audience="internal">at $900</emph> in 1990.</p>'
        '</acqinfo><appraisal audience="internal"><p>Weeded.</p></appraisal>'
    )
    assert found.fields == {"acquisition": "A gift.\n\nValued in 1990."}
    assert found.staff_fields == {
        "internal_acquisition": "Valued at $900 in 1990.",
        "appraisal": "Weeded.",
    }


@pytest.mark.parametrize(
    "xml",
    [
        "<did><unittitle !>secret</unittitle></did>",
        "<did><unittitle>To <persname !>secret</persname></unittitle></did>",
        "<did !><unitid>secret</unitid></did>",
        '<did><unitid ! type="ark">ark:/99999/secret</unitid></did>',
        '<did><unitdate normal="secret"><emph !>secret</emph></unitdate></did>',
        '<did><origination><persname normal="secret"><part !>secret</part></persname></origination></did>',
        '<did><container ! type="secret">1</container></did>',
        '<dao ! href="secret.jpg" title="secret"/>',
        '<dao href="a.jpg" title="secret"><daodesc !><p>secret</p></daodesc></dao>',
        '<odd><p>See <extref href="secret"><emph !>it</emph></extref></p></odd>',
        "<odd><head>secret</head><p !>Words</p></odd>",
        "<odd><list><item>A</item><item !>secret</item></list></odd>",
        "<controlaccess !><subject audience='external'>secret</subject></controlaccess>",
        "<dsc !><p>secret</p></dsc>",
    ],
)
def test_what_is_internal_is_kept_for_staff_and_leaves_no_trace_in_public(xml):
    found = top(xml.replace("!", 'audience="Internal"'))
    assert "secret" not in repr(
        (found.fields, found.ark, [d for d in found.daos if not d.is_internal])
    )
    assert "secret" in repr((found.staff_fields, found.daos)).lower()
    assert not found.staff_fields.keys() & {"title", *found.fields}
    assert not found.is_draft


def test_an_internal_header_gives_staff_only_fields():
    found = read(aid("", '<eadheader audience="internal"><eadid>7</eadid></eadheader>')).top
    assert (found.fields, found.staff_fields, found.is_draft) == (
        {},
        {"finding_aid_id": "7"},
        False,
    )


def test_roles_authorities_and_barcodes_are_counted_and_a_language_code_is_a_name():
    found = read(
        b"""<ead><archdesc><did><container label="Box [3900]">1</container>
        <origination><persname authfilenumber="n1" role="author">Marlow</persname></origination>
        <langmaterial><language langcode="ger"/><language langcode="qaa"/></langmaterial></did>
        <controlaccess><persname role="sitter" authfilenumber="n2">Cox</persname></controlaccess>
        </archdesc></ead>"""
    )
    assert found.unread == {"container label": 1, "persname authfilenumber": 2, "persname role": 1}
    assert found.top.fields["language"] == ["German", "qaa"]


def test_text_with_no_field_is_counted():
    found = read(
        aid(
            "<did>Loose<shelf>7</shelf><shelf>8</shelf><shelf/></did>",
            "<frontmatter>A</frontmatter>",
        )
    )
    assert found.unread == {"did": 1, "shelf": 2, "frontmatter": 1}


@pytest.mark.parametrize("name", REAL)
def test_all_the_text_of_a_real_finding_aid_is_in_its_components_fields_or_counted(name):
    data = outside(f"finding-aids/{name}").read_bytes()
    found, root = read(data), etree.fromstring(data)
    assert is_ead(data)
    assert not found.warnings
    components = list(found.top.walk())
    assert len(components) == REAL[name]
    remaining = iter(components)

    def check(element, words):
        tag = etree.QName(element).localname
        if re.fullmatch(r"ead|c(\d\d)?", tag):
            c = next(remaining)
            said = json.dumps([c.fields, c.staff_fields, c.daos], ensure_ascii=False)
            words = said.replace("\\n", " ")
        elif tag in found.unread and tag != "p":
            return
        for text in element.xpath("text()"):
            lost = [word for word in re.findall(r"\w+", text) if word not in words]
            is_counted = "p" in found.unread and element.xpath(
                "ancestor::*[local-name()='filedesc']"
            )
            assert not lost or is_counted, (element.sourceline, tag)
        for child in element.iterchildren("{*}*"):
            check(child, words)

    check(root, "")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_a_finding_aid_is_known_by_its_first_element(encoding):
    def known(text):
        return is_ead(text.encode(encoding))

    assert known('<?xml version="1.0"?>\n<!-- <html> --><e:ead xmlns:e="urn:x">')
    assert known('<!DOCTYPE ead PUBLIC "x" "ead.dtd" [')
    assert not any(map(known, ["<!-- <ead> --><mods>", "<eadgrp>", "title\n<ead>", ""]))


def test_prefixes_and_capitals_are_ignored():
    found = read(b"<e:EAD><e:ArchDesc LEVEL='fonds'><e:C01/></e:ArchDesc></e:EAD>").top
    assert (found.fields, len(found.children)) == ({"level": "fonds"}, 1)


@pytest.mark.parametrize(
    ("xml", "cause"),
    [
        (b"<mods/>", "starts with <mods>"),
        (b"<ead><eadheader/></ead>", "no <archdesc>"),
        (b"<ead><archdesc/>\n<archdesc/></ead>", "second <archdesc>, on line 2"),
        (b"<ead>\n<archdesc></ead>", "line 2: mismatched tag"),
        (b"<ead><arch", "ends too soon"),
        (b"", "empty file"),
    ],
)
def test_what_is_no_finding_aid_is_refused_with_the_cause(xml, cause):
    with pytest.raises(Invalid, match=cause):
        read(xml)


@pytest.mark.parametrize(
    ("limit", "inside"),
    [("MAX_COMPONENTS", "<c/>" * 50), ("MAX_OPEN_ELEMENTS", "<p/>" * 50), ("MAX_BYTES", " " * 50)],
)
def test_each_limit_refuses(monkeypatch, limit, inside):
    monkeypatch.setattr(reading, limit, 50)
    with pytest.raises(TooLarge):
        read(aid(inside))


def test_the_elements_of_a_finished_component_do_not_count_as_open(monkeypatch):
    monkeypatch.setattr(reading, "MAX_OPEN_ELEMENTS", 5)
    assert len(top("<c><did/></c>" * 50).children) == 50


@pytest.mark.parametrize(
    "names",
    [
        "daterange fromdate todate",
        "daterange fromdate",
        "list item",
        "p",
        "row",
        "daogrp",
        "part",
        "ref",
    ],
)
def test_the_deepest_nesting_is_read(names):
    chain = names.split() * (195 // len(names.split()))
    nested = "".join(f"<{n}>" for n in chain) + '<a audience="internal">x</a>'
    nested += "".join(f"</{n}>" for n in reversed(chain))
    found = read(aid(f"<odd>{nested}</odd>{structured(nested)}"))
    assert found.top.staff_fields or found.unread


@pytest.mark.extended
@pytest.mark.skipif(sys.platform != "linux", reason="it reads the peak from /proc")
def test_twenty_thousand_components_take_little_memory(tmp_path):
    one = (
        '<c id="c{0}" level="file"><did><unitid>MS {0}</unitid><unittitle>Letter {0}</unittitle>'
        '<unitdate normal="1902">1902</unitdate><container type="box">{0}</container></did>'
        "<scopecontent><p>{1}</p></scopecontent></c>\n"
    )
    (path := tmp_path / "large.xml").write_bytes(
        aid("".join(one.format(n, "Words. " * 70) for n in range(20_000)))
    )
    program = (
        "import sys; from arke.ead.reading import read;"
        "found = read(open(sys.argv[1], 'rb').read());"
        "status = open('/proc/self/status').read();"
        "print(len(found.top.children), status.split('VmHWM:')[1].split()[0])"
    )
    count, peak_kib = map(
        int, subprocess.check_output([sys.executable, "-c", program, path]).split()
    )
    assert count == 20_000
    assert peak_kib < 150 << 10
