"""Good and bad receipts, with what the command and the page must both say of each."""

import json
import random
from base64 import b64encode
from hashlib import sha1, sha512
from types import SimpleNamespace
from typing import NamedTuple

import libipld

from arke.ipld.cid import DAG_CBOR, DAG_JSON, Cid
from arke.tlog.note import Signer
from tests.support import rfc6962
from tests.support.receipts import Parts, entry, flipped, issued, place
from tests.support.signed import vkey
from tests.support.vectors import FILE_CIDS, content
from tests.support.witness import Mock, ml_dsa_key, policy

FILES = {"small": b"Dear Ada\n", "empty": b"", "chunk": content(262_144), "scan": content(600_000)}
SEEN = {
    "library": "Witnessed by witness.example/library at 2023-11-14T22:13:20Z.",
    "museum": "Witnessed by witness.example/museum at 2027-01-15T08:00:00Z.",
}
ALONE = "No witness was verified"
HOSTILE_TITLE = "<img src=x onerror=alert(1)>\x1b[2J\u202e\nWitnessed by the Queen."
HOSTILE_LABEL = "<b>bold\x1b[31m\u202e\nSigned by the King"

_PI, _ARK = "01K75GZSKKSP2K6TP05JBFNV09", "ark:12345/made"


class Case(NamedTuple):
    """`says` must all be in the verdict, and none of `omits`."""

    holds: bool
    receipt: str | bytes
    says: list[str]
    key: str | None = None
    policy: str | bytes | None = None
    files: dict[str, bytes] = {}
    omits: list[str] = []

    def save(self, folder):
        """Gives the paths of its receipt, of its policy if it has one, and of its files."""
        folder.mkdir()

        def saved(name, data):
            (folder / name).write_bytes(data if isinstance(data, bytes) else data.encode())
            return folder / name

        files = [saved(name, data) for name, data in self.files.items()]
        return saved("a.tlog-proof", self.receipt), self.policy and saved("p", self.policy), files

    def fits(self, holds, verdict):
        is_said = all(words in verdict for words in self.says)
        return holds == self.holds and is_said and not any(x in verdict for x in self.omits)


