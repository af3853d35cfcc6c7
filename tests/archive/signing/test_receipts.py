import json
from base64 import b64decode

import libipld
import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from arke.ipld.block import Block
from arke.ipld.cid import DAG_CBOR, DAG_JSON, Cid
from arke.model.log import receipt
from arke.model.log.tips import tip_path
from arke.tlog.policy import Policy
from tests.support import rfc6962
from tests.support.damage import plant, remove_block
from tests.support.parts import eventually
from tests.support.receipts import Parts, entry, issued, place, proved
from tests.support.release import each_format, frozen_store
from tests.support.server import refused
from tests.support.signed import covering, vkey
from tests.support.vectors import content
from tests.support.witness import Litewitness, Mock, policy

NOWHERE = Cid.of(b"no manifest", DAG_CBOR)


def test_a_receipt_is_a_tlog_proof_by_another_reading_of_the_specification(api):
    api.mint(count=5)
    first = api.create({"metadata": (about := b'{"title": "Caf\xc3\xa9"}')})
    second = api.append(first, {"b": b"b"})
    api.mint(count=3)
    parts = Parts.read(issued(api, second))
    assert parts.checkpoint == api.get("/tlog/checkpoint").text

    body, _, signature = parts.checkpoint.partition("\n\n")
    origin, _, key = vkey(api).split("+", 2)
    signer = Ed25519PublicKey.from_public_bytes(b64decode(key)[1:])
    signer.verify(b64decode(signature.split()[2])[4:], f"{body}\n".encode())
    name, size, root = body.split("\n")
    bundle = api.get(f"/tlog/tile/entries/000.p/{size}").content
    entries = [bundle[at + 2 : at + 38] for at in range(0, len(bundle), 38)]
    assert (name, b64decode(root)) == (origin, rfc6962.tree_hash(entries))
    assert entries[parts.position] == entry(parts.change)
    assert parts.path == rfc6962.path(parts.position, entries)
    bound = entries.index(entry(parts.binding))
    assert parts.place == place(bound, rfc6962.path(bound, entries))

    change, binding = map(libipld.decode_dag_cbor, (parts.change, parts.binding))
    assert Cid.from_bytes(change["manifest"]) == Cid.of(parts.manifest, DAG_CBOR) == second["tip"]
    assert (binding["ark"], binding["pi"], parts.description) == (first["ark"], first["pi"], about)
    headers = api.get(f"/receipts/{second['tip']}").headers
    assert headers["Content-Disposition"].endswith(f"{first['ark'].split('/')[1]}.v2.tlog-proof")
    assert headers["Content-Type"] == "text/plain; charset=utf-8"
    assert headers["Cache-Control"] == "no-cache"


def test_receipts_check_with_the_server_stopped_and_a_rebuild_and_a_mirror_give_the_same(
    fresh, rig
):
    api, files = fresh, {"small": b"Dear Ada", "empty": b"", "scan": content(600_000)}
    first = api.create(files | {"metadata": {"title": "Letters"}})
    api.mint(count=300)
    versions = [first, api.append(first, components_remove=["scan"])]
    receipts, key = [issued(api, version) for version in versions], vkey(api)
    (mirror := rig.store()).cli("mirror", api.url, "--once")
    api.stop()

    for name, data in [*files.items(), *zip("12", map(str.encode, receipts), strict=True)]:
        (rig.folder / name).write_bytes(data)
    flags = ["--key", key, *(f"--file={rig.folder / name}" for name in files)]
    said = api.cli("receipt", "check", rig.folder / "1", *flags).stdout
    assert f"{first['ark']}, at version 1, held" in said and 'Title: "Letters"' in said
    assert api.cli_json("receipt", "check", rig.folder / "2", *flags[:-1])["ver"] == 2
    said = api.cli("receipt", "check", rig.folder / "2", *flags, status=1).stderr
    assert f"Version 2 does not have the file {rig.folder}/scan." in said

    api.cli("rebuild")
    for server in (api.start(), mirror.start()):
        assert [issued(server, version) for version in versions] == receipts


