"""Every route of the router, asked in every role, within and outside its collections."""

import re
from functools import cache
from types import SimpleNamespace

import pytest

from arke.web.app import ROUTES
from arke.web.routing import Routes
from tests.archive.access.test_every_route import requests_for, said
from tests.support.closure import file_of, unique, with_keys
from tests.support.ezid import shoulder_of
from tests.support.jobs import ended, submit, table
from tests.support.roles import expire, id_of, make_key
from tests.support.staff_only import HIDDEN, components, secret, with_staff

URL = "https://example.org/"
READS = {"READ_CLOSED", "READ_DRAFTS", "READ_STAFF_ONLY", "READ_ACTIVITY"}
EXPORTS = {"EXPORT_TABLES"}
DRAFTS = EXPORTS | {"READ_DRAFTS", "WRITE_DRAFTS"}
WRITES = DRAFTS | {"CURATE"}
EVERYTHING = READS | WRITES | {"MANAGE_PEOPLE", "ADMINISTER"}


def at(places, *kinds):
    return {f"{place} {kind}" for place in places.split() for kind in kinds}


KINDS = "closed file", "draft", "draft's file", "staff field", "staff file"
INSIDE, ALL = at("inside", *KINDS), at("inside outside", *KINDS) | {"upload", "job"}
# The table of roles once more: each asker's permissions, and the secrets that it reads.
ASKERS = {
    "public": (set(), set()),
    "expired": (set(), set()),
    "link": ({"READ_CLOSED", "READ_DRAFTS"}, at("inside", "draft", "draft's file")),
    "reader within": ({"READ_CLOSED"}, at("inside", "closed file")),
    "contributor within": (DRAFTS, at("inside", "draft", "draft's file")),
    "curator within": (READS | WRITES, INSIDE),
    "auditor within": (READS | EXPORTS, INSIDE),
    "administrator within": (EVERYTHING - {"ADMINISTER"}, INSIDE),
    "read-only": ({"READ_CLOSED", "READ_DRAFTS"}, at("inside outside", *KINDS[:3])),
    "reader": ({"READ_CLOSED"}, at("inside outside", "closed file")),
    "contributor": (DRAFTS, set()),
    "curator": (READS | WRITES, ALL - {"upload"}),
    "auditor": (READS | EXPORTS, ALL),
    "administrator": (EVERYTHING, ALL),
}
QUICK = "link", "reader within", "contributor within", "curator within"
QUICKLY = [pytest.param(x, marks=() if x in QUICK else pytest.mark.extended) for x in ASKERS]
# Any other route that is not a GET, and any under /curate, must need more than READ_OPEN.
OPEN_POSTS = "/batch/read", "/api/v1/validate", "/oai", "/sign-", "/see-as-", "/shared", "/language"
OPEN_POSTS += "/choose-password", "/account"


def planted_in(api, place, secrets):
    def word(kind):
        return secrets.setdefault(f"{place} {kind}", secret())

    top = api.create({"metadata": {"title": place}})
    below = {"parent_pi": top["pi"]}
    shut = api.create({"a": word("closed file").encode()}, access={"level": "closed"}, **below)
    files = {"metadata": {"title": word("draft")}, "a": word("draft's file").encode()}
    draft = api.create(files, access={"level": "hidden"}, **below)
    deed = {"deed.txt": word("staff file").encode()}
    letter = with_staff(api, staff={"donor": word("staff field")}, files=deed, **below)
    cids = [file_of(api, shut, "a"), *components(api, draft).values()]
    cids += components(api, letter).values()
    return SimpleNamespace(top=top, draft=draft, entities=[shut, draft, letter], cids=cids)


