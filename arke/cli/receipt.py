"""arke receipt"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import click

from arke.ark.qualifier import qualify
from arke.cli.output import json_flag, report
from arke.cli.trust_policy import read_receipt, with_policy, witnesses_of
from arke.hashed_file import HashedFile
from arke.ipld.cid import Cid
from arke.model.description import METADATA, describe
from arke.model.errors import Invalid
from arke.model.log.receipt import Receipt
from arke.model.manifest import Manifest
from arke.tlog.policy import Policy

# Control and direction characters, with which a title could forge or reverse a line of output.
_CONTROL_CHARACTERS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_ONE_BLOCK = "bafkrei"


@click.group("receipt")
def command() -> None:
    """Check that a citation is in an archive's signed log.

    \b
    Example:
      arke receipt check letters.tlog-proof --policy library.policy
    """


@command.command("check")
@click.argument("saved", metavar="RECEIPT", type=click.File("rb"))
@click.option(
    "--file",
    "paths",
    multiple=True,
    type=click.Path(path_type=Path),
    help="A file that the version must have. Give it once for each.",
)
@json_flag
@with_policy
def check(saved: BinaryIO, paths: tuple[Path, ...], as_json: bool, policy: Policy) -> None:
    """Check a receipt, offline. Exits with 1 unless it holds, and has every --file.

    \b
    Example:
      arke receipt check letters.tlog-proof --key "$VKEY" --file letters/first.txt
    """
    receipt = read_receipt(saved, policy)
    result = _result(receipt) | {"files": _matched(paths, receipt.manifest)}
    report(as_json, result, "\n".join(map(_one_line, _lines(result))))


def _matched(paths: tuple[Path, ...], manifest: Manifest) -> list[dict[str, Any]]:
    labels = dict[str, list[str]]()
    for label, cid in manifest.components.items():
        labels.setdefault(cid, []).append(label)
    found, unmatched = list[dict[str, Any]](), list[str]()
    for path in paths:
        content = HashedFile.of(path)
        # Another program may have stored as one block a file that Arke would split into several.
        whole = Cid.from_bytes(bytes(Cid.of(b""))[:4] + bytes.fromhex(content.sha256))
        if held := next((cid for cid in (content.cid, whole) if cid in labels), None):
            found.append({"path": str(path), "cid": held, "labels": labels[held]})
        else:
            unmatched.append(f"Version {manifest.ver} does not have the file {path}.")
    if unmatched:
        raise Invalid("\n".join(map(_one_line, [*unmatched, *_possible_reasons(manifest)])))
    return found


def _possible_reasons(manifest: Manifest) -> Iterator[str]:
    if manifest.children:
        yield (
            "A receipt covers a version's own files. A file in a child, or in a part of a large "
            "folder, needs the receipt of that child or part."
        )
    if not all(cid.startswith(_ONE_BLOCK) for cid in manifest.components.values()):
        yield (
            "If another program stored it, with another layout or hash than Arke's, "
            "it cannot be matched offline. Then compare it with what `arke get` gives."
        )


def _result(receipt: Receipt) -> dict[str, Any]:
    manifest, (checkpoint, key, _) = receipt.manifest, receipt.verified
    about = None if receipt.description is None else describe(receipt.description)._asdict()
    return {
        "ark": receipt.ark,
        "status": receipt.binding.status,
        "pi": manifest.pi,
        "ver": manifest.ver,
        "ts": manifest.ts,
        "manifest_cid": receipt.manifest_cid,
        "description": about,
        "components": dict(sorted(manifest.components.items())),
        "children_pi": manifest.children,
        "origin": checkpoint.origin,
        "size": checkpoint.size,
        "key": str(key),
        "witnesses": witnesses_of(receipt.verified),
    }


def _lines(result: dict[str, Any]) -> Iterator[str]:
    ark, ver = result["ark"], result["ver"]
    yield f"The receipt holds. {ark}, at version {ver}, held these files:"
    yield from (f'  {cid}  "{label}"' for label, cid in result["components"].items())
    if children := result["children_pi"]:
        yield f"Children, whose files have receipts of their own: {len(children):,}"
    for field, text in (result["description"] or {}).items():
        if text:
            yield f'{field.title()}: "{text}"'
    if result["description"] is None and METADATA in result["components"]:
        yield "Its description is not in this receipt."
    yield f"The archive dates this version {result['ts']}. Cite it as {qualify(ark, ver)}"
    if result["status"] == "withdrawn":
        yield "The ARK has been withdrawn."
    for file in result["files"]:
        yield f'{file["path"]} is its file "{file["labels"][0]}".'
    yield f"Signed by {result['origin']}, when its log had {result['size']:,} changes."
    for witness in result["witnesses"]:
        yield f"Witnessed by {witness['name']} at {witness['time']}."
    if not result["witnesses"]:
        yield "No witness was verified, so this rests on the archive's key alone."
    yield f"No receipt shows that this is the only version {ver}; `arke audit` does."


def _one_line(text: str) -> str:
    return _CONTROL_CHARACTERS.sub(lambda found: found[0].encode("unicode_escape").decode(), text)
