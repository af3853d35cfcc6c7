import json
import shutil
from pathlib import Path

import pytest

from arke.tlog.policy import Policy
from tests.support import rfc6962
from tests.support.closure import destroy, set_access, unique, with_keys
from tests.support.everything import fill
from tests.support.parts import eventually
from tests.support.receipts import Parts, entry, issued, place
from tests.support.release import each_format, frozen_store
from tests.support.server import invalid
from tests.support.signed import change_count, covering, vkey
from tests.support.witness import Mock, policy


def signed(api):
    covering(api)
    api.vkey = vkey(api)
    return api


def saved_receipt(api, rig, version):
    covering(api)
    (path := rig.path("receipt")).write_bytes(api.get(f"/receipts/{version['tip']}").content)
    return path


def test_an_honest_archive_passes_night_after_night_and_only_what_is_new_is_read(
    fresh, rig, auditor
):
    assert auditor(signed(fresh))["size"] == 0
    box = fill(fresh)
    fresh.mint(count=300)
    first = auditor(signed(fresh))
    assert first["read"] == first["size"] == change_count(fresh)
    assert auditor(fresh)["read"] == 0
    fresh.bind("ark:13030/later", status="reserved")
    fresh.bind("ark:13030/later", pi=box["pi"])
    fresh.ok("PATCH", f"/entities/{box['pi']}/ark", {"ark": "ark:13030/later"})
    receipt = saved_receipt(fresh, rig, fresh.append(box))
    destroy(fresh, fresh.create({"a": unique()}))
    later = auditor(signed(fresh), "--receipt", receipt)
    assert (later["before"], later["read"]) == (first["size"], later["size"] - first["size"])

    mirror = rig.store()
    mirror.cli("mirror", fresh.url, "--once")
    assert auditor(signed(mirror.start()))["root"] == later["root"]
    fresh.stop()
    fresh.cli("rebuild")
    assert "The audit holds" in auditor.says(signed(fresh.start()), "--receipt", receipt)


@each_format
def test_a_released_store_passes(rig, auditor, fixture):
    api = frozen_store(rig, fixture)
    key = json.loads((fixture / "expected.json").read_text())["key"]
    result = auditor(signed(api.start()), "--api-key", key)
    assert (result["read"], result["withheld"]) == (change_count(api), 0)


def test_what_is_hidden_is_counted_and_is_read_once_it_opens(fresh, rig, auditor):
    api = with_keys(fresh)
    draft = api.create(access={"level": "hidden"})
    api.mint(count=3)
    receipt = saved_receipt(api, rig, api.append(draft))
    first = auditor(signed(api))
    assert (first["withheld"], first["read"]) == (4, first["size"] - 4)
    failed = auditor(api, "--receipt", receipt, "--api-key", api.theirs, status=1)
    assert failed["codes"] == ["receipt"] and "withheld" in failed["findings"][0]["message"]
    assert auditor(api, "--api-key", "arke_wrong", status=1)["codes"] == ["api-key"]
    set_access(api, draft, "open")
    opened = auditor(signed(api), "--receipt", receipt)
    assert (opened["withheld"], opened["read"]) == (0, 5)
    set_access(api, draft, "hidden")
    assert auditor(signed(api), "--receipt", receipt, status=1)["codes"] == ["receipt"]
    assert auditor(api, "--receipt", receipt, ARKE_URL=api.url, ARKE_KEY=api.ours)["withheld"] == 0


def test_a_fork_fails_and_leaves_both_checkpoints(rig, auditor):
    api, twin = rig.server(), rig.store()
    entity = api.create()
    api.stop()
    shutil.copytree(api.data, twin.data)
    api.start().append(entity, {"a": b"one story"})
    seen = auditor(signed(api))
    assert "gone back" in auditor.says(signed(twin.start()), status=1)
    receipt = saved_receipt(twin, rig, twin.append(entity, {"a": b"another"}))
    for _ in ("the same size", "longer"):
        result = auditor(signed(twin), status=1)
        kept = [Path(path).read_text() for path in result["evidence"]]
        assert (result["codes"], kept) == (["fork"], [covering(api), covering(twin)])
        assert all(Policy.of_key(api.vkey).verify(note) for note in kept)
        twin.mint(count=300)
    assert auditor(api, "--receipt", receipt, status=1)["codes"] == ["fork"]
    assert auditor(api)["root"] == seen["root"]