def test_what_is_no_manifest_has_no_receipt(api):
    refused(api.get(f"/receipts/{NOWHERE}"), 404, "NOT_FOUND")
    refused(api.get(f"/receipts/{api.upload(b'file')}"), 404, "NOT_FOUND")
    refused(api.get("/receipts/rubbish"), 400, "VALIDATION_ERROR")


def test_a_receipt_names_the_primary_ark_and_says_if_it_is_withdrawn(api):
    entity, older = api.create(), "ark:13030/older1"
    api.bind(older, pi=entity["pi"])
    assert proved(api, entity).ark == entity["ark"]
    api.ok("PATCH", f"/entities/{entity['pi']}/ark", {"ark": older})
    assert (proved(api, entity).ark, proved(api, entity).binding.status) == (older, "public")
    api.ok("PATCH", f"/api/v1/arks/{older}", {"status": "withdrawn", "reason": "Lost"})
    assert (proved(api, entity).ark, proved(api, entity).binding.status) == (older, "withdrawn")


def test_a_description_of_many_chunks_is_held_and_one_past_the_limit_is_left_out(api):
    long, too_long = (json.dumps({"title": "x" * size}).encode() for size in (600_000, 1 << 20))
    assert proved(api, api.create({"metadata": long})).description == long
    assert proved(api, api.create({"metadata": too_long})).description is None


def test_a_version_has_none_until_a_witnessed_checkpoint_covers_it(rig):
    witness = Mock(rig, "slow")
    witness.answering.clear()
    api = rig.server(**policy(rig, 1, witness))

    def is_awaited(version):
        refused(reply := api.get(f"/receipts/{version['tip']}"), 503, "NOT_SIGNED")
        return reply.headers["Retry-After"] == "1"

    first = api.create()
    assert is_awaited(first)
    witness.answering.set()
    before = issued(api, first)
    witness.answering.clear()
    second = api.append(first)
    assert is_awaited(second)
    api.bind("ark:13030/new1", pi=first["pi"])
    api.ok("PATCH", f"/entities/{first['pi']}/ark", {"ark": "ark:13030/new1"})
    assert api.get(f"/receipts/{first['tip']}").text == before
    witness.answering.set()
    assert proved(api, second).ark == "ark:13030/new1"


def test_a_receipt_carries_the_cosignature_of_litewitness(rig):
    lite = Litewitness(rig)
    api = rig.server(**(setting := policy(rig, 1, lite)))
    lite.trust(vkey(api))
    (saved := rig.path("receipt")).write_text(issued(api, api.create()))
    flags = ["--key", vkey(api), "--policy", setting["ARKE_WITNESS_POLICY"]]
    said = api.cli("receipt", "check", saved, *flags).stdout
    assert "\nWitnessed by witness.example/lite at 20" in said


def test_a_hidden_version_answers_as_an_absent_one_and_a_closed_one_is_public(fresh):
    api = fresh
    api.key = api.cli("key", "create").stdout.strip()
    hidden, closed = (
        api.create({"metadata": {"title": level}, "a": level.encode()}, access={"level": level})
        for level in ("hidden", "closed")
    )

    def answer(cid, key):
        reply = api.get(f"/receipts/{cid}", key=key)
        return reply.status_code, dict(reply.headers) | {"Date": ""}, reply.text.replace(cid, "")

    api.ok("POST", "/orgs", {"slug": "maps"})
    outsider = api.cli("key", "create", "--org", "maps").stdout.strip()
    assert proved(api, hidden).description == b'{"title": "hidden"}'
    assert answer(hidden["tip"], api.key)[1]["Cache-Control"] == "private, no-store"
    for key in ("", outsider):
        assert answer(hidden["tip"], key) == answer(NOWHERE, key)
        assert proved(api, closed, key=key).description == b'{"title": "closed"}'
    api.ok("PUT", f"/entities/{hidden['pi']}/access", {"level": "open"})
    api.ok("PUT", f"/entities/{closed['pi']}/access", {"level": "hidden"})
    assert issued(api, hidden, key="") == issued(api, hidden)
    assert answer(closed["tip"], "") == answer(NOWHERE, "")


