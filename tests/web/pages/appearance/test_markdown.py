import re
from html.parser import HTMLParser

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from arke.archive.site import markdown
from arke.web.pages.appearance.plain_text import paragraphs

SITE = "https://example.org/archive"
TAGS = "p h2 h3 h4 h5 h6 ul ol li a img em strong s code pre blockquote hr br"
TAGS += " table thead tbody tr th td"


def html(text):
    return str(markdown.as_html(text, SITE))


def elements(page):
    found, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: found.append((tag, dict(attributes)))
    parser.feed(page)
    return found


def addresses(page, name="href"):
    return [attributes[name] for _, attributes in elements(page) if name in attributes]


@pytest.mark.parametrize(
    "text",
    [
        "<script>alert(1)</script>",
        "<img src=x onerror=alert(1)>",
        '<a href="https://example.com">a</a>',
        "<!-- a --><style>p{}</style>",
        "[a](javascript:alert(1))",
        "[a](JaVaScRiPt:alert(1))",
        "[a](&#106;avascript&colon;alert(1))",
        "[a](java&#9;script:alert(1))",
        "[a](<java\tscript:alert(1)>)",
        "[a](< \x01javascript:alert(1)>)",
        "[a](javascript\\:alert(1))",
        "[a](vbscript:x)",
        "[a](data:text/html,x)",
        "[a](blob:https://example.org/x)",
        "![a](data:image/png;base64,AAAA)",
        "<javascript:alert(1)>",
        "[a]\n\n[a]: javascript:alert(1)",
    ],
)
def test_html_and_script_links_stay_text(text):
    assert {tag for tag, _ in elements(html(text))} == {"p"}


PIECES = ["[", "](", ")", "![", "<", ">", '"', "\n", " ", "/", "\\", "javascript:", "data:", "a"]
PIECES += ["&#58;", "//example.com", "/cat/b", "#", "|", "-:", "`", "*", "onload=", "]: ", "]"]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(PIECES), max_size=25).map("".join))
def test_no_text_gives_active_markup_or_a_picture_from_elsewhere(text):
    for tag, attributes in elements(html(text)):
        assert tag in TAGS.split()
        assert attributes.keys() <= {"dir", "class", "href", "title", "src", "alt", "loading"}
        assert not re.match(r"[a-z]+:|\s", attributes.get("href", ""))
        assert attributes.get("src", "/archive/cat/").startswith("/archive/cat/")


def test_links_lead_into_the_archive_under_its_root_or_elsewhere():
    page = html("[a](/browse) [b](ark:12345/x) <a@example.org> [c](https://example.com/) [d](#top)")
    own = ["/archive/browse", "/archive/ark:12345/x"]
    assert addresses(page) == [*own, "mailto:a@example.org", "https://example.com/", "#top"]


def test_only_stored_pictures_are_loaded_and_others_become_links():
    stored = html(f"![a](/thumbnails/bafy?size=large) ![b]({SITE}/ipfs/bafy)")
    assert addresses(stored, "src") == ["/archive/thumbnails/bafy?size=large", "/archive/ipfs/bafy"]
    for source in ("https://example.com/a.png", "//example.com/a", "/ark:1/x", "/cat/a/../../x"):
        page = html(f"![A map]({source})")
        assert not addresses(page, "src") and f'{source}">A map</a>' in page
    assert addresses(html("[![a](https://example.com/a)](/b)")) == ["/archive/b"]


def test_headings_start_below_the_title_and_skip_no_level():
    page = html("### a\n# b\n#### c\n###### d\n## e\n# f")
    assert [tag for tag, _ in elements(page)] == ["h2", "h2", "h3", "h4", "h3", "h2"]
    assert re.findall("</(h.)>", page) == ["h2", "h2", "h3", "h4", "h3", "h2"]


def test_a_table_is_aligned_without_an_inline_style():
    page = html("| a |\n|--:|\n| 1 |")
    assert '<td class="align-right">' in page and "style" not in page


@pytest.mark.parametrize(
    "text",
    [
        "[a]: /" + "x" * 5000 + "\n\n" + "[a] " * 300,
        "|a" * 3000 + "\n" + "|-" * 3000 + "\na" * 9000,
    ],
    ids=["one address used often", "a table of empty cells"],
)
def test_text_that_would_swell_is_shown_as_it_was_typed(text):
    assert html(text) == f'<p class="text" dir="auto">{text}</p>'


def test_parsing_stops_when_its_time_is_spent(monkeypatch):
    monkeypatch.setattr(markdown, "_CPU_SECONDS", 0.01)
    assert html("<b>" + "![" * 30_000).startswith('<p class="text" dir="auto">&lt;b&gt;![')


def test_plain_text_has_paragraphs_and_only_its_addresses_are_links():
    text = 'Ask desk@example.org, or see (https://example.org/a?b=1&c="x").\r\n\r\n<b> javascript:x'
    page = str(paragraphs(text))
    assert [tag for tag, _ in elements(page)] == ["p", "a", "a", "p"]
    assert addresses(page) == ["mailto:desk@example.org", "https://example.org/a?b=1&c="]
    bare = "See www.example.org/a, www.desk@example.org or a@www.example.org. Awww.no, www."
    assert addresses(paragraphs(bare)) == [
        "https://www.example.org/a",
        "mailto:www.desk@example.org",
        "mailto:a@www.example.org",
    ]
    assert addresses(paragraphs("(See https://example.org/a.)")) == ["https://example.org/a"]
