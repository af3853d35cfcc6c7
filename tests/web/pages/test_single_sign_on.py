import html
import json
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from urllib.parse import urlencode

import pytest
from joserfc import jwk, jwt
from playwright.sync_api import expect

from arke.archive.single_sign_on.attempt import SECONDS
from arke.load import capacity
from tests.support.access_form import press
from tests.support.browser import check_accessible
from tests.support.clock import Clock
from tests.support.parts import eventually, free_port
from tests.support.people import (
    choose_password,
    cookies_of,
    invite,
    make_person,
    try_password,
    who_is,
)
from tests.support.providers import (
    CLIENT_ID,
    CLIENT_SECRET,
    MockProvider,
    encoded,
    new_key,
    real_provider,
    settings_for,
)
from tests.support.roles import expire

_numbers = count()


@pytest.fixture(scope="module")
def served(module_rig):
    return module_rig.enter_context(MockProvider())


@pytest.fixture
def provider(served):
    served.reset()
    return served


@pytest.fixture(scope="module", params=["sqlite", "postgres"])
def api(request, module_rig, served):
    server = module_rig.server(**settings_for(served.url), **module_rig.catalog(request.param))
    yield server
    assert "Traceback" not in server.log.read_text()
    assert CLIENT_SECRET not in server.log.read_text()


def invited(api):
    """The claims of a new curator."""
    email = f"colleague{(number := next(_numbers))}@example.org"
    invite(api, email, "curator")
    return {"email": email, "sub": f"subject {number}"}


@pytest.fixture(scope="module")
def colleague(api):
    return invited(api)


def beginning(api, following="/browse?page=1"):
    return api.post("/sign-on", key="", data={"next": following}, headers={"Origin": api.url})


def begin(api, **options):
    """Where the browser is sent, and its cookie."""
    reply = beginning(api, **options)
    assert reply.status_code == 303, reply.text
    return reply.headers["Location"], f"arke_sign_on={reply.cookies['arke_sign_on']}"


def finish(api, query, cookie):
    return api.get(f"/sign-on/return?{urlencode(query)}", key="", headers={"Cookie": cookie})


def sign_on(api, provider, **claims):
    location, cookie = begin(api)
    return finish(api, provider.authorize(location, **claims), cookie)


def assert_signed_in(api, reply, email):
    assert who_is(api, cookies_of(reply)) == email


def assert_refused(reply, status, words):
    assert (reply.status_code, reply.cookies.get("arke_session")) == (status, None)
    assert words in html.unescape(reply.text) and 'type="password"' in reply.text


def test_a_person_is_matched_by_address_once_and_then_by_subject(api, provider):
    person, other = invited(api), invited(api)
    reply = sign_on(api, provider, **person | {"email": person["email"].upper()})
    assert_signed_in(api, reply, person["email"])
    assert reply.headers["Location"] == "/browse?page=1"
    assert reply.headers["Cache-Control"] == "private, no-store"
    renamed = sign_on(api, provider, **person | {"email": other["email"]})
    assert_signed_in(api, renamed, person["email"])

    successor = person | {"sub": "a successor"}
    assert_refused(sign_on(api, provider, **successor), 403, "as someone else")
    api.cli("user", "reset", person["email"])
    assert_signed_in(api, sign_on(api, provider, **successor), person["email"])
    api.cli("user", "remove", person["email"])
    assert_refused(sign_on(api, provider, **successor), 403, "has ended")


def test_a_password_goes_on_beside_it_but_an_unused_invitation_does_not(api, provider):
    make_person(api, "both@example.org", "reader")
    link = invite(api, "one@example.org", "reader")
    for email in ("both@example.org", "one@example.org"):
        assert_signed_in(api, sign_on(api, provider, sub=email, email=email), email)
    assert_signed_in(api, try_password(api, "both@example.org"), "both@example.org")
    assert not choose_password(api, link).ok


def test_only_the_verified_address_of_a_current_account_gets_in(api, provider):
    person = invited(api)
    provider.user_info = person
    for verified in (False, "false", 1, None):
        reply = sign_on(api, provider, **person, email_verified=verified)
        assert_refused(reply, 403, "no verified email address")
    for email in ("stranger@example.org", "<b>no address\0"):
        assert_refused(sign_on(api, provider, sub="new", email=email), 403, "has been invited")
    people = {row["email"]: row["id"] for row in api.cli_json("user", "list")}
    expire(api, people[person["email"]])
    assert_refused(sign_on(api, provider, **person), 403, "has ended")


