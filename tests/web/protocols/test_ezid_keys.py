"""Who may do what on EZID's routes, and clients from elsewhere."""

import subprocess
import urllib.request
from http.cookiejar import CookieJar

import pytest

from arke.model.errors import ArkeError, Busy
from arke.web.http.errors import error_response
from tests.support.closure import with_keys
from tests.support.ezid import bad, basic, elements_in, mint, send, shoulder_of, update, view
from tests.support.server import refused

URL = "https://example.org/17"
UNAUTHORIZED = (401, "error: unauthorized")


@pytest.fixture(scope="module")
def api(api):
    return with_keys(api)


def session(api, key):
    reply = api.get("/login", key="", headers=basic(key))
    assert (reply.status_code, reply.text) == (200, "success: session cookie returned")
    assert reply.headers["Cache-Control"] == "private, no-store"
    cookie, *attributes = reply.headers["Set-Cookie"].split("; ")
    assert {"HttpOnly", "SameSite=Strict"} <= set(attributes) and key not in cookie
    return {"Cookie": cookie}


def minting(api, key="", headers=()):
    return send(api, "POST", f"/shoulder/{shoulder_of(api)}", key=key, headers=headers)


def forbidden(reply, words):
    status, text = reply
    assert (status, text.splitlines()[0], words in text) == (403, "error: forbidden", True), text


def test_urllib_answers_the_challenge_and_then_keeps_the_session(api):
    passwords, direct = urllib.request.HTTPBasicAuthHandler(), urllib.request.ProxyHandler({})
    passwords.add_password("EZID", api.url, "library", api.ours)
    cookies = urllib.request.HTTPCookieProcessor(CookieJar())

    def ask(handlers, method, path, data=None):
        request = urllib.request.Request(api.url + path, data, method=method)
        with urllib.request.build_opener(direct, *handlers).open(request) as reply:
            return reply.status, reply.read().decode()

    status, text = ask([passwords], "POST", f"/shoulder/{shoulder_of(api)}", b"_status: reserved")
    path = f"/id/{text.removeprefix('success: ')}"
    assert (status, elements_in(ask([], "GET", path)[1])["_status"]) == (201, "reserved")
    ask([passwords, cookies], "GET", "/login")
    assert ask([cookies], "DELETE", path) == (200, text)
    assert ask([cookies], "GET", "/logout") == (200, "success: authentication credentials flushed")
    assert not cookies.cookiejar


def test_curl_works_as_the_manual_uses_it(api, tmp_path):
    def curl(path, *flags):
        command = ["curl", "-q", "-sS", "--noproxy", "*", *flags, api.url + path]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    (file := tmp_path / "metadata.txt").write_text("# A map\nerc.who: Lovelace,\n  Ada\n")
    user, plain = ("-u", f"library:{api.ours}"), ("-H", "Content-Type: text/plain", "--data-binary")
    minted = curl(f"/shoulder/{shoulder_of(api)}", *user, "-X", "POST")
    path = f"/id/{minted.removeprefix('success: ')}"
    assert curl(path, *user, "-X", "POST", *plain, f"_target: {URL}") == minted
    assert curl(f"{path}/a", *user, "--anyauth", "-X", "PUT", *plain, f"@{file}") == f"{minted}/a"
    assert f"\n_target: {URL}\n" in curl(path)
    assert "\nerc.who: Lovelace, Ada\n" in curl(f"{path}/a")
    assert curl("/status") == "success: EZID is up"


def test_a_missing_or_wrong_key_gets_the_challenge(api):
    writes = [(method, "/id/ark:/99999/x") for method in ("PUT", "POST", "DELETE")]
    garbled = [{"Authorization": f"Basic {text}"} for text in ("", "!", "/w==", "é", api.key)]
    for headers in [{}, basic("wrong"), basic(""), {"Cookie": "sessionid=old"}, *garbled]:
        for method, path in [("GET", "/login"), ("POST", "/shoulder/x"), *writes]:
            reply = api.request(method, path, key="", headers=headers)
            assert (reply.status_code, reply.text) == UNAUTHORIZED
            assert reply.headers["WWW-Authenticate"] == 'Basic realm="EZID"'


def test_a_key_writes_only_what_its_organization_owns(api):
    ark = mint(api, {"_status": "reserved"}, key=api.ours)
    forbidden(minting(api, api.theirs), "belongs to")
    for method, path in [("POST", ark), ("DELETE", ark), ("PUT", ark), ("PUT", f"{ark}x")]:
        forbidden(send(api, method, f"/id/{path}", key=api.theirs), "belongs to")
    forbidden(send(api, "PUT", "/id/ark:/13030/x", key=api.ours), "administrator")
    bad(send(api, "POST", f"/id/{ark}", {"_status": "unavailable"}, key=api.ours), "been public")
    update(api, ark, {"_status": "unavailable"})


