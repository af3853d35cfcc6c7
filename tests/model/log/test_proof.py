"""Forged proofs. Each is sealed anew, so every block matches its CID and only its meaning is wrong."""

import hashlib
import json

import pytest
from click.testing import CliRunner

from arke.cli import main
from arke.ipld import car, varint
from arke.ipld.block import Block
from arke.ipld.cid import DAG_CBOR, DAG_JSON, RAW, Cid

PI, OTHER, TS = "1" * 26, "2" * 26, "2025-10-09T22:33:45.746Z"
FILE, ELSEWHERE = Cid.of(b"a"), Block.encode("elsewhere").cid
HASHES = {
    "md5": lambda data: b"\xd5\x01\x10" + hashlib.md5(data).digest(),
    "cut": lambda data: b"\x12\x10" + hashlib.sha256(data).digest()[:16],
    "sha1": lambda data: b"\x11\x14" + hashlib.sha1(data).digest(),
    "short": lambda data: b"\x12\x14" + hashlib.sha256(data).digest()[:20],
    "sha512": lambda data: b"\x13\x40" + hashlib.sha512(data).digest(),
    "identity": lambda data: b"\0\1" + data[:1],
}


def hashed(kind, data=b"a", codec=DAG_CBOR):
    return Block(Cid.from_bytes(b"\1" + varint.encode(codec) + HASHES[kind](data)), data)


def link(target):
    return target and bytes(target.cid if isinstance(target, Block) else target)


def manifest(ver=1, prev=None, file=FILE, **fields):
    value = {"schema": "arke/manifest@v1", "pi": PI, "ver": ver, "ts": TS, "prev": link(prev)}
    return Block.encode(value | {"components": {"a": link(file)}} | fields)


def version(block, **fields):
    return {"type": "version", "manifest": link(block), **fields}


def binding(pi=PI, ark="ark:12345/a", org="o"):
    return {"type": "binding", "ark": ark, "ts": TS, "status": "public", "org": org, "pi": pi}


def creation(block, pi=PI, ark="ark:12345/a", **fields):
    return [version(block, org="o", **fields), binding(pi, ark)]


def commit(seq, prev, skip, *lists, **fields):
    value = {"schema": "arke/commit@v1", "seq": seq, "ts": TS, "prev": link(prev)}
    return Block.encode(value | {"skip": link(skip), "changes": list(map(link, lists))} | fields)


def chain(*lists, after=()):
    commits = [None, *after]
    for seq, changes in enumerate(lists, len(commits)):
        commits.append(commit(seq, commits[-1], commits[seq & (seq - 1)], changes))
    return commits[1:]


def log(shown, *commits):
    """A proof of one manifest that shows all the changes of each commit."""
    lists = [Block.encode(changes) for changes in commits]
    return [*chain(*lists)[::-1], *lists, shown]


def alone(block, **fields):
    return log(block, creation(block, **fields) if block.decode()["ver"] == 1 else [version(block)])


def headed(*args, **fields):
    return [commit(*args, LIST, **fields), LIST, V1]


def padded(block, number):
    """The same value, with a small number spelled in two bytes."""
    data = block.data.replace(number, number[:-1] + b"\x18" + number[-1:])
    assert data != block.data
    return Block(Cid.of(data, DAG_CBOR), data)


def check(blocks, *flags):
    head = blocks[0].cid
    arguments = ["proof", "check", "-", "--head", head, *flags]
    result = CliRunner().invoke(main, arguments, input=car.encode([head], blocks))
    assert isinstance(result.exception, SystemExit | None), result.exception
    return result


V1, RIVAL, STRANGER = manifest(), manifest(note="rival"), manifest(pi=OTHER)
V2, LIST, B = manifest(2, V1), Block.encode(creation(V1)), "ark:12345/b"
V3, AFTER_RIVAL, SKIPPING = manifest(3, V2), manifest(2, RIVAL), manifest(3, V1)
SETTINGS = {"type": "settings", "pi": PI, "ark": B, "enabled": True, "record_types": {}}
TRUE = chain(LIST, *[ELSEWHERE] * 7)
REWRITTEN = chain(*[Block.encode("rewritten")] * 6, after=TRUE[:1])
# Commit 6 follows a rewritten commit 5, and skips to the true commit 4.
LYING = commit(6, REWRITTEN[4], TRUE[3], ELSEWHERE)
AS_JSON = json.dumps(V1.decode() | {"components": {"a": {"/": FILE}}, "x": 1}).encode()
OLDER = Block(Cid.of(AS_JSON, DAG_JSON), AS_JSON)
ADOPTED = {"components": [link(FILE)]}
SPILLED = [Block.encode([change]) for change in creation(V1)]