@pytest.fixture(scope="module")
def api(module_rig):
    api = with_keys(module_rig.server(ARKE_NAAN="99999"))
    api.secrets = secrets = {"upload": secret(), "job": secret()}
    api.inside, api.outside = (planted_in(api, place, secrets) for place in ("inside", "outside"))
    api.waiting = api.upload(secrets["upload"].encode(), key=api.ours, **HIDDEN)
    form = table(1, f"{secrets['job']}.csv")
    api.job = ended(api, submit(api, form, params={"dry_run": True}, key=api.ours))["id"]
    api.headers_of = cache(lambda asker: headers_of(api, asker))
    return api


def headers_of(api, asker):
    """It is both signed in and sends its key, since pages take only the first."""
    role, _, within = asker.partition(" ")
    if role == "public":
        return {}
    if role == "link":
        return {"Authorization": f"Bearer {share(api, api.inside.draft)['key']}"}
    org = None if role in ("auditor", "administrator", "expired") else "default"
    given = "administrator" if role == "expired" else role
    key = make_key(api, given, org, within=[api.inside.top] if within else [])
    headers = api.cookie(key) | {"Authorization": f"Bearer {key}"}
    if role == "expired":
        expire(api, id_of(key))
    return headers


def share(api, entity):
    terms = {"name": "A researcher", "until": "2999-01-01"}
    return api.ok("POST", f"/entities/{entity['pi']}/shares", terms)


def ask(api, asker, method, path, **content):
    return api.request(method, path, key="", headers=api.headers_of(asker), **content)


def is_refused(reply):
    is_sent_to_sign_in = reply.headers.get("Location", "").startswith("/sign-in")
    return reply.status_code in (401, 403) or is_sent_to_sign_in


def test_a_route_must_declare_a_permission_and_only_known_ones_are_open_to_all():
    with pytest.raises(TypeError, match="needs"):
        Routes()("GET /new")
    for route in ROUTES:
        if route.template.startswith("/curate") or route.method != "GET":
            is_open = route.needs.name == "READ_OPEN"
            may_be = route.template.startswith(OPEN_POSTS) or route.method == "OPTIONS"
            assert is_open == may_be, route.template


@pytest.mark.parametrize("asker", ASKERS)
def test_a_route_is_refused_to_a_role_without_its_permission_and_names_a_role_with_it(api, asker):
    permissions = ASKERS[asker][0] | {"READ_OPEN"}
    api.headers_of(asker)
    head = api.read("/head")
    for route in (route for route in ROUTES if route.needs.name not in permissions):
        path = re.sub(r"\{\w+\}", api.inside.draft["pi"], route.template)
        reply = ask(api, asker, route.method, path, json={})
        assert is_refused(reply), (route.method, path)
        if asker not in ("public", "expired", "link") and route.method != "HEAD":  # no body
            assert "It takes" in reply.text, (route.method, path)
    assert api.read("/head") == head


def good_writes(api, place, upload):
    """For each route that writes one entity, a request about a new draft in that place."""
    draft = api.create(parent_pi=place.top["pi"], access={"level": "hidden"})
    pi, ark, tip = draft["pi"], draft["ark"], {"expect_tip": draft["tip"]}
    closed = api.ok("POST", f"/entities/{pi}/closures", {})["restrictions"]
    [closure] = (one["id"] for one in closed if one["level"] == "closed")
    create = {"components": {"a": upload}, "parent_pi": place.top["pi"]}
    bodies = {
        "POST /entities": create,
        "POST /batch": {"writes": [create]},
        "POST /curate": {"pi": pi, "description": {"title": "T"}} | tip,
        "POST /entities/{pi}/versions": tip,
        "POST /relations": {"parent_pi": pi} | tip,
        "PUT /entities/{pi}/access": {"level": "closed", "reason": "More", "add": True},
        "POST /entities/{pi}/closures": {"reason": "More"},
        "PUT /entities/{pi}/closures/{closure}": {"reason": "Other"},
        "POST /entities/{pi}/closures/{closure}/lift": {},
        "POST /entities/{pi}/publish": {},
        "POST /entities/{pi}/unpublish": {"reason": "Again"},
        "POST /entities/{pi}/destroy": {"dry_run": True},
        "POST /entities/{pi}/shares": {"name": "A researcher", "until": "2999-01-01"},
        "DELETE /shares/{id}": None,
        "PATCH /entities/{pi}/ark": {"enabled": False},
        "PATCH /entities/{pi}/ark/record-types": {"record_type": "a", "redirect_url_field": "u"},
        "PUT /api/v1/arks/{ark}": {"pi": pi, "who": "Us"},
        "PATCH /api/v1/arks/{ark}": {"status": "withdrawn"},
    }
    return bodies, {"pi": pi, "ark": ark, "closure": closure, "id": share(api, draft)["id"]}