def test_a_session_ends_with_a_logout_or_with_its_key(api):
    key = api.cli("key", "create", "--org", "default").stdout.strip()
    first, second = session(api, key), session(api, key)
    assert minting(api, headers=first)[0] == 201
    forbidden(send(api, "PUT", "/id/ark:/13030/x", key="", headers=first), "administrator")
    send(api, "GET", "/logout", key="", headers=first)
    assert (minting(api, headers=first), minting(api, headers=second)[0]) == (UNAUTHORIZED, 201)
    api.cli("key", "revoke", key)
    assert minting(api, headers=second) == minting(api, key) == UNAUTHORIZED
    assert minting(api, api.ours, second)[0] == 201


def test_a_session_of_the_admin_key_outlasts_a_restart_but_not_a_change_of_that_key(rig):
    api = rig.server(ARKE_ADMIN_KEY=(key := "old:" * 10))
    cookie = session(api, key)
    assert send(api.restart(), "PUT", "/id/ark:/99999/a", headers=cookie)[0] == 201
    api.restart(ARKE_ADMIN_KEY="new:" * 10)
    assert send(api, "PUT", "/id/ark:/99999/b", headers=cookie) == UNAUTHORIZED


def test_an_archive_without_keys_takes_any_password_from_a_local_program(resolver):
    cookie = session(resolver, "anything")
    assert send(resolver, "PUT", "/id/ark:/99999/a", headers=cookie)[0] == 201
    assert send(resolver, "PUT", "/id/ark:/99999/b", key="anything")[0] == 201
    for method, path in [("GET", "/login"), ("PUT", "/id/ark:/99999/c")]:
        forbidden(send(resolver, method, path, headers=cookie | {"Via": "1.1 proxy"}), "proxy")


def test_no_other_sites_page_writes_with_what_a_browser_has_kept(api):
    kept = [basic(api.ours), session(api, api.ours)]
    others = [
        {"Origin": "https://example.org"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "same-site"},
    ]
    for credentials in [*kept, api.cookie(api.ours)]:
        for page in others:
            forbidden(minting(api, headers=credentials | page), "own pages")
        assert minting(api, headers=credentials | {"Origin": api.url})[0] == 201
    for credentials in kept:
        refused(api.post("/api/v1/mint", {}, key="", headers=credentials), 401, "UNAUTHORIZED")
        refused(api.post("/mint", {}, key="", headers=credentials), 403, "FORBIDDEN")


def test_a_hidden_entitys_ark_is_unknown_to_all_but_its_organization(api):
    ark = api.create({"metadata": {"title": "Draft"}}, access={"level": "hidden"})["ark"]
    unknown = (400, "error: bad request - no such identifier")
    for path in (f"/id/{ark}", f"/id/{ark}/a?prefix_match=yes"):
        assert send(api, "GET", path, key="") == send(api, "GET", path, key=api.theirs) == unknown
    for method in ("POST", "DELETE"):
        assert send(api, method, f"/id/{ark}", key=api.theirs) == unknown
    one, other = (send(api, "PUT", f"/id/{name}", key=api.theirs) for name in (ark, f"{ark}x"))
    assert one == other
    assert view(api, ark, api.ours)["erc.what"] == "Draft"
    reader = session(api, api.cli("key", "create", "--read-only").stdout.strip())
    reply = api.get(f"/id/{ark}", key="", headers=reader)
    assert (reply.status_code, reply.headers["Cache-Control"]) == (200, "private, no-store")
    forbidden(minting(api, headers=reader), "read-only")


def test_a_wrong_method_is_refused_in_ezids_words(api):
    for method, path in [("PATCH", "/id/ark:/99999/x"), ("GET", "/shoulder/x"), ("POST", "/login")]:
        reply = send(api, method, path, headers={"Accept": "text/html"})
        assert reply == (405, "error: method not allowed")


def test_a_busy_or_failing_server_says_so_in_ezids_words():
    busy, failed = (error_response(e, "ezid") for e in (Busy("Later."), ArkeError("a\nb")))
    assert (busy.status, busy.text) == (503, "error: concurrency limit exceeded")
    assert busy.headers["Retry-After"] == "1"
    assert (failed.status, failed.text) == (500, "error: internal server error\nreason: a%0Ab\n")


@pytest.mark.extended
def test_the_status_is_an_error_while_the_node_is_down(rig):
    api = rig.server("kubo")
    assert send(api, "GET", "/status?subsystems=*") == (200, "success: EZID is up")
    api.kubo.kill()
    status, text = send(api, "GET", "/status")
    assert (status, text.splitlines()[0]) == (503, "error: internal server error")