def test_the_address_may_come_only_from_userinfo_if_that_is_of_the_same_subject(api, provider):
    person = invited(api)
    provider.user_info = person | {"email_verified": True}
    assert_refused(sign_on(api, provider, sub="another"), 503, "someone else")
    assert_signed_in(api, sign_on(api, provider, sub=person["sub"]), person["email"])


def unsigned(claims):
    return ".".join([*(encoded(json.dumps(x).encode()) for x in ({"alg": "none"}, claims)), ""])


SHARED = jwk.OctKey.import_key(CLIENT_SECRET)
WRONG_TOKENS = {
    "another key": ({"sign": lambda c: jwt.encode({"alg": "ES256"}, c, new_key())}, "not signed"),
    "alg none": ({"sign": unsigned}, "not signed"),
    "a shared key": ({"sign": lambda c: jwt.encode({"alg": "HS256"}, c, SHARED)}, "not signed"),
    "no token": ({"sign": lambda _: "W10.é."}, "not signed"),
    "issuer": ({"iss": "https://id.example.org"}, "another issuer"),
    "audience": ({"aud": "another"}, "another client"),
    "two audiences": ({"aud": [CLIENT_ID, "another"]}, "another client"),
    "party": ({"azp": "another"}, "another client"),
    "nonce": ({"nonce": "another"}, "another attempt"),
    "no nonce": ({"nonce": None}, "another attempt"),
    "expired": ({"exp": int(time.time()) - 120}, "has expired"),
    "endless": ({"exp": None}, "has expired"),
    "early": ({"nbf": 2**33}, "not valid yet"),
    "no subject": ({"sub": None}, "names nobody"),
}


@pytest.mark.parametrize("fault", WRONG_TOKENS)
def test_a_wrong_token_signs_nobody_in(api, provider, colleague, fault):
    wrong, words = WRONG_TOKENS[fault]
    provider.other_keys = [SHARED.as_dict()]
    assert_refused(sign_on(api, provider, **colleague | wrong), 401, words)


def test_an_answer_works_once_and_only_in_the_browser_that_asked(api, provider, colleague):
    (location, cookie), (other_location, other_cookie) = begin(api), begin(api)
    answer, other = (provider.authorize(url, **colleague) for url in (location, other_location))
    for query, sent, words in [
        (answer, "", "not the sign-in that this browser began"),
        (answer, other_cookie, "not the sign-in that this browser began"),
        (other | {"code": answer["code"]}, other_cookie, "code has expired or was used"),
        (answer | {"iss": "https://id.example.org"}, cookie, "another provider"),
        ({"state": answer["state"], "error": "access_denied"}, cookie, "(access_denied)"),
    ]:
        assert_refused(finish(api, query, sent), 401, words)
    assert_signed_in(api, finish(api, answer, cookie), colleague["email"])
    assert_refused(finish(api, answer, cookie), 401, "is over")
    used = provider.codes[answer["code"]][1]
    assert_refused(sign_on(api, provider, sign=lambda _: used), 401, "another attempt")
    assert api.post("/sign-on", key="", headers={"Origin": "https://a.example"}).status_code == 403


def test_it_returns_only_to_a_page_of_this_site(api, provider, colleague):
    for asked, given in [("//a.example/", "/"), (f"/search?q={'a' * 4000}", "/search")]:
        location, cookie = begin(api, following=asked)
        reply = finish(api, provider.authorize(location, **colleague), cookie)
        assert reply.headers["Location"] == given


def test_a_new_key_counts_at_once_and_a_withdrawn_one_does_not(api, provider, colleague):
    assert_signed_in(api, sign_on(api, provider, **colleague), colleague["email"])
    old, provider.key = provider.key, new_key()
    provider.other_keys = [{"kty": "unknown"}, {"kty": "RSA", "n": 1}, {}]
    provider.configuration = {"token_endpoint_auth_methods_supported": ["client_secret_post"]}
    assert_signed_in(api, sign_on(api, provider, **colleague), colleague["email"])
    reply = sign_on(api, provider, **colleague, sign=lambda claims: provider.sign(claims, old))
    assert_refused(reply, 401, "not signed")


