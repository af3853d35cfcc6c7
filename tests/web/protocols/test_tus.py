"""`/uploads` against the text of tus 1.0, and against tuspy, an outside client."""

import json
import zlib
from email.utils import parsedate_to_datetime
from io import BytesIO

import pytest
from tusclient.client import TusClient

from arke.ipld.cid import Cid
from tests.support import tus
from tests.support.closure import CHUNK, status, unique, with_keys
from tests.support.parts import eventually
from tests.support.roles import make_key
from tests.support.server import invalid, refused
from tests.support.staff_only import secret


@pytest.fixture(scope="module")
def api(api):
    return with_keys(api)


@pytest.mark.every_backend
@pytest.mark.parametrize("size", [0, 1, CHUNK, CHUNK + 1, 3 * CHUNK, 7 * CHUNK + 5])
def test_tuspy_sends_half_a_file_and_another_tuspy_the_rest(api, size):
    data = unique(size)
    client = TusClient(f"{api.url}/uploads", {"Authorization": f"Bearer {api.key}"})
    first = client.uploader(file_stream=BytesIO(data), chunk_size=100_003, metadata={"a": "é"})
    first.upload(stop_at=size // 2 or size)
    assert tus.offset_of(api, first.url) == (size // 2 or size)
    client.uploader(file_stream=BytesIO(data), url=first.url, chunk_size=700_001).upload()
    reply = tus.head(api, first.url)
    assert api.get(f"/cat/{reply.headers['Arke-Cid']}").content == data
    assert reply.headers["Arke-Cid"] == api.upload(data)
    assert reply.headers["Upload-Metadata"] == "a w6k="
    assert len(tus.files_of(api, first.url)) == 1


def test_each_reply_has_the_headers_that_tus_asks_for(api):
    offered = api.request("OPTIONS", "/uploads", key="")
    assert (offered.status_code, offered.headers["Tus-Version"]) == (204, "1.0.0")
    assert offered.headers["Tus-Extension"] == "creation,termination,expiration"
    assert offered.headers["Tus-Max-Size"] == str(64 << 30)
    begun = tus.beginning(api, 10)
    url = begun.headers["Location"]
    sent, asked = tus.patch(api, url, 0, b"abcd"), tus.head(api, url)
    assert [reply.status_code for reply in (begun, sent, asked)] == [201, 204, 200]
    for reply in (begun, sent, asked):
        assert reply.headers["Tus-Resumable"] == "1.0.0" and "Arke-Cid" not in reply.headers
        expires, now = (parsedate_to_datetime(reply.headers[x]) for x in ("Upload-Expires", "Date"))
        assert round((expires - now).total_seconds() / 3600) == 24
    assert (asked.headers["Upload-Offset"], asked.headers["Upload-Length"]) == ("4", "10")
    assert "no-store" in asked.headers["Cache-Control"]
    assert asked.headers["Arke-Crc32"] == f"{zlib.crc32(b'abcd'):08x}"
    assert tus.patch(api, url, 4, b"efghij").headers["Arke-Cid"] == Cid.of(b"abcdefghij")
    assert tus.patch(api, url, 10, b"").headers["Arke-Cid"] == Cid.of(b"abcdefghij")
    assert tus.beginning(api, 0).headers["Arke-Cid"] == Cid.of(b"")


def test_a_wrong_request_is_refused_and_changes_nothing(api):
    url = tus.partly_sent(api, b"abcdefghij", 4)
    for version in ("0.2.2", ""):
        reply = tus.patch(api, url, 4, b"e", {"Tus-Resumable": version})
        refused(reply, 412, "UNSUPPORTED_VERSION")
        assert reply.headers["Tus-Version"] == reply.headers["Tus-Resumable"] == "1.0.0"
    reply = tus.patch(api, url, 4, b"e", {"Content-Type": "text/plain"})
    refused(reply, 415, "UNSUPPORTED_MEDIA_TYPE")
    for offset in (0, 5):
        assert refused(tus.patch(api, url, offset, b"e"), 409, "CONFLICT") == {"offset": 4}
    for body in (b"efghijk", iter([b"efghij", b"k"])):
        refused(tus.patch(api, url, 4, body), 413, "TOO_LARGE")
    invalid(tus.patch(api, url, "-4", b"e"), "Upload-Offset")
    assert tus.offset_of(api, url) == 4
    for length in ("", "-1", "1e3", "9" * 5000):
        invalid(tus.beginning(api, length), "Upload-Length")
    for metadata in (
        "a !",
        "a YQ==,a",
        ",",
        "cid YQ==",
        "cid /w==",
        "é YQ==",
        "a " + "YWFh" * 2000,
    ):
        invalid(tus.beginning(api, 1, headers={"Upload-Metadata": metadata}), "Upload-Metadata")
    refused(tus.beginning(api, (64 << 30) + 1), 413, "TOO_LARGE")
    refused(api.get(url), 405, "METHOD_NOT_ALLOWED")
    for other in ("0" * 32, "..", "%2e%2e%2fnode", "a" * 500):
        assert tus.head(api, f"/uploads/{other}").status_code == 404


def test_a_header_can_name_the_method_and_a_deleted_upload_is_gone(api):
    def post(method, headers=(), **options):
        own = tus.OF_BYTES | {"X-HTTP-Method-Override": method}
        return api.request("POST", url, headers=own | dict(headers), **options)

    url = tus.begin(api, 10)
    assert post("PATCH", {"Upload-Offset": "0"}, data=b"abc").status_code == 204
    assert post("HEAD").headers["Upload-Offset"] == "3"
    assert post("DELETE").status_code == 204
    assert tus.files_of(api, url) == {}
    for reply in (tus.head(api, url), tus.patch(api, url, 3, b"d"), tus.delete(api, url)):
        assert reply.status_code == 404 and "Upload-Offset" not in reply.headers


def test_an_upload_is_only_its_owners_before_and_after_its_end(api):
    data = unique()
    url = tus.partly_sent(api, data, 4, key=api.ours)
    for _ in range(2):
        for key, code in ((api.key, 404), (api.theirs, 404), ("", 401)):
            assert tus.head(api, url, key=key).status_code == code
            assert tus.patch(api, url, 4, b"e", key=key).status_code == code
            assert tus.delete(api, url, key=key).status_code == code
        assert tus.finish(api, url, data, key=api.ours) == Cid.of(data)


def test_a_cookie_works_only_from_the_sites_own_pages(api):
    cookie, data = api.cookie(api.ours), unique()
    own = cookie | {"Origin": api.url}
    url = tus.begin(api, len(data), headers=own, key="")
    for forged in (cookie, cookie | {"Origin": "https://example.org"}):
        disguised = forged | {"X-HTTP-Method-Override": "DELETE"}
        for reply in (
            tus.beginning(api, 1, headers=forged, key=""),
            tus.patch(api, url, 0, data, forged, key=""),
            tus.delete(api, url, forged, key=""),
            tus.head(api, url, disguised, key=""),
        ):
            assert reply.status_code == 403
    assert tus.offset_of(api, url, headers=cookie, key="") == 0
    assert tus.patch(api, url, 0, data, own, key="").headers["Arke-Cid"] == Cid.of(data)


def test_a_file_is_hidden_if_asked_or_if_a_contributor_sent_it(api):
    contributor = make_key(api, "contributor", "default")
    for query, key, public in (
        ("", api.ours, 200),
        ("?access=hidden", api.ours, 404),
        ("", contributor, 404),
    ):
        data = secret().encode() + unique(CHUNK)
        cid = tus.finish(api, tus.begin(api, len(data), query, key=key), data, key=key)
        assert (status(api, cid), status(api, cid, key)) == (public, 200)
    assert api.post("/entities", {"components": {"a": cid}}).ok
    invalid(tus.beginning(api, 1, "?access=secret"), "access")


def test_staff_only_fields_are_hidden_unasked(api):
    data = json.dumps({"schema": "arke/staff@v1", "fields": {"donor": secret()}}).encode()
    cid = tus.finish(api, tus.partly_sent(api, data, 5), data)
    assert (status(api, cid), status(api, cid, api.key)) == (404, 200)


def test_a_file_that_changed_between_two_tries_is_not_stored_as_the_declared_one(api):
    before, after = unique(2 * CHUNK), unique(2 * CHUNK)
    expected = api.upload(before)
    url = tus.partly_sent(api, before, CHUNK + 9, cid=expected)
    details = invalid(tus.patch(api, url, CHUNK + 9, after[CHUNK + 9 :]), "changed")
    assert details["expected"] == expected and status(api, details["actual"], api.key) == 404
    assert tus.head(api, url).status_code == 404


def test_declaring_the_same_file_again_finds_its_unfinished_upload(api):
    data = unique()
    cid = Cid.of(data)
    url = tus.partly_sent(api, data, 4, cid=cid)
    again = tus.beginning(api, len(data), cid=cid).headers
    assert (again["Location"], again["Upload-Offset"]) == (url, "4")
    assert url != tus.begin(api, len(data), "?access=hidden", cid=cid)
    assert url != tus.begin(api, len(data), key=api.ours, cid=cid)
    assert tus.finish(api, url, data) == cid
    assert tus.offset_of(api, tus.begin(api, len(data), cid=cid)) == 0


def test_a_cut_request_keeps_what_had_arrived(api):
    data = unique(3 * CHUNK)
    url = tus.begin(api, len(data))
    with tus.open_patch(api, url, 0, len(data)) as connection:
        connection.send(data[: CHUNK + 7])
        eventually(lambda: tus.bytes_on_disk(api, url) == CHUNK + 7)
    assert tus.offset_of(api, url) == CHUNK + 7
    assert tus.finish(api, url, data) == api.upload(data)


def test_a_request_that_hangs_gives_way_and_adds_nothing_later(api):
    data = unique(3 * CHUNK)
    url = tus.begin(api, len(data))
    with tus.open_patch(api, url, 0, len(data)) as stale:
        stale.send(data[:1000])
        eventually(lambda: tus.bytes_on_disk(api, url) == 1000)
        assert tus.patch(api, url, 1000, data[1000:CHUNK]).status_code == 204
        stale.send(b"x" * 1000)
        assert stale.getresponse().status == 409
    assert tus.finish(api, url, data) == api.upload(data)
