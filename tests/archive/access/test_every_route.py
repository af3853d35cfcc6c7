"""Each route is taken from the router, so a new one is asked too, or fails for lack of values."""

import json
import re
from base64 import b64decode
from io import BytesIO
from itertools import product
from types import SimpleNamespace

import pytest

from arke.ipld import car
from arke.ipld.block import Block
from arke.ipld.cid import DAG_CBOR, DAG_PB, RAW, Cid
from arke.web.app import ROUTES
from tests.support.closure import CHUNK, file_of, set_access, unique, with_keys
from tests.support.jobs import ended, submit, table
from tests.support.pictures import another

SECRET, SHUT = "zebrafinch", "nightjar"
ACCEPTS = ["*/*", "text/html", "application/vnd.ipld.raw", "application/vnd.ipld.car"]
NO_PI = "01ARZ3NDEKTSV4RRFFQ69G5FAV"


def files(word, title):
    return {
        "metadata": {"title": title, "creator": title, "description": title},
        "scan": word.encode() + unique(CHUNK + 50) + word.encode(),
        "plate": another(),
        "Ship": [{"id": "1", "name": word, "home": f"https://example.org/{word}"}],
    }


def in_every_codec(cids):
    return [Cid(cid).with_codec(codec) for cid in cids for codec in (RAW, DAG_PB, DAG_CBOR)]


def blocks_of(api, *roots):
    found = {}
    for root in roots:
        read = BytesIO(api.get(f"/ipfs/{root}?format=car").content).read
        car.read_roots(read)
        found |= dict(car.read_blocks(read))
    return found


@pytest.fixture(scope="module")
def planted(api):
    """A draft from birth and a closed entity, between an open parent and an open child."""
    with_keys(api)
    top = api.create({"metadata": {"title": "Fonds"}, "a": unique()})
    fields = {"parent_pi": top["pi"], "note": SECRET, "source_id": SECRET}
    access = {"level": "hidden", "reason": SECRET}
    draft = api.create(files(SECRET, SECRET), access=access, **fields)
    child = api.create({"a": unique()}, parent_pi=draft["pi"], source_id="child")
    set_access(api, child, "open")
    # The open child's history has a hidden parent, and a move out of it and back.
    for into in (top, draft):
        tip = api.read(f"/resolve/{child['pi']}")["tip"]
        move = {"pi": child["pi"], "expect_tip": tip, "move": {"into": into["pi"]}}
        api.ok("POST", "/curate", move)
    set_access(api, child, "open")
    shut = api.create(files(SHUT, "Closed"), parent_pi=top["pi"], access={"level": "closed"})
    for entity in (draft, shut):
        record_type = {"record_type": "Ship", "redirect_url_field": "home"}
        api.ok("PATCH", f"/entities/{entity['pi']}/ark/record-types", record_type)
    api.ok("PATCH", f"/entities/{draft['pi']}/ark", {"custom_url": f"https://example.org/{SECRET}"})
    api.bind("ark:13030/second", pi=draft["pi"], what=SECRET)
    newest = api.append(draft, note=SECRET)
    job = ended(api, submit(api, table(1, f"{SECRET}.csv"), params={"dry_run": True}, key=api.ours))
    own = blocks_of(api, newest["tip"])
    everything = blocks_of(api, api.read("/head")["cid"])
    lists = [cid for cid, data in everything.items() if cid not in own and SECRET.encode() in data]
    assert len(own) == 11 and lists
    plates = [file_of(api, entity, "plate") for entity in (draft, shut)]
    paths = ("/thumbnails/{}", "/iiif/image/{}/info.json", "/iiif/image/{}/full/max/0/default.png")
    derived = [api.get(path.format(cid)).content for cid in plates for path in paths]  # now cached
    return SimpleNamespace(
        job=job["id"],
        plates=plates,
        derived=derived,
        top=top,
        draft=draft,
        child=child,
        shut=shut,
        hidden=[*own, *lists],
        every=list(everything),
    )


