import pytest

from arke.archive.actors import grants
from arke.model.roles import Grant
from tests.support.closure import with_keys
from tests.support.roles import expire, id_of, make_key
from tests.support.server import refused


@pytest.fixture(scope="module")
def api(module_rig):
    api = with_keys(module_rig.server())
    api.letters = api.create({"metadata": {"title": "Letters"}})
    api.maps = api.create(org="other")
    return api


def test_a_key_is_listed_with_its_role_its_collections_and_its_end(api):
    pi, ark = api.letters["pi"], api.letters["ark"]
    within = ["--within", ark, "--within", pi.lower(), "--within", f"{api.url}/view/{pi}"]
    made = api.cli_json("key", "create", "--role", "reader", *within, "--expires", "2999-05-01")
    terms = {"role": "reader", "org": "default", "within": [pi], "read_only": True}
    terms["expires"] = "2999-05-01T00:00:00.000Z"
    [listed] = [key for key in api.cli_json("key", "list") if key["id"] == made["id"]]
    assert terms.items() <= made.items() and terms.items() <= listed.items()
    name = api.read("/orgs/default")["name"]
    words = f"reader in {name}, within “Letters”, until 1 May 2999, 00:00 UTC"
    assert words in api.cli("key", "list").stdout


def test_a_grant_that_cannot_be_is_refused_with_the_cause(api):
    before = api.cli_json("key", "list")
    ours, theirs = api.letters["pi"], api.maps["pi"]
    for flags, cause in [
        (["--expires", "2004-01-01"], "1 January 2004, 00:00 UTC has passed"),
        (["--expires", ""], "expected a date"),
        (["--within", ""], "copy the ARK under “Permanent name”"),
        (["--within", "ark:12345/absent"], "No entity has the ARK"),
        (["--within", ours, "--within", theirs], "one organization, or in all"),
        (["--within", theirs, "--org", "default"], "belongs to the organization 'other'"),
        (["--read-only"], "not both"),
    ]:
        done = api.cli("key", "create", "--role", "curator", *flags, status=None)
        assert done.returncode and cause in done.stderr and not done.stdout
    assert "needs a --role" in api.cli("key", "create", "--within", ours, status=None).stderr
    assert api.cli_json("key", "list") == before


def test_a_key_that_has_ended_says_when(api):
    key = make_key(api, "curator", expires="2999-01-01")
    api.upload(b"in time", key=key)
    expire(api, id_of(key))
    refused(api.post("/batch/lookup", {}, key=key), 401, "UNAUTHORIZED", "ended at 1970-01-01")


@pytest.mark.parametrize(
    ("own", "other", "is_covered"),
    [
        (Grant("administrator"), Grant("administrator"), True),
        (Grant("administrator", "a"), Grant("administrator", "a"), True),
        (Grant("administrator", "a"), Grant("reader"), False),
        (Grant("administrator", "a"), Grant("reader", "b"), False),
        (Grant("administrator", "a", ("P",)), Grant("reader", "a"), False),
        (Grant("curator"), Grant("administrator", "a"), False),
        (Grant("contributor"), Grant("reader"), False),
        (Grant("curator", expires=5), Grant("link", expires=5), True),
        (Grant("curator", expires=5), Grant("link", expires=6), False),
        (Grant("curator", expires=5), Grant("reader"), False),
    ],
)
def test_a_grant_covers_only_what_it_allows_itself(own, other, is_covered):
    assert grants.covers(None, own, other) == is_covered
