import pytest

from arke.web.pages.json_outline import linked, outline, paths


@pytest.mark.parametrize(
    ("text", "addresses"),
    [
        ("See https://example.org/a_(b), or (http://example.org/c).", ["https://example.org/a_(b)", "http://example.org/c"]),
        ("https://example.org/ends.", ["https://example.org/ends."]),
        ("https://example.org/a|https://example.org/b", ["https://example.org/a", "https://example.org/b"]),
        ("As ark:/12345/x-1/p.tif; see there", ["ark:12345/x1/p.tif"]),
        ("https://n2t.example/ark:12345/x", ["https://n2t.example/ark:12345/x"]),
        ("javascript:alert(1) http:// dark:12345/x ark:12345/%z https://example.org/cu…", []),
    ],
)  # fmt: skip
def test_the_urls_and_arks_in_a_text_are_found_and_no_letter_is_lost(text, addresses):
    pieces = list(linked(text))
    assert [address for _, address in pieces if address] == addresses
    assert "".join(piece for piece, _ in pieces) == text


def test_a_nested_value_reads_as_text():
    subjects = {"name": "people", "id": 9, "children": [{"name": "man"}, {}], "more": {"a": None}}
    assert paths([subjects, {"heightCm": 0, "framed": False, "sides": ["recto"]}]) == [
        "people (id: 9)",
        "people › man",
        "2. › Height cm: 0",
        "2. › Framed: No",
        "2. › Sides › recto",
    ]


def test_a_huge_or_deep_value_is_cut_short():
    deep = "x"
    for _ in range(5000):
        deep = [deep]
    assert paths(deep) == paths([{}] * 10**5) == ["…"]
    assert [line.text for line in outline(list(range(10**5)))[199:]] == ["199", "…"]
