"""A hash is no right to a block, however it is spelled and whatever links to it."""

import libipld
import pytest
import requests

from arke.ipld.block import Block
from arke.ipld.cid import DAG_PB, Cid
from arke.ipld.unixfs import Builder
from tests.support.closure import CHUNK, file_of, set_access, status, unique, with_keys
from tests.support.server import invalid, refused


@pytest.fixture(scope="module", autouse=True)
def keys(api):
    with_keys(api)


def root_over(*chunks):
    builder = Builder()
    for chunk in chunks:
        builder.add(chunk)
    builder.finish()
    return builder.interior[-1]


def hidden_upload(api, data, key=None):
    return api.upload(data, params={"access": "hidden"}, key=key)


def naming(api, cid):
    return api.post("/entities", {"components": {"a": cid}}, key=api.theirs)


def is_missing(api, cid):
    return api.post("/batch/lookup", {"cids": [cid]}, key=api.theirs).json()["missing"] == [cid]


def test_a_hidden_upload_is_its_uploaders_until_a_version_names_it(api):
    data = unique(CHUNK + 20)
    cid, leaf = hidden_upload(api, data, api.ours), Cid.of(data[:CHUNK])
    for block in (cid, leaf):
        assert [status(api, block, key) for key in ("", api.theirs, api.ours)] == [404, 404, 200]
        invalid(naming(api, block), "does not have")
        assert is_missing(api, block)
    api.ok("POST", "/entities", {"components": {"a": cid}}, key=api.ours)
    assert [status(api, cid), status(api, leaf)] == [200, 200]
    assert status(api, api.upload(unique())) == 200


@pytest.mark.parametrize(("level", "code"), [("closed", 403), ("hidden", 404)])
def test_another_organization_cannot_name_a_file_unless_it_has_the_bytes(api, level, code):
    data = unique(CHUNK + 20)
    cid = file_of(api, api.create({"a": data}, access={"level": level}), "a")
    for block in (cid, Cid.of(data[CHUNK:])):
        assert status(api, block) == code and is_missing(api, block)
        assert naming(api, block).status_code == (403 if level == "closed" else 400)
    assert api.upload(data, key=api.theirs) == cid
    assert [status(api, cid), status(api, cid, api.theirs)] == [code, 200]
    assert naming(api, cid).status_code == 201
    assert status(api, cid) == 200


def test_uploading_a_node_gives_no_right_to_what_it_links_to(api):
    chunks = [unique(CHUNK), unique(CHUNK), unique()]
    made = api.create({"a": b"".join(chunks)}, access={"level": "closed"})
    own = unique(CHUNK)
    api.upload(own, key=api.theirs)
    for node in (root_over(*chunks), root_over(chunks[0], chunks[2]), root_over(own, chunks[1])):
        assert naming(api, api.upload(node.data, key=api.theirs)).status_code == 201
        assert naming(api, node.cid).status_code in (400, 403) and is_missing(api, node.cid)
        for path in (f"/cat/{node.cid}", f"/ipfs/{node.cid}?format=car"):
            received = b""
            try:
                with requests.get(api.url + path, stream=True) as reply:
                    for piece in reply.iter_content(1000):
                        received += piece
            except requests.RequestException:
                pass
            assert not any(chunk[:60] in received for chunk in chunks[:2])
    refused(api.get(f"/entities/{made['pi']}/records/a", key=api.theirs), 403, "FORBIDDEN")
    assert status(api, Cid.of(chunks[0])) == 403


def test_the_spelling_of_a_cid_changes_nothing(api):
    made = api.create({"a": unique(CHUNK + 20)}, access={"level": "closed"})
    cid = Cid(file_of(api, made, "a"))
    version_0 = libipld.encode_multibase("z", cid.multihash)[1:]
    for spelled in (version_0, cid.upper(), *map(cid.with_codec, (0x54, 0x55, DAG_PB, 0x0129))):
        assert api.get(f"/ipfs/{spelled}?format=raw", key="").status_code == 403


def test_naming_the_logs_own_bytes_in_a_draft_hides_none_of_it(api):
    public = api.create({"a": unique()})
    head = api.read("/head")["cid"]
    blocks = [public["tip"], head, *Block(Cid(head), api.get(f"/ipfs/{head}").content).links()]
    api.create(
        {str(n): api.get(f"/ipfs/{c}").content for n, c in enumerate(blocks)},
        access={"level": "hidden"},
    )
    assert all(api.get(f"/ipfs/{cid}", key="").ok for cid in blocks)


def test_a_cached_record_or_preview_is_judged_like_its_file(api):
    made = api.create({"Ship": [{"id": "1", "name": (name := unique().hex())}]})
    paths = [f"/entities/{made['pi']}/records/Ship", f"/view/{made['pi']}"]
    assert [name in api.get(path, key="").text for path in paths] == [True, True]
    set_access(api, made, "closed")
    assert [name in api.get(path, key="").text for path in paths] == [False, False]