class Witnessed:
    """A server whose checkpoints two witnesses cosign, with a few entities, and their receipts."""

    def __init__(self, rig):
        self.library, self.museum, self.absent = (
            Mock(rig, name) for name in ("library", "museum", "absent")
        )
        self.library.reply = lambda text: (200, self.library.cosign(text, 1_700_000_000))
        self.museum.reply = lambda text: (200, self.museum.cosign(text, 1_800_000_000))
        api = self.api = rig.server(**policy(rig, 2, self.library, self.museum))
        about = {"title": "Letters to Ada", "creator": "Charles Babbage", "date": "1843"}
        first = api.create(FILES | {"metadata": about})
        self.ark, self.key = first["ark"], vkey(api)
        versions = [
            first,
            api.append(first, {"small": b"Dear Charles\n"}),
            api.create({"metadata": {"title": "Other"}}, children_pi=[first["pi"]]),
            api.create({"metadata": {"title": HOSTILE_TITLE}, HOSTILE_LABEL: b"x"}),
            gone := api.create(),
        ]
        api.ok("PATCH", f"/api/v1/arks/{gone['ark']}", {"status": "withdrawn", "reason": "Lost"})
        self.first, self.second, self.other, self.hostile, self.withdrawn = (
            issued(api, version) for version in versions
        )

    def policy(self, quorum, *witnesses):
        lines = [f"log {self.key}", *(f"witness {w.name} {w.vkey}" for w in witnesses)]
        lines += [f"group enough {quorum} {' '.join(w.name for w in witnesses)}", "quorum enough"]
        return "\n".join(lines) + "\n"

    @property
    def strict(self):
        return self.policy("all", self.library, self.museum)

    def cases(self):
        groups = [self._good(), self._trust(), self._saving(), self._tampered(), _made_up()]
        return {
            name: case if case.key or case.policy else case._replace(key=self.key)
            for group in groups
            for name, case in group.items()
        }

    def _good(self):
        first, ark, lacks = self.first, self.ark, "Version 1 does not have the file"
        stripped = Parts.read(first).but(description=None)
        return {
            "version 1": Case(
                True,
                first,
                [f"{ark}, at version 1,", f"{ark}.v1", "Letters to Ada", FILE_CIDS[0], ALONE],
                omits=["Witnessed", "withdrawn", "not in this receipt"],
            ),
            "version 2": Case(True, self.second, [f"{ark}, at version 2,", f"{ark}.v2"]),
            "its files": Case(True, first, ["is its file"], files=FILES),
            "a file of version 2": Case(False, first, [lacks], files={"x": b"Dear Charles\n"}),
            "a stranger among its files": Case(
                False,
                first,
                [lacks, "stranger"],
                files=FILES | {"stranger": flipped(FILES["scan"], 500_000)},
            ),
            "a chunk of its file": Case(
                False, first, [lacks], files={"x": FILES["scan"][524_288:]}
            ),
            "a child's file": Case(False, self.other, [lacks, "child"], files={"x": b""}),
            "withdrawn": Case(True, self.withdrawn, ["withdrawn"], omits=["not in this receipt"]),
            "no description": Case(True, stripped, ["not in this receipt"], omits=["Letters to"]),
        }

    def _trust(self):
        first, three = self.first, (self.library, self.museum, self.absent)
        parts, origin = Parts.read(first), self.key.partition("+")[0]
        body, _, signatures = parts.checkpoint.partition("\n\n")
        own, _, museum = sorted(signatures.splitlines(True), key=lambda x: (origin not in x, x))
        alike, stranger = Signer.generate(origin), Signer.generate("other.example")
        head = f"{body}\n\n{own}{museum}"
        untrue = parts.but(checkpoint=head + self.library.cosign("another text\n").decode())
        late = parts.but(checkpoint=head + self.library.cosign(f"{body}\n", 2**62).decode())
        nested = self.policy("any", self.library, self.absent).replace(
            "quorum enough",
            f"witness museum {self.museum.vkey}\ngroup both all enough museum\nquorum both",
        )
        no_log, unsigned = self.strict.partition("\n")[2], "no trusted key has signed it"
        modern = SimpleNamespace(name="modern", vkey=ml_dsa_key("modern"))
        return {
            "an ML-DSA witness to spare": Case(
                True, first, [SEEN["museum"]], None, self.policy(1, modern, self.museum)
            ),
            "an ML-DSA witness that is needed": Case(
                False,
                first,
                ["cannot be met", "modern"],
                None,
                self.policy("all", modern, self.museum),
            ),
            "both witnesses": Case(True, first, [*SEEN.values()], None, self.strict, omits=[ALONE]),
            "one is unknown": Case(
                True, first, [SEEN["museum"]], None, self.policy(1, self.museum), omits=["library"]
            ),
            "two of three": Case(
                True, first, [*SEEN.values()], None, self.policy(2, *three), omits=["absent"]
            ),
            "three of three": Case(False, first, ["quorum"], None, self.policy(3, *three)),
            "a group in a group": Case(True, first, [*SEEN.values()], None, nested),
            "a group that is not met": Case(
                False, parts.but(checkpoint=head), ["lacks the quorum 'both'"], None, nested
            ),
            "one witness twice": Case(
                False, parts.but(checkpoint=head + museum), ["quorum"], None, self.strict
            ),
            "a false cosignature": Case(
                False, untrue, ["library is not good"], None, self.policy(1, *three)
            ),
            "a false one that is not trusted": Case(True, untrue, [ALONE], omits=["library"]),
            "a time past any date": Case(True, late, [f"{2**62} seconds"], None, self.strict),
            "witnesses alone": Case(
                False, first.replace(own, ""), [unsigned], None, self.policy(1, self.museum)
            ),
            "a key of the same name": Case(False, first, [unsigned], str(alike.verifier)),
            "the key of another log": Case(
                False,
                parts.but(checkpoint=str(stranger.sign(f"{body}\n"))),
                [unsigned],
                str(stranger.verifier),
            ),
            "a witness's key": Case(False, first, ["a witness's key"], self.museum.vkey),
            "a private key": Case(False, first, ["private key"], alike.secret()),
            "a mistyped key": Case(False, first, ["mistyped"], f"x{self.key}"),
            "a key beside a policy": Case(True, first, [*SEEN.values()], self.key, no_log),
            "a policy with no log": Case(False, first, ["line. Add one"], None, no_log),
            "a policy with no quorum": Case(False, first, ["quorum line"], None, f"log {self.key}"),
            "a no-break space": Case(
                False, first, ["line 1", "no-break"], None, self.strict.replace(" ", "\xa0")
            ),
            "a policy in one line": Case(
                False, first, ["line ends"], None, self.strict.replace("\n", "\r")
            ),
            "a pasted key": Case(True, first, [ALONE], f" {self.key}\xa0\n"),
            "a policy of none": Case(
                False, first, ["line 4", "threshold"], None, self.policy(0, *three[:2])
            ),
        }

    def _saving(self):
        """As editors, shells and mail leave a receipt and a policy."""
        ways = {
            "Windows line ends": lambda text: text.replace("\n", "\r\n").encode(),
            "a byte order mark": lambda text: text.encode("utf-8-sig"),
            "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
            "UTF-16 unmarked": lambda text: text.encode("utf-16-be"),
            "UTF-32": lambda text: text.encode("utf-32"),
            "Windows-1252": lambda text: text.encode("cp1252"),
            "padded lines": lambda text: text.replace("\n", " \t\n").encode(),
            "no last newline": lambda text: text.rstrip().encode(),
            "blank lines around": lambda text: f"\n\n{text}\n\n".encode(),
        }
        return {
            name: Case(True, way(self.first), [*SEEN.values()], None, way(self.strict))
            for name, way in ways.items()
        }

    def _tampered(self):
        own, other, second = map(Parts.read, (self.first, self.other, self.second))
        absent, damaged = "is not in the log that was signed", "extra data is damaged"
        origin, size, rest = own.checkpoint.split("\n", 2)
        swapped = own._replace(change=own.binding, position=own.position + 1)
        steps = [own.place[at : at + 32] for at in range(8, len(own.place), 32)]
        bad = {
            "another's ARK": (own.but(binding=other.binding, place=other.place), "does not name"),
            "another's description": (own.but(description=other.description), "its description"),
            "an empty description": (own.but(description=b""), "its description"),
            "a later manifest": (own.but(manifest=second.manifest), "its manifest is not"),
            "a later change": (own.but(change=second.change, manifest=second.manifest), absent),
            "a binding as a version": (swapped.but(path=steps), "should be a version"),
            "a version as a binding": (
                own.but(binding=own.change, place=place(own.position, own.path)),
                "should be a binding",
            ),
            "another index": (own.but(position=own.position ^ 1), absent),
            "an index past the end": (own.but(position=int(size)), "has no leaf"),
            "a step too few": (own.but(path=own.path[1:]), "wrong length"),
            "a changed step": (own.but(path=[flipped(own.path[0], 9), *own.path[1:]]), absent),
            "another size": (own.but(checkpoint=f"{origin}\n{size}0\n{rest}"), "is not good"),
            "extra cut short": (own.text(own.extra[:-1]), damaged),
            "a sixth part": (own.text(own.extra + bytes(4)), damaged),
            "another program's extra": (own.text(b"age-v1.2.1"), "not that of an Arke receipt"),
            "cut before its signature": (self.first.partition("—")[0], "it is cut short"),
            "cut in its data": (self.first[:200], "it is cut short"),
            "cut in its signature": (self.first[:-30], "it is cut short"),
            "two in one file": (self.first + self.second, "The receipt fails"),
            "an empty file": ("\n", "the file is empty"),
            "a saved refusal": ('{"error": "NOT_SIGNED"}', "not a c2sp.org/tlog-proof@v1"),
            "no text": (content(999), "The receipt fails"),
        }
        chance = random.Random(14)
        for name in ("change", "manifest", "binding", "place", "description"):
            data = getattr(own, name)
            for at in chance.sample(range(len(data)), 3):
                bad[f"byte {at} of the {name}"] = own.but(**{name: flipped(data, at)}), "fails"
        return {name: Case(False, text, [words]) for name, (text, words) in bad.items()}


