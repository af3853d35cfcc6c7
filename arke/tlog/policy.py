"""tlog-policy: which logs to trust, and which witnesses must have seen a checkpoint."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

from arke.tlog.checkpoint import Checkpoint
from arke.tlog.note import COSIGNATURE, ED25519, Note, UnsupportedKey, Verifier, time_of


class Witness(NamedTuple):
    key: Verifier
    url: str | None


class VerifiedCheckpoint(NamedTuple):
    """`witnessed` lists only the cosignatures that were verified, each as its key's name and its
    time.
    """

    checkpoint: Checkpoint
    log: Verifier
    witnessed: list[tuple[str, int]]


@dataclass
class Policy:
    logs: list[Verifier] = field(default_factory=list)
    witnesses: dict[str, Witness] = field(default_factory=dict)
    groups: dict[str, tuple[int, list[str]]] = field(default_factory=dict)
    quorum: str = "none"
    unsupported: list[str] = field(default_factory=list)
    """Witnesses whose kind of key Arke cannot check. They count as never having cosigned."""

    @classmethod
    def of_key(cls, vkey: str) -> "Policy":
        policy = cls()
        policy._add_log(vkey)
        return policy

    @classmethod
    def parse(cls, data: bytes) -> "Policy":
        """A byte order mark and Windows line ends are accepted, because editors add them."""
        text = data.decode("utf-8-sig", "surrogateescape").replace("\r\n", "\n")
        policy, quorums = cls(), 0
        for number, line in enumerate(text.split("\n"), 1):
            items = re.findall("[^ \t]+", line)
            try:
                if re.search("[\x00-\x08\x0a-\x1f\x7f]", line):
                    raise ValueError(
                        "it holds a control character. Save it as UTF-8, with Unix line ends"
                    )
                if items and not items[0].startswith("#"):
                    policy._add_line(items)
                    quorums += items[0] == "quorum"
            except ValueError as error:
                hint = ". Its no-break space does not count as a space" if "\xa0" in line else ""
                raise ValueError(f"line {number}: {error}{hint}") from None
        if quorums != 1:
            raise ValueError("it needs exactly one quorum line, such as `quorum none`")
        if not policy.is_met_by(policy.witnesses):
            raise ValueError(
                "its quorum cannot be met without a witness whose key is not Ed25519, the one kind "
                f"that Arke checks: {', '.join(policy.unsupported)}"
            )
        return policy

    def _add_line(self, items: list[str]) -> None:
        match items:
            case ["log", vkey, *url] if len(url) < 2:
                self._add_log(vkey)
            case ["witness", name, vkey, *url] if len(url) < 2:
                self._add_witness(name, vkey, url[0] if url else None)
            case ["group", name, threshold, *members] if members:
                self.groups[self._require_unused(name)] = self._parse_group(threshold, members)
            case ["quorum", name]:
                self.quorum = name if name == "none" else self._require_defined(name)
            case _:
                raise ValueError("expected log, witness, group or quorum, each with its own items")

    def _add_log(self, vkey: str) -> None:
        key = Verifier.parse(vkey)
        if key.kind != ED25519:
            raise ValueError("that is a witness's key, and not a log's")
        if any(other.public == key.public for other in self.logs):
            raise ValueError("another log has the same key")
        self.logs.append(key)

    def _add_witness(self, name: str, vkey: str, url: str | None) -> None:
        try:
            key = Verifier.parse(vkey)
        except UnsupportedKey:
            self.unsupported.append(self._require_unused(name))
            return
        if key.kind != COSIGNATURE:
            raise ValueError("a witness needs a key for cosignatures, of type 4")
        if any(other.key.public == key.public for other in self.witnesses.values()):
            raise ValueError("another witness has the same key")
        self.witnesses[self._require_unused(name)] = Witness(key, url)

    def _defines(self, name: str) -> bool:
        return name in self.witnesses or name in self.groups or name in self.unsupported

    def _parse_group(self, threshold: str, members: list[str]) -> tuple[int, list[str]]:
        taken = {member for _, others in self.groups.values() for member in others}
        for member in map(self._require_defined, members):
            if member in taken:
                raise ValueError(f"{member!r} is a member twice")
            taken.add(member)
        spelled = {"any": "1", "all": str(len(members))}.get(threshold, threshold)
        if not (re.fullmatch("[0-9]{1,9}", spelled) and 1 <= int(spelled) <= len(members)):
            raise ValueError(f"the threshold must be any, all, or from 1 to {len(members)}")
        return int(spelled), members

    def _require_unused(self, name: str) -> str:
        if name == "none" or self._defines(name):
            raise ValueError(f"the name {name!r} is taken")
        return name

    def _require_defined(self, name: str) -> str:
        if not self._defines(name):
            raise ValueError(f"no earlier line defines {name!r}")
        return name

    def is_met_by(self, witnesses: Collection[str]) -> bool:
        """Whether these witnesses, given by their names in this policy, make up the quorum."""
        met = {"none", *witnesses}
        for name, (threshold, members) in self.groups.items():
            if len(met.intersection(members)) >= threshold:
                met.add(name)
        return self.quorum in met

    def cosigners(self, note: Note) -> dict[str, int]:
        """Map each of this policy's witnesses that has cosigned to the time of its cosignature."""
        found = ((name, witness.key.signature_on(note)) for name, witness in self.witnesses.items())
        return {name: time_of(signature) for name, signature in found if signature}

    def verify(self, signed: str) -> VerifiedCheckpoint:
        note = Note.parse(signed)
        checkpoint = Checkpoint.parse(note.text)
        signers = [key for key in self.logs if key.signature_on(note)]
        log = next((key for key in signers if key.name == checkpoint.origin), None)
        if log is None:
            others = [key.name for key in self.logs]
            hint = "" if checkpoint.origin in others else f"; yours is for {', '.join(others)}"
            origin = checkpoint.origin[:200]
            raise ValueError(f"no trusted key has signed it for the log {origin!r}{hint}")
        times = self.cosigners(note)
        if not self.is_met_by(times):
            seen = ", ".join(times) or "none of the policy's witnesses"
            raise ValueError(f"it lacks the quorum {self.quorum!r}: {seen} cosigned it")
        return VerifiedCheckpoint(
            checkpoint, log, [(self.witnesses[x].key.name, t) for x, t in times.items()]
        )
