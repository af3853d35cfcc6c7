"""Invitations, passwords, sessions, and the commands that manage people."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.closure import traces
from tests.support.people import (
    PASSWORD,
    choose_password,
    cookies_of,
    in_catalog,
    invite,
    make_person,
    person,
    post_form,
    problem_in,
    try_password,
    who_is,
)
from tests.support.rig import CATALOGS
from tests.support.roles import expire, make_key
from tests.support.server import refused

OTHER = "another long passphrase"


@pytest.fixture(scope="module", params=CATALOGS)
def api(request, module_rig):
    api = module_rig.server(ARKE_LOG_REQUESTS="all", **module_rig.catalog(request.param))
    api.key = make_key(api, "administrator")
    yield api
    assert "Traceback" not in api.log.read_text()


def minting(api, cookie):
    return api.post("/api/v1/mint", {}, key="", headers=cookie | {"Origin": api.url})


def test_a_link_works_once_and_looking_at_it_does_not_use_it_up(api):
    link = invite(api, "  Once@Example.ORG ", "curator", "--name", "A curator")
    address, secret = link.split("#")
    assert address == f"{api.url}/invitation" and api.get(address, key="").ok
    assert "once@example.org" in post_form(api, "/choose-password", link=link).text
    assert person(api, "once@example.org")["state"] == "invited"
    with ThreadPoolExecutor(2) as pool:
        replies = pool.map(lambda _: choose_password(api, link), range(2))
    won, lost = sorted(replies, key=lambda reply: reply.status_code)
    assert (lost.status_code, "has been used" in problem_in(lost)) == (404, True)
    assert who_is(api, cookie := cookies_of(won)) == "A curator" and minting(api, cookie).ok
    assert {"HttpOnly", "SameSite=Lax"} <= set(
        won.headers["Set-Cookie"].replace(",", ";").split("; ")
    )
    assert who_is(api, cookies_of(try_password(api, "ONCE@example.org "))) == "A curator"

    token = won.cookies["arke_session"]
    assert not traces(api.data.parent, secret.encode(), token.encode(), PASSWORD.encode())
    [row] = in_catalog(api, "SELECT * FROM accounts WHERE email = 'once@example.org'")
    assert row[2].startswith("$argon2id$v=19$m=65536,t=3,p=1$") and row[5] is None
    refused(api.post("/api/v1/mint", {}, key=token), 401, "UNAUTHORIZED")


def test_a_link_ends_with_its_time_with_a_newer_one_and_with_its_person(api):
    def works(link):
        return post_form(api, "/choose-password", link=link).ok

    email = "late@example.org"
    first = invite(api, email, "reader")
    second = api.cli("user", "reset", email).stdout.strip()
    assert (works(first), works(second), works(""), works(second[:-1])) == (0, 1, 0, 0)
    in_catalog(api, f"UPDATE accounts SET invitation_expires = 1 WHERE email = '{email}'")
    assert (works(second), person(api, email)["state"]) == (False, "invitation expired")
    third = api.cli("user", "reset", email).stdout.strip()
    expire(api, person(api, email)["id"])
    assert not works(third)
    assert "has ended" in api.cli("user", "reset", email, status=1).stderr


def test_a_password_is_long_enough_and_may_be_typed_in_any_unicode_form(api):
    link = invite(api, "unicode@example.org", "reader")
    for weak, cause in [
        ("elevenchars", "from 12 to 1,000"),
        ("ab cd" * 201, "from 12 to 1,000"),
        ("a" * 20, "too easy"),
        ("Unicode@example.org", "too easy"),
    ]:
        reply = choose_password(api, link, weak)
        assert (reply.status_code, cause in problem_in(reply)) == (400, True)
    differing = post_form(api, "/choose-password", link=link, password=PASSWORD, again=OTHER)
    assert "differ" in problem_in(differing)
    cookies_of(choose_password(api, link, "caf\u00e9 \0 on the corner"))
    cookies_of(try_password(api, "unicode@example.org", "cafe\u0301 \0 on the corner"))


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        (["add", "nobody", "--role", "reader"], "not one email address"),
        (["add", "a@example.org,b@example.org", "--role", "reader"], "not one email address"),
        (["add", "a@example.org", "--role", "reader", "--org", "none"], "none"),
        (["add", "a@example.org", "--role", "reader", "--expires", "2001-01-01"], "has passed"),
        (["add", "a@example.org", "--role", "reader", "--name", "x" * 101], "100 characters"),
        (["reset", "a@example.org"], "no such person"),
        (["remove", "abcdef"], "no such person"),
        (["change", "a@example.org", "--org", "x", "--everywhere"], "not both"),
    ],
)
def test_bad_input_is_refused_with_its_cause(api, args, cause):
    assert cause in api.cli("user", *args, status=1).stderr


def test_a_change_keeps_the_limits_that_it_does_not_name(api):
    pi, email = api.create()["pi"], "limited@example.org"
    invite(api, email, "reader", "--within", pi, "--expires", "2999-01-01")
    assert "already" in api.cli("user", "add", email.upper(), "--role", "curator", status=1).stderr

    def changed(*flags):
        row = api.cli_json("user", "change", email, *flags)
        return row["role"], row["org"], row["within"], row["expires"] and row["expires"][:4]

    assert changed("--role", "curator") == ("curator", "default", [pi], "2999")
    assert changed("--no-end", "--name", "Limited") == ("curator", "default", [pi], None)
    assert changed("--org", "default") == ("curator", "default", [], None)
    assert changed("--everywhere") == ("curator", None, [], None)
    assert person(api, email)["name"] == "Limited"


def test_the_link_has_the_public_address_or_says_that_it_has_not(api):
    local = api.cli("user", "add", "where@example.org", "--role", "reader", ARKE_HOST="0.0.0.0")
    assert local.stdout.startswith(api.url) and "ARKE_PUBLIC_URL is not set" in local.stderr
    public = api.cli("user", "reset", "where@example.org", ARKE_PUBLIC_URL="https://example.org/a/")
    assert public.stdout.startswith("https://example.org/a/invitation#")
    assert "ARKE_PUBLIC_URL" not in public.stderr


@pytest.mark.every_backend
@pytest.mark.parametrize("catalog", CATALOGS)
def test_every_change_takes_effect_at_once_on_every_server(rig, catalog):
    one = rig.server(**rig.catalog(catalog))
    shared = {name: x for name, x in one.env.items() if name == "ARKE_CATALOG_URL"}
    two, email = rig.server(data=one.data, **shared), "colleague@example.org"
    assert minting(two, {}).ok
    first = make_person(one, email, "curator")
    refused(minting(two, {}), 401, "UNAUTHORIZED")
    second = cookies_of(try_password(two, email))
    assert minting(two, first).ok and minting(one, second).ok

    post_form(one, "/sign-out", second)
    refused(minting(two, second), 401, "UNAUTHORIZED", "not signed in")

    one.cli("user", "change", email, "--role", "reader")
    refused(minting(two, first), 403, "FORBIDDEN", "You may not write. Your role is reader.")

    wrong = post_form(one, "/account", first, present=OTHER, password=OTHER, again=OTHER)
    assert (wrong.status_code, who_is(two, first)) == (403, email)
    change = {"present": PASSWORD, "password": OTHER, "again": OTHER}
    elsewhere = cookies_of(try_password(two, email))
    third = cookies_of(post_form(one, "/account", first, **change))
    assert [who_is(two, cookie) for cookie in (first, elsewhere, third)] == [None, None, email]
    assert try_password(two, email).status_code == 401

    expire(one, person(one, email)["id"])
    assert who_is(two, third) is None
    assert "Your account ended" in problem_in(try_password(two, email, OTHER))
    one.cli("user", "change", email, "--no-end")

    link = one.cli("user", "reset", email).stdout.strip()
    assert (who_is(two, third), try_password(two, email, OTHER).status_code) == (None, 401)
    fourth = cookies_of(choose_password(two, link))

    one.cli("user", "remove", email)
    assert (who_is(two, fourth), try_password(two, email).status_code) == (None, 401)
    removed = person(one, email)
    invite(one, email, "reader")
    assert who_is(two, fourth) is None
    assert (removed["state"], removed["id"]) == ("removed", person(one, email)["id"])


def test_a_session_of_a_key_is_not_the_key_and_ends_with_it(api):
    key = make_key(api, "curator", name="Reading room")
    cookie = api.cookie(key)
    assert key[-64:] not in cookie["Cookie"] and who_is(api, cookie) == "Reading room"
    for name in ("arke_session", "arke_key"):
        assert who_is(api, {"Cookie": f"{name}={key}"}) is None
    again = post_form(api, "/sign-in", {"Cookie": f"{cookie['Cookie']}; arke_key=x"}, key=key)
    assert 'arke_key=""' in again.headers["Set-Cookie"] and who_is(api, cookie) is None
    api.cli("key", "revoke", key)
    assert who_is(api, cookies_of(again)) is None


def test_the_last_administrator_stays_unless_forced(rig):
    api, first, second = rig.server(), "first@example.org", "second@example.org"
    make_person(api, first, "administrator")
    link = invite(api, second, "administrator", "--expires", "2999-01-01")
    mistakes = [
        ["remove"],
        ["erase", "--yes"],
        ["change", "--role", "curator"],
        ["change", "--org", "default"],
        ["change", "--expires", "2999-01-01"],
    ]
    for verb, *flags in mistakes:
        said = api.cli("user", verb, first, *flags, status=1).stderr
        assert "last administrator" in said and "--force" in said
    api.cli("user", "change", second, "--no-end")
    api.cli("user", "remove", first, status=1)  # the other cannot sign in yet
    choose_password(api, link)
    api.cli("user", "remove", first)
    api.cli("user", "remove", second, status=1)
    api.cli("user", "remove", second, "--force")
    assert who_is(api, make_person(api, first, "administrator")) == first


@pytest.mark.parametrize("catalog", CATALOGS)
def test_a_rebuild_keeps_people_and_an_erasure_leaves_only_the_id(rig, catalog):
    api, email = rig.store(**rig.catalog(catalog)), "erasable@example.org"
    link = invite(api, "waiting@example.org", "administrator")
    refused(minting(api.start(), {}), 401, "UNAUTHORIZED")
    cookie = make_person(api, email, "curator", "--name", "A passing volunteer")
    assert minting(api, cookie).ok
    before, actor = api.cli_json("user", "list"), person(api, email)["id"]
    api.stop()
    api.cli("rebuild")
    assert api.start().cli_json("user", "list") == before
    cookie, administrator = cookies_of(try_password(api, email)), choose_password(api, link)

    def events():
        query = {"params": {"actor": actor}, "headers": cookies_of(administrator)}
        found = api.ok("GET", "/activity", **query)["events"]
        return {(event["action"], event["actor"]["name"]) for event in found}

    assert ("sign-in", "A passing volunteer") in events()
    assert "--yes" in api.cli("user", "erase", email, status=1).stderr
    texts = email.encode(), b"A passing volunteer"
    assert traces(api.data, *texts) or catalog == "postgres"
    api.cli("user", "erase", email, "--yes")
    assert not traces(api.data.parent, *texts) and who_is(api, cookie) is None
    assert {name for _, name in events()} == {None}
    erased = api.cli_json("user", "list")[1]
    assert [erased[x] for x in ("id", "email", "name", "state")] == [actor, None, None, "erased"]