HONEST = {
    "first": alone(V1),
    "later": alone(V3),
    "second among its neighbours": log(V2, creation(V1), [version(V2), version(V3)]),
    "third among its neighbours": log(V3, creation(V1), [version(V2), version(V3)]),
    "beside another entity": log(V1, creation(STRANGER, OTHER, B), creation(V1)),
    "its ARK in the next list": [commit(1, None, None, *SPILLED), SPILLED[0], V1],
    "one list in two commits": log(V1, creation(V1), [SETTINGS], [SETTINGS]),
    "adopted": alone(OLDER, **ADOPTED),
    "adopted under SHA-512": alone(hashed("sha512", V1.data), **ADOPTED),
    "after an adopted one": alone(manifest(2, OLDER)),
    "an inlined file": alone(manifest(file=hashed("identity", codec=RAW))),
}
SECOND, UNLIKE, WEAK, OWN = "second version 1", "as Arke writes", "cut hash", "whole SHA-256"
FORGED = {
    "a second creation": (SECOND, log(RIVAL, creation(V1), creation(RIVAL, ark=B))),
    "a second creation later": (SECOND, log(V1, creation(V1) + creation(RIVAL, ark=B))),
    "a second creation of another": (SECOND, log(STRANGER, creation(STRANGER, OTHER, "c"), creation(V1), creation(RIVAL, ark=B))),
    "a creation after a binding": (SECOND, log(V1, [binding(ark=B)], creation(V1))),
    "a creation after settings": (SECOND, log(V1, [SETTINGS], creation(V1))),
    "a creation after its child": (SECOND, log(V1, creation(STRANGER, OTHER, B, source_id="s", parent_pi=PI), creation(V1))),
    "a creation after version 2": (SECOND, log(V2, [version(V2)], creation(RIVAL))),
    "a creation with its ARK unseen": (SECOND, [commit(1, None, None, bound := Block.encode([binding(ark=B)]), *SPILLED), bound, SPILLED[0], V1]),
    "version 1 passed off as later": ("recorded as a later", log(V1, [version(V1)])),
    "version 2 passed off as first": ("recorded as the first", log(V2, creation(V2))),
    "version 1 without an ARK": ("not followed by its ARK", log(V1, creation(V1)[:1])),
    "version 1 before another change": ("not followed by its ARK", log(V1, [creation(V1)[0], SETTINGS])),
    "an ARK of another organization": ("not followed by its ARK", log(V1, [creation(V1)[0], binding(org="x")])),
    "the ARK of another entity": ("followed by the ARK of", log(V1, creation(V1, OTHER))),
    "an ARK issued again": ("a second time", log(V1, creation(STRANGER, OTHER), creation(V1))),
    "a source_id used again": ("source_id", log(V1, creation(STRANGER, OTHER, B, source_id="s"), creation(V1, source_id="s"))),
    "a source_id on version 2": ("half that", log(V2, [version(V2, source_id="s")])),
    "a version twice": ("twice", log(V2, [version(V2), version(V2)])),
    "a list twice": ("twice", log(V2, [version(V2)], [version(V2)])),
    "version 1 with a prev": ("has a version before", alone(manifest(1, RIVAL))),
    "version 2 with no prev": ("has no version before", alone(manifest(2))),
    "version 2 of a rival": ("from its version 1", log(AFTER_RIVAL, creation(V1), [version(AFTER_RIVAL)])),
    "a gap in the versions": ("from its version 1", log(SKIPPING, creation(V1), [version(SKIPPING)])),
    "a prev that comes later": ("does not follow", log(V3, [version(V3), version(V2)])),
    "a prev of another entity": ("does not follow", log(V2, creation(V1, OTHER), [version(V2)])),
    "a prev that is no version 1": ("does not follow", log(V2, [version(V1), version(V2)])),
    "a prev that is a file": (UNLIKE, alone(manifest(2, FILE))),
    "a file that is a manifest": (UNLIKE, alone(manifest(file=RIVAL))),
    "a child twice": (UNLIKE, alone(manifest(children_pi=[OTHER, OTHER]))),
    "no time": (UNLIKE, alone(manifest(ts="soon"))),
    "a hidden field in a manifest": (UNLIKE, alone(manifest(hidden=1))),
    "a padded manifest": (UNLIKE, alone(padded(V1, b"ver\1"))),
    "dag-json that is not adopted": (OWN, alone(OLDER)),
    "an adoption of other files": ("other files", alone(OLDER, components=[link(ELSEWHERE)])),
    "a hidden field in a change": (UNLIKE, alone(V1, hidden=1)),
    "a plain-map link in a change": (UNLIKE, log(V2, [{"type": "version", "manifest": {"/": V2.cid}}])),
    "a change of no type": (UNLIKE, log(V2, [{"manifest": link(V2)}])),
    "an empty list": (UNLIKE, log(V1, [], creation(V1))),
    "a hidden field in a commit": (UNLIKE, headed(1, None, None, hidden=1)),
    "a number as text": (UNLIKE, headed("1", None, None)),
    "a padded commit": (UNLIKE, [padded(TRUE[0], b"seq\1"), LIST, V1]),
    "a commit with no time": (UNLIKE, headed(1, None, None, ts="soon")),
    "a commit with no changes": (UNLIKE, [commit(2, TRUE[0], None), TRUE[0], LIST, V1]),
    "commit 1 with a prev": ("one too many", headed(1, ELSEWHERE, None)),
    "commit 4 with a skip": ("one too many", headed(4, ELSEWHERE, RIVAL)),
    "commit 2 with no prev": ("lacks a link", headed(2, None, None)),
    "commit 6 with no skip": ("lacks a link", headed(6, ELSEWHERE, None)),
    "one commit with two numbers": ("is both number", headed(6, ELSEWHERE, ELSEWHERE)),
    "a gap in the commits": ("is both number", [commit(4, TRUE[0], None, ELSEWHERE), TRUE[0], LIST, V1]),
    "a commit that is a list": ("both as a commit", headed(2, ELSEWHERE, None, changes=[link(LIST), link(ELSEWHERE)])),
    "a skip unlike its prev": ("two histories", headed(3, ELSEWHERE, RIVAL)),
    "a skip that lies": ("two histories", [LYING, REWRITTEN[4], *TRUE[:4], LIST, V1]),
    "a prev that is raw": (OWN, headed(2, FILE, None)),
}  # fmt: skip
for kind in HASHES:
    FORGED[f"{kind} to a commit"] = OWN, headed(2, hashed(kind), None)
    FORGED[f"{kind} to a skipped commit"] = OWN, headed(6, ELSEWHERE, hashed(kind))
    FORGED[f"{kind} to a list"] = OWN, [commit(1, None, None, LIST, hashed(kind)), LIST, V1]
    FORGED[f"{kind} to a manifest"] = OWN, log(V2, [version(V2), version(hashed(kind))])
