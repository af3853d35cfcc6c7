import shutil
from types import SimpleNamespace

import pytest

from arke.tlog.checkpoint import Checkpoint
from arke.tlog.note import Note, Verifier
from tests.support.parts import eventually
from tests.support.server import refused
from tests.support.signed import change_count, covering, standing, vkey
from tests.support.witness import Litewitness, Mock, ml_dsa_key, policy


def cosigners(checkpoint, *witnesses):
    """Their names. Every signature after the log's own must be a good one of theirs."""
    note = Note.parse(checkpoint)
    names = {w.name for w in witnesses if Verifier.parse(w.vkey).signature_on(note)}
    assert len(note.signatures) == 1 + len(names)
    return names


def faults(api):
    return {w["name"]: w["fault"] for w in standing(api)["witnesses"] if w["fault"]}


def metric(api, name):
    lines = api.get("/metrics").text.splitlines()
    return next(float(line.split()[-1]) for line in lines if line.startswith(f"{name} "))


def write(api, changes=1):
    """Return the size that the log then has."""
    api.mint(count=changes)
    return change_count(api)


def stopped(api):
    reason = eventually(lambda: standing(api)["stopped"])
    assert metric(api, "arke_signing_stopped") == 1
    return reason


@pytest.fixture(scope="module")
def past(module_rig):
    """A log that litewitness has followed, its whole folder on Monday, and Tuesday's export."""
    lite = Litewitness(module_rig)
    api = module_rig.server(**(setting := policy(module_rig, 1, lite)))
    write(api, 3)
    eventually(lambda: "does not know this log's key" in faults(api).get("lite", ""))
    refused(api.get("/tlog/checkpoint"), 503, "NOT_SIGNED")
    lite.trust(vkey(api))
    first = covering(api)
    api.stop()
    shutil.copytree(api.data, monday := module_rig.path("monday"))
    write(api.start(), 300)
    last = covering(api)
    api.stop()
    api.cli("export", tuesday := module_rig.path("tuesday"))

    def restored(rig):
        return rig.store(data=shutil.copytree(monday, rig.path("restored")), **setting)

    return SimpleNamespace(lite=lite, first=first, last=last, tuesday=tuesday, restored=restored)


def test_litewitness_cosigns_also_after_a_restart_that_forgot_its_size(past):
    """The restarted server says `old 0`, which litewitness answers with a 409."""
    assert cosigners(past.first, past.lite) == cosigners(past.last, past.lite) == {"lite"}
    assert Checkpoint.unverified(past.last).size == Checkpoint.unverified(past.first).size + 300


def test_litewitness_refuses_a_forked_copy_which_says_why_and_serves_no_fork(rig, past):
    past.lite.stop()  # or else the copy would learn of the longer log before it forked
    try:
        fork = past.restored(rig).start()
        size = write(fork, 400)
        eventually(lambda: standing(fork)["signed"] == size)
    finally:
        past.lite.start()
    assert "witness lite: it has cosigned another history" in stopped(fork)
    refused(fork.post("/api/v1/mint", {}), 503, "ON_HOLD", "set back")
    assert standing(fork.restart())["signed"] == size
    assert fork.get("/tlog/checkpoint").text == past.first


def test_a_store_restored_with_its_key_signs_again_once_it_has_the_newer_backup(rig, past):
    api, (_, size, _) = past.restored(rig).start(), Checkpoint.unverified(past.last)
    assert f"witness lite: it has seen a longer log, of {size} changes" in stopped(api)
    assert "could sign a fork" in api.cli("log", "resume", status=1).stderr
    api.stop()
    api.cli("import", past.tuesday)
    assert "longer log" in api.cli("log", "resume").stdout
    checkpoint = covering(api.start())
    assert Note.parse(checkpoint).text == Note.parse(past.last).text
    assert cosigners(checkpoint, past.lite) == {"lite"}
    assert (standing(api)["stopped"], faults(api)) == (None, {})


def test_a_store_restored_with_its_key_writes_and_signs_only_under_a_new_origin(rig, past):
    api = past.restored(rig).start()
    assert "longer log" in stopped(api)
    refused(api.post("/api/v1/mint", {}), 503, "ON_HOLD", "set back")
    assert standing(api.restart())["signed"] == Checkpoint.unverified(past.first).size
    past.lite.trust(api.cli("log", "new-origin", "archive.example/second").stdout.strip())
    write(api, 400)
    checkpoint = covering(api)
    assert checkpoint.startswith("archive.example/second\n")
    assert cosigners(checkpoint, past.lite) == {"lite"}
    assert standing(api)["stopped"] is None