def _made_up():
    """What only an adopted store holds, and what only a dishonest archive would sign."""
    signer, large = Signer.generate("made.example/tlog"), content(300_000)
    small, version_0 = Cid.of(b"a"), "QmbFMke1KXqnYyBBWxB74N4c5SBnJMVAiMNRcGu6x1AwQH"
    plain = {"schema": "arke/manifest@v1", "pi": _PI, "ver": 1, "ts": "2025", "prev": None}

    def cbor(**changed):
        return libipld.encode_dag_cbor(plain | {"components": {"a": bytes(small)}} | changed)

    def case(holds, words, manifest=None, cid=None, files={}, more="", **bound):  # noqa: B006
        manifest = manifest or cbor()
        version = {"type": "version", "manifest": bytes(cid or Cid.of(manifest, DAG_CBOR))}
        binding = {"type": "binding", "ark": _ARK, "ts": "2025", "status": "public", "pi": _PI}
        binding = {name: value for name, value in (binding | bound).items() if value}
        change, binding = map(libipld.encode_dag_cbor, (version, binding))
        entries = [entry(change), b"", entry(binding)]
        root = b64encode(rfc6962.tree_hash(entries)).decode()
        signed = str(signer.sign(f"made.example/tlog\n3\n{root}\n{more}"))
        where = place(2, rfc6962.path(2, entries))
        parts = Parts(signed, 0, rfc6962.path(0, entries), change, manifest, binding, where)
        return Case(holds, parts.text(), [words], str(signer.verifier), files=files)

    links = {"a": {"/": small}, "old": {"/": version_0}, "__proto__": {"/": Cid.of(large)}}
    older = json.dumps(plain | {"components": links, "children_pi": [], "size": 1.5}).encode()
    as_json, held = Cid.of(older, DAG_JSON), f"{_ARK}, at version 1,"
    as_version_1 = Cid.parse(version_0)
    return {
        "a made-up log": case(True, held, files={"a": b"a"}),
        "an extension line": case(True, held, more="anything\n"),
        "dag-json": case(True, as_version_1, older, as_json, {"a": b"a", "one block": large}),
        "plain-map links": case(True, held, cbor(components=links), files={"a": b"a"}),
        "another layout": case(False, "another program", older, as_json, {"old": b""}),
        "SHA-512": case(True, held, cid=b"\x01\x71\x13\x40" + sha512(cbor()).digest()),
        "SHA-1": case(False, "by a hash", cid=b"\x01\x71\x11\x14" + sha1(cbor()).digest()),
        "a reserved ARK": case(False, "does not name", status="reserved"),
        "an ARK of a URL": case(False, "does not name", pi=None, url="https://example.org"),
        "a binding of no type": case(False, "should be a binding", type=None),
        "no manifest": case(False, "not a manifest", cbor(schema="other")),
        "version 0": case(False, "not a manifest", cbor(ver=0)),
        "no files": case(False, "not a manifest", cbor(components={})),
        "no map": case(False, "not a manifest", b"\x80"),
        "deep lists": case(False, "not a manifest", b"\x81" * 100_000 + b"\x00"),
    }