for kind in ("md5", "cut"):
    FORGED[f"{kind} to the head"] = OWN, [hashed(kind, TRUE[0].data), LIST, V1]
    FORGED[f"{kind} to a file"] = WEAK, alone(manifest(file=hashed(kind, codec=RAW)))
    FORGED[f"{kind} to the version before"] = WEAK, alone(manifest(2, hashed(kind)))
    FORGED[f"{kind} to an adopted manifest"] = WEAK, alone(hashed(kind, V1.data), **ADOPTED)


@pytest.mark.parametrize("name", HONEST)
def test_an_honest_proof_passes(name):
    result = check(HONEST[name], "--strict")
    assert result.exit_code == 0, result.output


@pytest.mark.parametrize("name", FORGED)
def test_a_forged_proof_fails_for_its_own_fault(name):
    fault, blocks = FORGED[name]
    result = check(blocks)
    assert result.exit_code == 1 and fault in result.output, result.output


@pytest.mark.parametrize("head", [TRUE[5], LYING], ids=["honest", "lying"])
def test_a_proof_that_passes_over_a_commit_does_not_say_that_the_head_extends(head):
    blocks, since = [head, *TRUE[:4], LIST, V1], ("--since", TRUE[3].cid)
    result = check(blocks, *since)
    assert result.exit_code == 0 and "passes over 1 of" in result.output
    assert "extends" not in result.output
    assert check(blocks, *since, "--strict").exit_code == 1
    assert "extends" in check([*TRUE[::-1], LIST, V1], *since, "--strict").output


@pytest.mark.parametrize("kind", ["sha1", "short"])
def test_a_weak_link_that_kubo_takes_passes_with_a_note_unless_strict(kind):
    blocks = alone(manifest(file=(file := hashed(kind, codec=RAW))))
    assert json.loads(check(blocks, "--json").output)["weak_links"] == [file.cid]
    assert "weak hash" in check(blocks).output
    assert check(blocks, "--strict").exit_code == 1