def requests_for(route, values):
    """Every combination of the path's values, each with every value of each query parameter."""
    names = re.findall(r"\{(\w+)\}", route.template)
    model = route.inputs.get("query")
    asked = [*(model.json_schema()["properties"] if model else ())]
    asked += (parameter["name"] for parameter in route.openapi.get("parameters", ()))
    queries = [f"?{name}={value}" for name in asked for value in values.get(f"?{name}", ())]
    for chosen in product(*(values[name] for name in names)):
        path = route.template.format(**dict(zip(names, chosen, strict=True)))
        yield from (path + query for query in ["", *queries])


def values_for(p):
    pis = [entity["pi"] for entity in (p.top, p.draft, p.child, p.shut)]
    arks = [p.draft["ark"], p.shut["ark"], p.child["ark"], "ark:13030/second"]
    ends = ["", "?", "?info", "?json", ".v1", "/scan", "/Ship/1", "/Ship/1?json", "/Ship.json", ","]
    selectors = ["ver:1", f"cid:{p.draft['tip']}", f"asof:{p.draft['tip']}"]
    return {
        "pi": pis,
        "id": [p.job],
        "actor": ["0123abcd"],
        "ark": [ark + end for ark in arks for end in ends] + [p.draft["ark"].upper()],
        "original": [*arks, *(f"entities/{pi}" for pi in pis)],
        "cid": [*p.every, *in_every_codec(p.hidden)],
        "image": in_every_codec(p.plates),
        "region": ["full"],
        "size": ["max"],
        "rotation": ["0"],
        "file": ["default.png"],
        "selector": selectors,
        "record_type": ["Ship"],
        "form": ["bib", "ris"],
        "slug": ["default"],
        "name": ["arke.css"],
        "level": ["0", "entries"],
        "place": ["000.p/8"],
        "number": ["1"],
        "page": ["1"],
        "ver": ["1"],
        "?file": ["plate"],
        "?pi": pis,
        "?parent": pis,
        "?into": [*pis, *arks, "zebra", *(f"/view/{pi}" for pi in pis)],
        "?audience": ["external"],
        "?older": ["1"],
        "?newer": ["2"],
        "?cursor": [*pis, p.job],
        "?q": ["zebra", "Closed", "night", "-absent", *pis, *arks],
        "?within": [*pis, *arks],
        "?path": [ark + end for ark in arks for end in ("", "/Ship/1")],
        "?source_id": ["child"],
        "?include_metadata": ["true"],
        "?version": selectors[:1],
        "?verb": [
            *(f"{verb}&metadataPrefix=oai_dc" for verb in ("ListRecords", "ListIdentifiers")),
            *(f"GetRecord&metadataPrefix=oai_dc&identifier={ark}" for ark in arks),
            *(f"ListMetadataFormats&identifier={ark}" for ark in arks),
            *(f"{verb}&metadataPrefix=oai_ead" for verb in ("ListRecords", "ListIdentifiers")),
            *(f"GetRecord&metadataPrefix=oai_ead&identifier={ark}" for ark in arks),
            "ListSets",
        ],
        "?prefix": ["ark:13030/"],
    }


def said(reply):
    return json.dumps(dict(reply.headers)).encode() + reply.content


def test_no_route_tells_a_stranger_anything_of_a_draft_or_of_a_closed_file(api, planted):
    draft, values = planted.draft, values_for(planted)
    paths = [p for route in ROUTES if route.method == "GET" for p in requests_for(route, values)]
    # Asking by a name may be answered with that name, and a parent lists its children's PIs.
    names = [draft["ark"], draft["tip"], "13030/second"]
    # A closed entity's manifest names its files, but nothing may offer a picture of them.
    names += [f"/{way}/{cid}" for way in ("thumbnails", "image") for cid in planted.plates]
    leaks, seen_with_key, derived = [], set(), set(planted.derived)
    cookies = [{}, api.cookie(api.theirs)]
    for path in paths:
        accepts = ACCEPTS if path.startswith("/ipfs") else ACCEPTS[:2]
        secrets = [SECRET, SHUT, *(name for name in names if name.lower() not in path.lower())]
        for cookie, accept in product(cookies, accepts):
            headers = {"Accept": accept} | cookie
            reply = api.get(path, key="", headers=headers)
            assert reply.status_code < 500, path
            leaks += [(path, accept, s) for s in secrets if s.encode() in said(reply)]
            leaks += [path] if reply.content in planted.derived else []
        own = api.get(path, key=api.ours, headers={"Accept": "text/html"})
        seen_with_key.update(s for s in secrets if s.encode() in said(own))
        derived.discard(own.content)
    assert leaks == []
    assert seen_with_key == {SECRET, SHUT, *names} and not derived