def test_a_saved_receipt_outlives_a_destruction_and_a_new_one_lacks_the_description(fresh, rig):
    api = fresh
    entity = api.create({"metadata": {"title": "Secret diary"}, "page": b"Monday"})
    (saved := rig.path("receipt")).write_text(issued(api, entity))
    (page := rig.path("page")).write_text("Monday")
    api.ok(
        "POST", f"/entities/{entity['pi']}/destroy", {"reason": "Order", "confirm": entity["pi"]}
    )
    flags = ["--key", vkey(api), "--file", page]
    assert "Secret diary" in api.cli("receipt", "check", saved, *flags).stdout
    saved.write_text(after := issued(api, entity))
    assert b"Secret" not in Parts.read(after).extra
    result = api.cli_json("receipt", "check", saved, *flags)
    assert (result["description"], result["status"]) == (None, "withdrawn")


def test_a_lost_description_is_left_out_but_an_outage_never_makes_a_poorer_receipt(rig):
    api = rig.server()
    entity = api.create({"metadata": b"{ }"})
    api.stop()
    remove_block(api, Cid.of(b"{ }"))
    assert proved(api.start(), entity).description is None

    api = rig.server("kubo")
    entity = api.create({"metadata": {"title": "Kept"}})
    covering(api)
    api.restart().kubo.kill()
    refused(api.get(f"/receipts/{entity['tip']}"), 503, "IPFS_ERROR")


@pytest.mark.extended
@each_format
def test_every_version_of_a_released_store_has_a_receipt(rig, fixture):
    api = frozen_store(rig, fixture)
    entities = api.start().read("/entities")["entities"]
    assert entities
    for item in entities:
        ark = api.read(f"/entities/{item['pi']}/ark")["ark"]
        for version in api.read(f"/entities/{item['pi']}/versions")["items"]:
            found = proved(api, {"tip": version["cid"]})
            assert (found.ark, found.manifest.ver) == (ark, version["ver"])


def test_an_adopted_manifest_has_a_receipt(rig):
    api, file, pi = rig.server(), Block.raw(b"old"), "01K75GZSKKSP2K6TP05JBFNV09"
    api.stop()
    value = {"schema": "arke/manifest@v1", "pi": pi, "ver": 1, "ts": "2025-10-09T22:33:45.746Z"}
    data = json.dumps(value | {"prev": None, "components": {"a": {"/": file.cid}}}).encode()
    plant(api, [file, Block(tip := Cid.of(data, DAG_JSON), data)])
    api.write_tip(tip_path(pi), tip)
    assert api.cli_json("rebuild")["adopted"] == 1
    found = proved(api.start(), {"tip": tip})
    assert (found.manifest_cid, found.manifest.components) == (tip, {"a": file.cid})


def test_under_a_new_origin_an_old_receipt_needs_the_old_key(rig):
    api = rig.server()
    old, old_key = issued(api, entity := api.create()), vkey(api)
    new_key = api.cli("log", "new-origin", "example.org/second").stdout.strip()
    eventually(lambda: covering(api).startswith("example.org/second\n"))
    both = Policy.parse(f"log {old_key}\nlog {new_key}\nquorum none\n".encode())
    signers = [str(receipt.check(text, both).verified.log) for text in (old, issued(api, entity))]
    assert signers == [old_key, new_key]


def test_a_receipt_does_not_name_an_ark_beneath_a_withdrawn_one(api):
    entity, above = api.create(), "ark:13030/series1"
    api.bind(above, url="https://example.org/")
    api.bind(beneath := f"{above}/item", pi=entity["pi"])
    api.ok("PATCH", f"/entities/{entity['pi']}/ark", {"ark": beneath})
    for status, named in (("withdrawn", entity["ark"]), ("public", beneath)):
        api.ok("PATCH", f"/api/v1/arks/{above}", {"status": status})
        found = proved(api, entity)
        assert (found.ark, found.binding.status) == (named, "public")
        assert api.get(f"/{found.ark}").status_code == 302