def test_a_new_origin_goes_on_with_the_state_and_another_archive_does_not(rig, auditor):
    api, other = rig.server(), rig.server()
    receipt = saved_receipt(api, rig, api.create())
    auditor(signed(api))
    old, new = api.vkey, api.cli("log", "new-origin", "example.org/second").stdout.strip()
    eventually(lambda: covering(api).startswith("example.org/second"))
    assert f"yours is for {old.partition('+')[0]}" in auditor.says(api, status=1)
    api.vkey = new
    result = auditor(api, "--receipt", receipt, status=1)
    assert (result["origin"], result["codes"]) == ("example.org/second", ["receipt"])
    assert receipt.name in result["findings"][0]["message"]
    auditor(api, "--receipt", receipt, "--key", old)
    other.mint(count=9)
    assert "a state of its own" in auditor.says(signed(other), status=1)


def test_a_policy_needs_its_quorum(rig, auditor):
    present, absent = Mock(rig, "present"), Mock(rig, "absent")
    api = rig.server(**policy(rig, 1, present))
    api.create()
    signed(api)

    def trusting(*witnesses):
        path = Path(policy(rig, len(witnesses), *witnesses)["ARKE_WITNESS_POLICY"])
        path.write_text(f"log {api.vkey}\n{path.read_text()}")
        return "--policy", path

    failed = auditor(api, *trusting(present, absent), status=1)
    assert "quorum" in failed["findings"][0]["message"] and failed["size"] is None
    [witness] = (first := auditor(api, *trusting(present)))["witnesses"]
    assert (witness["name"], witness["time"][-1], first["stale"]) == (
        "witness.example/present",
        "Z",
        False,
    )
    present.answering.clear()
    api.create()
    eventually(lambda: present.held)
    assert auditor(api, *trusting(present))["stale"]


def test_a_restored_store_fails_though_it_serves_the_same_checkpoint(rig, auditor):
    api, restored = rig.server(), rig.store(ARKE_LOG_KEY=str(key := rig.path("key")))
    api.create()
    api.cli("export", backup := rig.path("car"))
    api.mint(count=2)
    auditor(signed(api))
    api.cli("log", "key", "--backup", key)
    restored.cli("import", backup)
    restored.start().vkey = api.vkey
    assert covering(restored) == covering(api)
    assert "lacks /tlog/tile/0/000" in auditor.says(restored, status=1)
    eventually(lambda: restored.get("/health").status_code == 503)  # it knows that it was set back
    restored.cli("copy", "give-up")
    restored.mint(count=5)
    eventually(lambda: restored.get(f"/tlog/tile/0/000.p/{change_count(restored)}").ok)
    assert "no longer has the log" in auditor.says(restored, status=1)


@pytest.mark.extended
def test_a_page_of_changes_ends_early_and_the_audit_goes_on(rig, auditor):
    api = rig.server()
    labels = dict.fromkeys((f"{n:060}" for n in range(4000)), api.upload(b"a"))
    for _ in range(8):
        api.ok("POST", "/entities", {"components": labels})
    assert auditor(signed(api))["read"] == change_count(api)
    assert 1 << 20 < len(api.get("/tlog/changes").content) < 2 << 20
    assert api.get("/tlog/changes?start=999999").content == b""
    invalid(api.get("/tlog/changes?only=xyz"), "hex")


def with_binding_of(api, rig, earlier, version):
    """What anyone can make: an earlier receipt's binding, under the newest checkpoint."""
    parts, binding = Parts.read(issued(api, version)), Parts.read(earlier.read_text()).binding
    bundle = api.get(f"/tlog/tile/entries/000.p/{change_count(api)}").content
    entries = [bundle[at + 2 : at + 38] for at in range(0, len(bundle), 38)]
    index = entries.index(entry(binding))
    text = parts.but(binding=binding, place=place(index, rfc6962.path(index, entries)))
    (path := rig.path("made")).write_text(text)
    return path


def test_a_receipt_must_give_the_status_that_its_ark_had_at_its_checkpoint(rig, auditor):
    api, above = rig.server(), "ark:13030/series1"
    entity, item = api.create(), api.create()
    api.bind(above, url="https://example.org/")
    api.bind(f"{above}/item", pi=item["pi"])
    api.ok("PATCH", f"/entities/{item['pi']}/ark", {"ark": f"{above}/item"})
    for version, ark in ((entity, entity["ark"]), (item, above)):
        before = saved_receipt(api, rig, version)
        api.ok("PATCH", f"/api/v1/arks/{ark}", {"status": "withdrawn"})
        made, honest = with_binding_of(api, rig, before, version), saved_receipt(api, rig, version)
        assert api.cli_json("receipt", "check", made, "--key", vkey(api))["status"] == "public"
        flags = [flag for path in (before, made, honest) for flag in ("--receipt", path)]
        [finding] = auditor(signed(api), *flags, status=1)["findings"]
        assert made.name in finding["message"] and "that was withdrawn" in finding["message"]
