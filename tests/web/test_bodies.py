import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from arke.model import limits
from arke.model.parsing.json_limits import length_within_limit
from tests.support.hostile import BODIES
from tests.support.server import invalid


@pytest.mark.parametrize("name", BODIES)
def test_a_body_of_very_many_values_is_refused_in_few_words(resolver, name):
    make, path, status, words = BODIES[name]
    reply = resolver.request("POST", path, data=make().encode())
    assert (reply.status_code, words in reply.json()["message"]) == (status, True), reply.text
    assert len(reply.content) < 10_000 and resolver.mint()


def test_the_densest_honest_body_is_within_the_limit_on_values():
    body = json.dumps(["0" * 26] * (limits.JSON_BYTES // 29), separators=(",", ":")).encode()
    assert length_within_limit(body) == len(body)


@given(st.text('\\",:[{a', max_size=8))
def test_only_marks_outside_strings_count_as_values(text):
    for rest, fits in ((f'"{"," * 700_000}"', True), ("0," * 700_000 + "0", False)):
        body = f"[{json.dumps(text)},{rest}]".encode()
        assert (length_within_limit(body) == len(body)) is fits


def test_many_components_are_all_kept(resolver):
    components = dict.fromkeys(map(str, range(250)), resolver.upload(b"a"))
    made = resolver.ok("POST", "/entities", {"components": components})
    assert resolver.read(f"/entities/{made['pi']}")["components"] == components


def test_a_spelling_is_explained_in_words_and_its_pattern_is_in_the_schema(resolver):
    for reply, words in [
        (resolver.post("/orgs", {"slug": "My Library"}), "lower-case letters"),
        (resolver.get("/orgs/UPPER"), "lower-case letters"),
        (resolver.post("/orgs", {"slug": "a", "code": "xyz"}), "four hexadecimal digits"),
    ]:
        invalid(reply, words)
        assert "^" not in reply.text
    schema = resolver.read("/openapi.json")["components"]["schemas"]["CreateOrganization"]
    assert schema["properties"]["slug"]["pattern"] == "^[a-z0-9][a-z0-9_-]{0,63}$"
