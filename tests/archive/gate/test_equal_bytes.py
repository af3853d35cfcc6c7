"""Someone who uploads the very bytes of a withheld file learns nothing of where else they lie."""

import re

import pytest

from tests.support.closure import CHUNK, unique, with_keys
from tests.support.roles import make_key

_VARYING = re.compile(r"baf\w+|[0-9A-Z]{26}|ark:[\w/]+|\d+ \w+ \d{4}|\d[\dT:.Z-]{9,}")


@pytest.fixture(scope="module")
def contributor(api):
    with_keys(api)
    return make_key(api, "contributor", "default")


def told_of(api, key, data, with_holders):
    """All that is answered about these bytes, once they are uploaded and once a draft has them."""
    cid, told = api.upload(data, key=key), []

    def note(reply, with_body=True):
        text = _VARYING.sub("", reply.text) if with_body else reply.content == data
        headers = [reply.headers.get(name) for name in ("Cache-Control", "Content-Disposition")]
        told.append((reply.status_code, headers, text))
        return reply

    def ask_about_the_file():
        for route in ("cat", "ipfs"):
            note(api.get(f"/{route}/{cid}", key=key), with_body=False)
        note(api.post("/batch/lookup", {"cids": [cid]}, key=key))

    ask_about_the_file()
    pi = note(api.post("/entities", {"components": {"mine": cid}}, key=key)).json()["pi"]
    ask_about_the_file()
    for path in (f"/entities/{pi}", f"/entities/{pi}/access"):
        note(api.get(path, key=key))
    if with_holders:
        note(api.post("/batch/lookup", {"holders_of": [cid]}, key=key))
    return told


@pytest.mark.parametrize("size", [100, 2 * CHUNK])
@pytest.mark.parametrize("level", ["closed", "hidden"])
def test_a_contributor_is_told_the_same_of_a_withheld_file_as_of_a_new_one(
    api, contributor, level, size
):
    api.create({"secret-name": (data := unique(size))}, access={"level": level, "reason": "Why"})
    with_holders = level == "hidden"  # anyone may see which files a closed entity has
    told = told_of(api, contributor, data, with_holders)
    assert told == told_of(api, contributor, unique(size), with_holders)
    assert (told[0][0], told[0][2]) == (200, True)
