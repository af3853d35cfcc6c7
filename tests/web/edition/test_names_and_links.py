"""The names of an edition's files, and the rewriting of a page's links."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

import pytest

from arke.web.edition import links, names


@pytest.mark.parametrize(
    ("filename", "sniffed", "name"),
    [
        ("scans/Régistre 1.TIF", None, "Registre_1.tif"),
        ("shell.php", "text/plain", "shell_php.txt"),
        ("shell.php.jpg", None, "shell_php.jpg"),
        (".htaccess", "text/plain", "htaccess.txt"),
        ("page.html", "text/plain", "page_html.txt"),
        ("drawing.svg", "text/plain", "drawing_svg.txt"),
        ("..\\..\\up. ", None, "up.bin"),
        ("CON.txt", None, "CON_.txt"),
        ("手紙", "image/jpeg", "file.jpg"),
        ("n" * 900 + ".pdf", None, "n" * 60 + ".pdf"),
        ("model.dwg", "application/octet-stream", "model_dwg.bin"),
    ],
)
def test_a_stored_file_has_a_name_that_nothing_runs(filename, sniffed, name):
    assert names.of_file(filename, sniffed) == name and names.is_portable(name)


def test_escaped_names_are_portable_and_differ_in_more_than_case():
    texts = ["ship", "Ship", "SHIP", "con", "a.b", "a:b", "a_b", "..", "", "x" * 500, "\ud800"]
    escaped = [names.escaped(text) for text in texts]
    assert len({name.lower() for name in escaped}) == len(texts) and escaped[0] == "ship"
    assert all(map(names.is_portable, escaped))
    assert not any(map(names.is_portable, ["ark:1/x", "a/nul.txt", "a./b", "a /b", "a//b"]))


@pytest.mark.parametrize(
    ("html", "expected"),
    [
        ('<a class="x" href="/here?a&amp;b">T</a>', '<a class="x" href="here?a&amp;b.html">T</a>'),
        ('<a href="/gone"><img src="/here">T</a>.', '<span><img src="here.html">T</span>.'),
        (
            '<a href="/gone"><img src="/gone"></a><a href="#x">T</a>',
            '<span></span><a href="#x">T</a>',
        ),
        ('<img src="/gone" alt="A &lt;b&gt; map">.', "A &lt;b&gt; map."),
        ('<form action="/gone"><a href="/here">T</a></form>U', "U"),
        ('<script src="/gone"></script><link href="/gone">U', "U"),
        ("<script>f('<a href=\"/gone\">')</script>", None),
        ('<a href="https://example.org/">T</a><a href="mailto:a@example.org">U</a>', None),
        ('<pre>&lt;a href="/gone"&gt;</pre>', None),
        ('<body data-root="">', '<body data-root="../..">'),
    ],
)
def test_a_link_with_no_place_is_not_written(html, expected):
    async def target(address):
        return f"{address[1:]}.html" if address.startswith("/here") else None

    with ThreadPoolExecutor(1) as thread:
        rewritten = thread.submit(asyncio.run, links.rewritten(html, target, "../..")).result()
    assert rewritten == (expected or html)