def test_a_providers_fault_is_named(api, provider, colleague, dead_port):
    for replies, configuration, words in [
        ({"/token": (401, {"error": "invalid_client"})}, {}, "client id and secret"),
        ({"/token": (502, b"<html>")}, {}, "answered HTTP 502 when asked for a token"),
        ({"/keys": (200, b"<html>")}, {}, "wrong reply when asked for its keys"),
        ({"/keys": (200, b" " * (2 << 20))}, {}, "over 1 MiB"),
        ({}, {"jwks_uri": f"http://127.0.0.1:{dead_port}"}, "cannot be reached"),
    ]:
        provider.replies, provider.configuration = replies, configuration
        assert_refused(sign_on(api, provider, **colleague), 503, words)
    provider.configuration = {"issuer": f"{provider.url}/other"}
    assert_refused(beginning(api), 503, "unlike this archive's setting")
    provider.configuration = {"authorization_endpoint": "http://id.example.org/"}
    assert_refused(beginning(api), 503, "expected an https URL")


def test_a_provider_that_hangs_holds_up_nothing_else(api, provider):
    provider.answering.clear()
    waiting = capacity.REPLIES_BEING_BUILT + 1
    with ThreadPoolExecutor(waiting) as pool:
        attempts = [pool.submit(beginning, api) for _ in range(waiting)]
        eventually(lambda: provider.asked)
        assert api.get("/sign-in").ok and api.get("/browse").ok
        provider.answering.set()
    assert {attempt.result().status_code for attempt in attempts} == {303}


@pytest.mark.extended
def test_a_provider_that_never_answers_is_given_up_on(api, provider):
    provider.answering.clear()
    assert_refused(beginning(api), 503, "did not answer within 10 seconds")


@pytest.mark.extended
def test_another_server_finishes_it_but_not_too_late_and_a_rebuild_keeps_the_match(rig, provider):
    clock = Clock(rig)
    settings = settings_for(provider.url) | {"ARKE_PUBLIC_URL": "https://archive.example.org"}
    first = rig.store(**settings)
    person = invited(first)
    first.start()
    second = rig.server(data=first.data, **settings, **clock.env)
    (location, cookie), (late, late_cookie) = begin(first), begin(first)
    reply = finish(second, provider.authorize(location, **person), cookie)
    assert_signed_in(first, reply, person["email"])
    assert "Secure" in reply.headers["Set-Cookie"]
    clock.move(SECONDS + 1)
    assert_refused(finish(second, provider.authorize(late, **person), late_cookie), 401, "too long")
    second.stop()
    first.stop()
    first.cli("rebuild")
    reply = sign_on(first.start(), provider, sub=person["sub"], email="new@example.org")
    assert_signed_in(first, reply, person["email"])


def test_it_is_offered_only_with_all_its_settings(rig):
    api = rig.server()
    assert "single sign-on" not in api.get("/sign-in").text
    assert beginning(api).status_code == 404
    for settings, words in [
        ({"ARKE_OIDC_CLIENT_ID": "a"}, "needs ARKE_OIDC_ISSUER and ARKE_OIDC_CLIENT_SECRET"),
        (settings_for("http://id.example.org"), "expected an https URL"),
    ]:
        assert words in api.cli("serve", status=1, **settings).stderr


def test_a_browser_signs_in_through_a_real_provider(rig, browser):
    port = free_port()
    api = rig.server(**settings_for(f"http://127.0.0.1:{port}"))
    email = invited(api)["email"]
    # To a browser, localhost is another site than the provider's 127.0.0.1.
    site = api.url.replace("127.0.0.1", "localhost")
    context = rig.enter_context(browser.new_context(base_url=site))
    page, asked = context.new_page(), []
    page.on("request", lambda request: asked.append(request.url))

    def sign_on_as(who):
        press(page, "Use single sign-on")
        page.get_by_label("Who").fill(who)
        press(page, "Continue")

    page.goto("/curate/jobs")
    press(page, "Use single sign-on")
    expect(page.get_by_role("alert")).to_contain_text("provider cannot be reached")
    check_accessible(page)
    rig.enter_context(real_provider(port, f"{site}/sign-on/return"))
    sign_on_as("")
    expect(page.get_by_role("alert")).to_contain_text("access_denied")
    sign_on_as("stranger@example.org")
    expect(page.get_by_role("alert")).to_contain_text("stranger@example.org has been invited")
    context.clear_cookies()
    sign_on_as(email)
    page.wait_for_url("/curate/jobs")
    expect(page.get_by_role("region", name="Staff")).to_contain_text(email)
    assert all(url.startswith((site, f"http://127.0.0.1:{port}/")) for url in asked)