def organizations_writes(api):
    """For each route that writes what is no entity's, a request."""
    [bound], [reserved] = api.mint(url=URL), api.mint()
    prefix, name = shoulder_of(api), f"n{unique(8).decode()}"
    naan, shoulder = prefix.split("/")[1:]
    return {
        "POST /api/v1/mint": ("", {}),
        "POST /api/v1/arks": ("", {"arks": [{"ark": bound, "who": name}]}),
        "PATCH /api/v1/shoulders/{shoulder}": (shoulder, {"project_name": name}),
        "PATCH /orgs/{slug}": ("default", {"policy": name}),
        "POST /api/v1/shoulders": ("", {"shoulder": "zz9", "org": "default"}),
        "POST /api/v1/renew": ("", {"dry_run": True}),
        "POST /api/v1/skip": ("", {"count": 0}),
        "POST /orgs": ("", {"slug": "third"}),
        "PATCH /site": ("", {"name": name}),
        "PUT /site/pages/{slug}": ("visit", {"title": name, "body": ""}),
        "DELETE /site/pages/{slug}": ("visit", None),
        "POST /site/destroy": ("", {"of": "page-visit", "dry_run": True}),
        "POST /shoulder/{shoulder}": (prefix, None),
        "PUT /id/{ark}": (prefix + name, None),
        "POST /id/{ark}": (bound, f"_target: {URL}{name}"),
        "DELETE /id/{ark}": (reserved, None),
        "POST /mint": ("", {"naan": int(naan), "shoulder": f"/{shoulder}"}),
        "PUT /update": ("", {"ark": bound, "url": f"{URL}other/{name}"}),
    }


# These change no entity themselves. A job's writes come through the routes above.
INDIRECT = {"POST /upload", "POST /batch/lookup", "POST /folders/ingest", "DELETE /jobs/{id}"}
INDIRECT |= {f"POST /tables/{job}" for job in ("apply", "ingest")} | {"POST /finding-aids/ingest"}
INDIRECT |= {"POST /uploads", *(f"{x} /uploads/{{id}}" for x in ("HEAD", "PATCH", "DELETE"))}
# These forms call what PATCH /site and the routes of its pages call.
_SITE_FORMS = "", "/logo", "/logo/remove", "/featured", "/destroy", "/new-page", "/pages/{slug}"
INDIRECT |= {f"POST /curate/site{form}" for form in (*_SITE_FORMS, "/pages/{slug}/delete")}
INDIRECT |= {"POST /curate/set-up", "POST /curate/set-up/skip"}


def writing_routes(asker):
    found = (r for r in ROUTES if r.method != "GET" and r.needs.is_to_write)
    return [f"{r.method} {r.template}" for r in found if r.needs.name in ASKERS[asker][0]]


def test_every_writing_route_has_a_request_here(api):
    known = {*good_writes(api, api.inside, "")[0], *organizations_writes(api), *INDIRECT}
    assert set(writing_routes("administrator")) == known


