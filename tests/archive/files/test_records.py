import json

import pytest

from tests.support.hostile import RECORD_FILES
from tests.support.server import refused

URL = "https://example.org/"
DEEP = "[" * 300 + "]" * 300


def with_records(api, data):
    entity = api.create({"r": data})
    kind = {"record_type": "r", "redirect_url_field": "url"}
    api.ok("PATCH", f"/entities/{entity['pi']}/ark/record-types", kind)
    return entity


@pytest.mark.extended
@pytest.mark.parametrize("name", RECORD_FILES)
def test_a_hostile_file_is_read_or_refused_with_its_limit(resolver, name):
    make, expected = RECORD_FILES[name]
    pi = with_records(resolver, make())["pi"]
    reply = resolver.get(f"/entities/{pi}/records/r")
    if isinstance(expected, str):
        refused(reply, 413, "TOO_LARGE", expected)
    else:
        assert reply.json()["total"] == expected
    assert resolver.get(f"/view/{pi}").ok and resolver.mint()


@pytest.mark.parametrize("frame", ["[%s]", "%s", "// lines\n%s\n"])
@pytest.mark.parametrize(
    ("written", "served"),
    [
        (DEEP, json.loads(DEEP)),
        ("[NaN, -Infinity, 1e999]", [None] * 3),
        ("9" * 400, int("9" * 400)),
        ("9" * 5000, "9" * 5000),
        ('{"\\ud800": "\\udfff\\ud83d\\udcdc"}', {"?": "?📜"}),
    ],
    ids=["deep", "not finite", "large", "huge", "surrogates"],
)
def test_a_record_with_an_odd_value_is_served_everywhere(resolver, frame, written, served):
    entity = with_records(resolver, (frame % f'{{"id":"a","url":"{URL}","x":{written}}}').encode())
    pi, ark = entity["pi"], f"{entity['ark']}/r/a"
    assert resolver.read(f"/entities/{pi}/records/r")["records"][0]["data"]["x"] == served
    assert resolver.read(f"/{ark}?json")["data"]["x"] == served
    assert resolver.read("/api/ark/resolve", path=ark)["url"] == resolver.location(ark) == URL
    for page in (f"/view/{pi}", f"/view/{pi}/records/r", f"/curate/entities/{pi}/ark"):
        assert resolver.get(page).status_code == 200


@pytest.mark.parametrize(
    "value", [DEEP, "[" * 990 + "]" * 990, "NaN", "9" * 5000, '"\\ud800"'], ids=len
)
def test_an_odd_value_in_a_description_never_breaks_a_read(resolver, value):
    metadata = f'{{"title":{value},"description":{value},"x":{value}}}'
    listed = f'{{"a":{{"name":{value},"size":{value}}}}}'
    entity = resolver.create({"a": b"a", "metadata": metadata.encode(), "_files": listed.encode()})
    for path in (
        "/view/{pi}",
        "/curate/entities/{pi}",
        "/{ark}?json",
        "/{ark}/a?json",
        "/{ark}/a?info",
    ):
        assert resolver.get(path.format(**entity)).status_code == 200


def test_a_list_of_files_with_too_many_values_says_nothing(resolver):
    for count, name in ((1, "a.txt"), (400_000, None)):
        entity = resolver.create({"a": b"a", "_files": {"a": {"name": "a.txt"}, "x": [{}] * count}})
        assert resolver.read(f"/{entity['ark']}/a?json")["filename"] == name


def test_pages_of_large_records_end_early_and_miss_none(resolver):
    records = [{"id": str(n), "text": "é" * 100_000} for n in range(7)]
    path, pages, cursor = f"/entities/{resolver.create({'r': records})['pi']}/records/r", [], "0"
    while cursor:
        page = resolver.read(path, cursor=cursor)
        pages.append([record["data"] for record in page["records"]])
        cursor = page["next_cursor"]
    assert pages == [records[:2], records[2:4], records[4:6], records[6:]]
