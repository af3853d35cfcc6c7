"""Removing a person ends the keys and share links that they made, unless those are kept."""

import re

import pytest

from tests.support.people import make_person, person, post_form, problem_in
from tests.support.rig import CATALOGS
from tests.support.roles import change_actor, expire, id_of, make_key
from tests.support.sharing import share


@pytest.fixture(scope="module", params=CATALOGS)
def api(request, module_rig):
    api = module_rig.server(**module_rig.catalog(request.param))
    api.key = make_key(api, "administrator")
    api.draft = api.create(access={"level": "hidden"})
    return api


def key_by(api, cookie, role="curator", org="default"):
    page = post_form(api, "/curate/keys", cookie, role=role, org=org, name="<b>Scanner</b>")
    return re.search(r"arke_\w{8}_\w{64}", page.text)[0]


def works(api, *secrets):
    return [api.get(f"/entities/{api.draft['pi']}", key=secret).ok for secret in secrets]


def test_what_they_made_and_what_their_keys_made_is_kept_only_on_request(api):
    cookie = make_person(api, email := "leaver@example.org", "administrator", "--org", "default")
    key = key_by(api, cookie)
    through_key, others = share(api, api.draft, key=key), share(api, api.draft)
    secrets = key, through_key["key"], others["key"]

    kept = api.cli_json("user", "remove", email, "--keep-keys")
    assert ([x["id"] for x in kept["kept"]], kept["revoked"]) == (
        [id_of(key), through_key["id"]],
        [],
    )
    assert kept["state"] == "removed" and works(api, *secrets) == [True, True, True]

    said = api.cli("user", "remove", email).stdout
    assert f"Revoked: Key {id_of(key)}" in said and f"Share link {through_key['id']}" in said
    assert works(api, *secrets) == [False, False, True]


def test_the_page_lists_them_and_revokes_only_what_the_administrators_role_covers(api):
    cookie = make_person(api, email := "moved@example.org", "administrator")
    inside, outside = key_by(api, cookie), key_by(api, cookie, "auditor", "")
    change_actor(api, leaver := person(api, email)["id"], org="default")
    local = api.cookie(make_key(api, "administrator", "default"))

    page = api.get(path := f"/curate/people/{leaver}", key="", headers=local).text
    assert f"Key {id_of(inside)} “&lt;b&gt;Scanner" in page and id_of(outside) not in page
    assert "1 key or share link beyond your own role" in page
    assert post_form(api, f"{path}/remove", local, keep_keys="on").status_code == 303
    assert works(api, inside, outside) == [True, True]
    assert post_form(api, f"{path}/remove", local).status_code == 303
    assert works(api, inside, outside) == [False, True]


def test_the_last_administrators_key_is_not_revoked_by_mistake(rig):
    api = rig.server()
    cookie = make_person(api, email := "only@example.org", "administrator")
    cookie = api.cookie(key_by(api, cookie, "administrator", ""))
    expire(api, leaver := person(api, email)["id"])
    refusal = post_form(api, f"/curate/people/{leaver}/remove", cookie)
    assert "last administrator's key" in problem_in(refusal)
    assert person(api, email)["state"] == "ended"
