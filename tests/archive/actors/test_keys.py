import pytest

from arke.catalog.engine.sqlite import Sqlite
from arke.web.app import ROUTES
from tests.support.folders import live_files
from tests.support.server import refused

URL = "https://example.org/"
FOR_ADMINISTRATORS = {
    "post /orgs",
    "post /api/v1/shoulders",
    "post /entities/{pi}/destroy",
    "patch /site",
    "post /api/v1/skip",
}
NEEDS_NO_KEY = {"post /api/v1/validate", "post /batch/read", "post /sign-in", "post /sign-out"}
NEEDS_NO_KEY |= {"post /oai", "post /see-as-public", "post /see-as-staff", "post /choose-password"}
NEEDS_NO_KEY |= {"post /shared", "post /shared/close", "post /sign-on", "post /language"}
REVOKES_A_LINK = {"delete /shares/{id}"}  # to others a link does not exist: test_share_links.py
ABOUT_PEOPLE = {  # tests/web/pages/test_people.py
    f"post {r.template}" for r in ROUTES if r.handler.__module__.startswith("arke.web.pages.people")
}
RUNS_A_JOB = {"post /tables/export", "post /tables/apply", "post /tables/ingest"}
RUNS_A_JOB |= {"post /folders/ingest", "post /finding-aids/ingest"}
CANCELS_A_JOB = {"delete /jobs/{id}"}  # tests/jobs/test_rights.py
OF_TUS = {"options /uploads", "post /uploads"}  # tests/web/protocols/test_tus.py
OF_TUS |= {f"{method} /uploads/{{id}}" for method in ("head", "patch", "delete")}
# These refuse as the services that they stand in for do, which tests/web/protocols shows.
OF_OTHER_SERVICES = {"post /shoulder/{shoulder}", "post /mint", "put /update"}
OF_OTHER_SERVICES |= {f"{method} /id/{{ark}}" for method in ("put", "post", "delete")}
FOR_ADMINISTRATORS |= {"put /site/pages/{slug}", "delete /site/pages/{slug}"}
FOR_ADMINISTRATORS |= {"post /site/destroy", "post /api/v1/renew"}
SITE_FORMS = {
    f"post {route.template}"
    for route in ROUTES
    if route.method == "POST" and route.path.startswith(("/curate/site", "/curate/set-up"))
}


@pytest.fixture(scope="module")
def api(module_rig):
    server = module_rig.server(ARKE_NAAN="99999")
    server.key = server.cli("key", "create").stdout.strip()
    server.keys = {}
    for slug in ("ours", "theirs"):
        server.ok("POST", "/orgs", {"slug": slug})
        server.keys[slug] = server.cli("key", "create", "--org", slug).stdout.strip()
    made = server.cli_json("key", "create")
    server.cli("key", "revoke", made["id"])
    server.keys["revoked"] = made["key"]
    return server


def writes_on_what_we_own(api):
    """A good request for each writing route."""
    entity, shoulder = api.create(org="ours"), api.read("/orgs/ours")["shoulder"]
    [ark], other = api.mint(shoulder=shoulder), api.create(org="ours")
    create = {"components": {"a": api.upload(b"a")}, "org": "ours"}
    bodies = {
        "post /entities": create,
        "post /entities/{pi}/versions": {"expect_tip": entity["tip"]},
        "post /curate": {"org": "ours", "description": {"title": "T"}},
        "post /batch": {"writes": [create]},
        "post /batch/lookup": {"org": "ours"},
        "post /relations": {"parent_pi": other["pi"], "expect_tip": other["tip"]},
        "patch /entities/{pi}/ark": {"enabled": False},
        "patch /entities/{pi}/ark/record-types": {"record_type": "a", "redirect_url_field": "u"},
        "put /entities/{pi}/access": {"level": "closed"},
        "post /entities/{pi}/unpublish": {"dry_run": True},
        "post /entities/{pi}/publish": {"dry_run": True},
        "post /entities/{pi}/closures": {"dry_run": True},
        "put /entities/{pi}/closures/{closure}": {"dry_run": True},
        "post /entities/{pi}/closures/{closure}/lift": {"dry_run": True},
        "post /entities/{pi}/destroy": {"dry_run": True},
        "post /api/v1/mint": {"shoulder": shoulder},
        "put /api/v1/arks/{ark}": {"url": URL},
        "patch /api/v1/arks/{ark}": {"status": "withdrawn"},
        "patch /api/v1/shoulders/{shoulder}": {"project_name": "Renamed"},
        "patch /orgs/{slug}": {"policy": "Ours."},
        "post /api/v1/arks": {"arks": [{"ark": ark, "who": "Us"}]},
        "post /api/v1/shoulders": {"shoulder": "zz9", "org": "ours"},
        "post /orgs": {"slug": "third"},
        "put /site/pages/{slug}": {"title": "Ours", "body": "Open on Mondays."},
        "delete /site/pages/{slug}": {"ignored": True},
        "post /site/destroy": {"of": "page-ours", "dry_run": True},
        "patch /site": {"name": "Ours"},
        "post /api/v1/renew": {"dry_run": True},
        "post /api/v1/skip": {"count": 1},
        "post /entities/{pi}/shares": {"name": "A researcher", "until": "2099-01-01"},
        "post /upload": None,
    }
    [closure] = api.ok("POST", f"/entities/{entity['pi']}/closures", {})["restrictions"]
    values = {"pi": entity["pi"], "ark": ark, "shoulder": shoulder, "slug": "ours"}
    return bodies, values | {"closure": closure["id"]}