@pytest.mark.parametrize(
    "asker",
    [
        "contributor within",
        "curator within",
        *(
            pytest.param(asker, marks=pytest.mark.extended)
            for asker in ("administrator within", "curator", "administrator")
        ),
    ],
)
def test_a_write_succeeds_in_the_writers_collections_and_changes_nothing_elsewhere(api, asker):
    [sent] = ask(api, asker, "POST", "/upload", files={"f": ("f", unique())}).json()
    is_limited, allowed = "within" in asker, writing_routes(asker)
    elsewhere, named = good_writes(api, api.outside, sent["cid"])
    for route in (route for route in elsewhere if route in allowed):
        bodies, values = good_writes(api, api.inside, sent["cid"])
        reply = ask(api, asker, *route.format(**values).split(), json=bodies[route])
        assert reply.ok, (route, reply.text)
    others, head = organizations_writes(api), api.read("/head")
    for route in (route for route in elsewhere if route in allowed and is_limited):
        reply = ask(api, asker, *route.format(**named).split(), json=elsewhere[route])
        # A draft elsewhere seems absent, but for its ARK, which is taken.
        assert reply.status_code in (403, 404) or "is taken" in reply.text, (route, reply.text)
    for route, (value, body) in others.items():
        if route in allowed:
            content = {"json": body} if isinstance(body, dict) else {"data": body}
            reply = ask(api, asker, *re.sub(r"\{\w+\}", value, route).split(), **content)
            assert reply.status_code in ((403,) if is_limited else (200, 201)), (route, reply.text)
    assert (api.read("/head") == head) == is_limited


def values_for(api):
    places = api.inside, api.outside
    entities = [entity for place in places for entity in place.entities]
    pis, arks = ([entity[name] for entity in entities] for name in ("pi", "ark"))
    tops = [place.top["pi"] for place in places]
    return {
        "pi": pis,
        "id": [api.job],
        "ark": [ark + end for ark in arks for end in ("?info", "?json")],
        "original": arks,
        "cid": [api.waiting, *(cid for place in places for cid in place.cids)],
        "image": [api.waiting],
        "selector": ["ver:1"],
        "record_type": ["a"],
        "form": ["bib"],
        "slug": ["default"],
        "?q": ["-absent", "Letter"],
        "?pi": tops,
        "?include_metadata": ["true"],
        "?verb": ["ListRecords&metadataPrefix=oai_dc"],
    }


class _OrOne(dict):
    def __missing__(self, _):
        return ["1"]


@pytest.mark.parametrize("asker", QUICKLY)
def test_a_role_reads_by_some_route_exactly_the_secrets_that_the_table_gives_it(api, asker):
    values, found = _OrOne(values_for(api)), {}
    paths = [p for route in ROUTES if route.method == "GET" for p in requests_for(route, values)]
    paths += [f"/view/{place.top['pi']}" for place in (api.inside, api.outside)]
    for path in paths:
        if not path.startswith("/logout"):
            reply = ask(api, asker, "GET", path)
            assert reply.status_code < 500, path
            found |= {
                name: path for name, word in api.secrets.items() if word.encode() in said(reply)
            }
    assert found.keys() == ASKERS[asker][1], found


@pytest.mark.parametrize("asker", [asker for asker in QUICKLY if asker.values != ("link",)])
def test_pages_offer_a_role_the_forms_that_it_can_use_and_no_others(api, asker):
    headers = api.headers_of(asker) | {"Accept": "text/html"}
    pis = [x["pi"] for place in (api.inside, api.outside) for x in (place.top, place.draft)]
    pages = ["/", "/arks", *(f"/view/{pi}{end}" for pi in pis for end in ("", "/history"))]
    shown = "".join(api.get(page, key="", headers=headers).text for page in pages)
    offered = set(re.findall(r'href="(/(?:curate|people|activity)[^"]*)"', shown))
    forms = {f"/curate/entities/{pi}{end}" for pi in pis for end in ("", "/access", "/destroy")}
    forms |= {"/curate/new", *(f"/curate/new?parent={pi}" for pi in pis)}
    for path in offered | forms:
        is_usable = api.get(path, key="", headers=headers).status_code == 200
        assert is_usable == (path in offered), path