def test_a_draft_answers_exactly_as_what_does_not_exist(api, planted):
    draft, values = planted.draft, values_for(planted)
    absent = {draft["pi"]: NO_PI, planted.job: NO_PI, "13030/second": "13030/absent"}
    absent |= {cid: Cid.of(cid.encode(), Cid(cid).codec) for cid in in_every_codec(planted.hidden)}
    differing = []
    for route in (route for route in ROUTES if route.method == "GET"):
        for path in requests_for(route, values | {"?cursor": []}):
            swaps = [(real, twin) for real, twin in absent.items() if real in path]
            if len(swaps) == 1:
                [(real, twin)] = swaps
                one, other = (api.get(p, key=api.theirs) for p in (path, path.replace(real, twin)))
                texts = {
                    re.sub("<responseDate>.*?<", "", r.text).replace(real, twin)
                    for r in (one, other)
                }
                if one.status_code != other.status_code or len(texts) > 1:
                    differing.append((path, one.text, other.text))
    assert differing == []
    assert api.get(f"/{draft['ark']}", key="").json() == {
        "error": "NOT_FOUND",
        "message": f"{draft['ark']} is not known here.",
    }


def test_counts_lists_and_posted_reads_leave_a_draft_out(api, planted):
    draft, child = planted.draft, planted.child
    for key, count in (("", 3), (api.theirs, 3), (api.ours, 4)):
        page = api.get("/entities", key=key).json()
        assert (page["total"], len(page["entities"])) == (count, count)
        assert f"arke_entities {count}.0" in api.get("/metrics", key=key).text
        assert (
            len(api.get(f"/entities/{child['pi']}/parents", key=key).json()["parents"]) == count - 3
        )
        assert (draft["pi"] in api.get("/events", key=key).text) == (count == 4)
    cids = [file_of(api, entity, "Ship") for entity in (draft, planted.shut)]
    asked = {"pis": [draft["pi"]], "arks": [draft["ark"]], "cids": cids}
    for key in ("", api.theirs):
        reply = api.post("/batch/read", asked, key=key).json()
        assert (reply["entities"], reply["arks"], reply["files"]) == ({}, {}, {})
    own = api.post("/batch/read", asked, key=api.ours).json()
    assert SECRET.encode() in b64decode(own["files"][cids[0]])
    assert own["entities"][draft["pi"]]["access"]["level"] == "hidden"


def test_the_feed_keeps_its_numbering_and_every_open_version_keeps_its_proof(
    api, planted, tmp_path
):
    public, whole = (api.get("/events", key=key).json()["events"] for key in ("", api.key))
    assert [(e["seq"], len(e["changes"])) for e in public] == [
        (e["seq"], len(e["changes"])) for e in whole
    ]
    head = api.read("/head")["cid"]
    for entity in (planted.top, planted.child, planted.shut):
        for version in api.read(f"/entities/{entity['pi']}/versions")["items"]:
            (proof := tmp_path / "p.car").write_bytes(
                api.get(f"/proofs/{version['cid']}", key="").content
            )
            api.cli("proof", "check", proof, "--head", head)
    for cid in planted.hidden[11:]:
        changes = Block(cid, api.get(f"/ipfs/{cid}").content).decode()
        assert len({change["nonce"] for change in changes}) == len(changes)


def test_what_a_key_reads_is_kept_by_no_cache(api, planted):
    scan = file_of(api, planted.top, "a")
    for path in (f"/cat/{scan}", f"/ipfs/{scan}?format=car", "/entities", "/browse", "/cat/x"):
        for headers in (
            api.cookie(api.ours),
            {"Authorization": f"Bearer {api.ours}"},
        ):
            reply = api.get(path, key="", headers=headers)
            assert reply.headers["Cache-Control"] == "private, no-store"
    assert "immutable" in api.get(f"/cat/{scan}", key="").headers["Cache-Control"]
    assert api.get(f"/cat/{scan}", key="arke_wrong").ok