def test_witnesses_that_are_down_slow_or_wrong_show_and_add_no_signature(rig, dead_port):
    good, stranger = Mock(rig, "good"), Mock(rig, "stranger")
    good.reply = lambda text: (200, stranger.cosign(text) + good.cosign(text))
    ways = {
        "down": (None, "cannot be reached"),
        "slow": (None, "did not answer within 3 s"),
        "forger": (lambda text: (200, bad["forger"].cosign(f"{text}more\n")), "is not good"),
        "rekeyed": (lambda text: (200, stranger.cosign(text)), "did not sign with the key"),
        "timeless": (lambda text: (200, bad["timeless"].cosign(text, 0)), "has no time"),
        "garbage": (lambda _: (200, b"\0\xff<html>\n"), "its reply is wrong"),
        "huge": (lambda text: (200, bad["huge"].cosign(text) * 50_000), "longer than 128 KiB"),
        "endless": (lambda _: (409, b"0\n"), "keeps answering HTTP 409"),
        "sizeless": (lambda _: (409, b"\0\xff\n"), "the size in its 409"),
        "dissenter": (lambda _: (422, b""), "another history"),
        "moved": (lambda _: (307, b"", {"Location": f"{stranger.url}/"}), "HTTP 307"),
    }
    bad = {name: Mock(rig, name, reply) for name, (reply, _) in ways.items()}
    bad["down"].url = f"http://127.0.0.1:{dead_port}"
    bad["slow"].answering.clear()
    api = rig.server(ARKE_NODE_TIMEOUT="3", **policy(rig, 1, good, *bad.values()))
    eventually(lambda: faults(api).keys() == ways.keys())
    size = write(api)
    assert cosigners(covering(api), good) == {"good"}
    for name, (_, words) in ways.items():
        assert words in faults(api)[name]
        assert metric(api, f'arke_witness_up{{witness="{name}"}}') == 0
    assert metric(api, 'arke_witness_up{witness="good"}') == 1
    assert metric(api, 'arke_witness_size{witness="good"}') == size
    assert (good.paths, stranger.paths) == ({"/add-checkpoint"}, set())
    assert standing(api)["stopped"] is None and "Traceback" not in api.log.read_text()


def test_two_of_three_keep_up_with_steady_writes_and_one_of_three_holds_up_no_write(rig):
    three = first, second, third = [Mock(rig, name) for name in ("first", "second", "third")]
    third.answering.clear()
    api = rig.server(ARKE_NODE_TIMEOUT="3600", **policy(rig, 2, *three))
    served = set()
    eventually(lambda: write(api) and served.add(standing(api)["size"]) is None and len(served) > 3)
    checkpoint = covering(api)
    assert cosigners(checkpoint, *three) == {"first", "second"}

    second.answering.clear()
    asked = write(api)
    eventually(lambda: second.held and first.size == asked)
    size = write(api, 5)
    eventually(lambda: standing(api)["signed"] == size)
    assert (second.held, third.held) == (1, 1)
    assert api.get("/tlog/checkpoint").text == checkpoint
    assert metric(api, "arke_checkpoint_lag") == 6

    third.answering.set()
    assert cosigners(covering(api), *three) == {"first", "third"}


def test_a_policy_without_a_quorum_waits_for_nobody_and_a_stricter_one_unserves(rig):
    (mock := Mock(rig, "only")).answering.clear()
    api = rig.server(ARKE_NODE_TIMEOUT="3600", **policy(rig, None, mock))
    write(api)
    assert cosigners(covering(api), mock) == set()
    refused(api.restart(**policy(rig, 1, mock)).get("/tlog/checkpoint"), 503, "NOT_SIGNED")
    mock.answering.set()
    assert cosigners(covering(api), mock) == {"only"}

    mock.reply = lambda _: (422, b"")
    assert "another history" in stopped(api.restart(**policy(rig, None, mock)))


@pytest.mark.extended
def test_another_server_goes_on_with_the_witness_when_the_signer_dies(rig):
    lite = Litewitness(rig)
    shared = rig.catalog("postgres") | policy(rig, 1, lite) | {"ARKE_NODE_TIMEOUT": "5"}
    first = rig.server("kubo", **shared)
    lite.trust(key := vkey(first))
    second = rig.server(first.kubo, **shared)
    write(second)
    assert covering(second) == covering(first)
    first.kill()
    size = write(second)
    assert cosigners(covering(second), lite) == {"lite"}
    assert standing(second) == {
        "key": key,
        "signed": size,
        "size": size,
        "stopped": None,
        "witnesses": [{"name": "lite", "size": size, "fault": None}],
    }


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "No such file"),
        ("# ours\nwitness w {key} {url}\nquorum v\n", "line 3: no earlier line defines 'v'"),
        ("witness w {key} {url}x\nquorum w\n", "the URL of the witness 'w' is not http"),
        ("witness w {key}\nquorum w\n", "needs a witness that has no URL"),
    ],
)
def test_a_bad_policy_stops_the_server_at_its_start_and_names_the_cause(rig, text, cause):
    path, mock = rig.path("policy"), Mock(rig, "w")
    if text:
        path.write_text(text.format(key=mock.vkey, url=mock.url))
    done = rig.store(ARKE_WITNESS_POLICY=str(path)).cli("serve", status=None)
    assert done.returncode and f"{path} cannot be used" in done.stderr and cause in done.stderr


def test_a_witness_with_an_ml_dsa_key_is_not_asked_and_the_others_suffice(rig):
    good, modern = Mock(rig, "good"), Mock(rig, "modern")
    modern.vkey = ml_dsa_key("modern")
    api = rig.server(**policy(rig, 1, modern, good))
    write(api)
    assert cosigners(covering(api), good) == {"good"} and not modern.paths
    assert "modern counts as absent" in api.log.read_text()


@pytest.mark.parametrize("body", [b"", b"%d\n"], ids=["no body", "the same size"])
def test_a_409_for_a_tree_of_the_witnesss_own_size_is_a_fork(rig, body):
    """As in tlog-witness v1.0.0. The first 409 is the ordinary one that tells its size."""
    mock = Mock(rig, "w")
    api = rig.server(**policy(rig, 1, mock))
    size = write(api)
    covering(api)
    api.stop()
    replies = iter([b"%d\n" % size])
    mock.reply = lambda _: (409, next(replies, body and body % size))
    assert "witness w: it has cosigned another history" in stopped(api.start())
    refused(api.post("/api/v1/mint", {}), 503, "ON_HOLD", "set back")
    assert standing(api.restart())["signed"] == size