def test_every_writing_route_refuses_no_key_a_revoked_key_and_another_organizations(api):
    bodies, values = writes_on_what_we_own(api)
    routes = {f"{r.method.lower()} {r.template}" for r in ROUTES if r.method != "GET"}
    others = ABOUT_PEOPLE | RUNS_A_JOB | CANCELS_A_JOB | REVOKES_A_LINK | OF_OTHER_SERVICES
    assert routes - NEEDS_NO_KEY - OF_TUS - SITE_FORMS - others == set(bodies)

    def send(route, key):
        method, path = route.format(**values).split()
        content = {"json": bodies[route]} if bodies[route] else {"files": {"f": ("f", b"x")}}
        return api.request(method.upper(), path, key=key, **content)

    head = api.tip_file("/arke/log.tip")
    for route in bodies:
        for key in ("", "wrong", api.keys["revoked"]):
            refused(send(route, key), 401, "UNAUTHORIZED")
        reply = send(route, api.keys["theirs"])
        if route == "post /api/v1/arks":
            assert reply.json()["results"][0]["error"] == "FORBIDDEN"
        elif route != "post /upload":  # a file belongs to no one
            refused(reply, 403, "FORBIDDEN")
    assert api.tip_file("/arke/log.tip") == head
    for route in bodies:
        if route in FOR_ADMINISTRATORS:
            refused(send(route, api.keys["ours"]), 403, "FORBIDDEN", "administrator")
            assert send(route, api.key).ok
        else:
            assert send(route, api.keys["ours"]).ok


def test_only_an_administrator_can_post_a_form_of_the_site(api):
    head = api.read("/head")
    for route in SITE_FORMS:
        path = route.format(slug="ours").split()[1]
        for key, status in {"": 401, api.keys["revoked"]: 401, api.keys["ours"]: 403}.items():
            form = {"data": {"name": "Theirs"}, "headers": {"Origin": api.url}}
            assert api.post(path, key=key, **form).status_code == status, route
    assert api.read("/head") == head


def test_a_tables_route_needs_a_key_and_can_do_no_more_than_it(api):
    head, form = api.read("/head"), {"table": ("t.csv", b"id,title\n1,One\n")}
    for route in RUNS_A_JOB:
        for key in ("", "wrong", api.keys["revoked"]):
            refused(api.post(route.split()[1], key=key, files=form), 401, "UNAUTHORIZED")
    reply = api.post("/tables/ingest?org=ours", key=api.keys["theirs"], files=form)
    assert (reply.ok, "theirs" in reply.text, api.read("/head")) == (False, True, head)


def test_an_organizations_key_stays_within_its_own(api):
    key, theirs = api.keys["ours"], api.create(org="theirs")
    create = {"components": {"a": api.upload(b"a")}}
    assert api.read("/orgs/ours")["shoulder"] in api.ok("POST", "/entities", create, key=key)["ark"]
    for method, path, body in [
        ("POST", "/entities", create | {"parent_pi": theirs["pi"]}),
        ("POST", "/api/v1/mint", {"pi": theirs["pi"]}),
        ("PUT", "/api/v1/arks/ark:13030/abc1", {"url": URL}),
        ("PATCH", "/orgs/ours", {"naan": "54321"}),
    ]:
        refused(api.request(method, path, json=body, key=key), 403, "FORBIDDEN")
    assert api.post("/api/v1/validate", {"arks": []}, key="").ok


def test_keys_are_listed_but_stored_nowhere(api):
    assert [bool(key["revoked"]) for key in api.cli_json("key", "list")] == [False] * 3 + [True]
    stored = b"".join(
        [api.log.read_bytes(), *live_files(api.data, lambda f: f.read_bytes()).values()]
    )
    assert not any(key.encode() in stored for key in [api.key, *api.keys.values()])
    assert "no organization" in api.cli("key", "create", "--org", "none", status=1).stderr


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://example.org"},
        {"Origin": "null"},
        {"Host": "example.org"},
        {"Host": "["},
        {"X-Forwarded-For": "192.0.2.1"},
        {"Forwarded": "for=192.0.2.1"},
    ],
)
def test_with_no_key_only_local_programs_write(resolver, headers):
    refused(resolver.post("/api/v1/mint", {}, headers=headers), 403, "FORBIDDEN", "arke key create")
    assert resolver.get("/entities", headers=headers).ok


def test_the_first_key_is_on_the_node_when_its_command_ends(rig):
    server = rig.server()
    server.cli("key", "create")
    assert server.read("/head")["seq"] == 1


def test_the_first_key_is_shown_with_a_warning_if_the_publisher_is_late(rig):
    (server := rig.server()).stop()
    publisher = Sqlite(server.data / "catalog.sqlite").lock("publisher")
    assert publisher.try_acquire()
    made = server.cli("key", "create", ARKE_NODE_TIMEOUT="0.1")
    publisher.release()
    assert "not yet on the node" in made.stderr
    server.key = made.stdout.strip()
    assert server.start().create()["ver"] == 1


def test_revoking_the_last_key_or_losing_the_catalog_never_opens_the_server(fresh):
    fresh.stop()
    fresh.cli("key", "revoke", fresh.cli("key", "create").stdout.strip())
    fresh.lose_catalog()
    refused(fresh.start().post("/api/v1/mint", {}), 401, "UNAUTHORIZED")


def test_nor_does_unsetting_the_administrators_key(rig):
    api = rig.server(ARKE_ADMIN_KEY="secret")
    refused(api.post("/api/v1/mint", {}), 401, "UNAUTHORIZED")
    assert api.post("/api/v1/mint", {}, key="secret").ok
    refused(api.restart(ARKE_ADMIN_KEY="").post("/api/v1/mint", {}), 401, "UNAUTHORIZED")
