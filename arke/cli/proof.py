"""arke proof"""

from typing import BinaryIO

import click

from arke.cli.output import CID, json_flag, report
from arke.ipld import car
from arke.ipld.cid import Cid
from arke.model.errors import Invalid
from arke.model.log.proof import check_proof


@click.group("proof")
def command() -> None:
    """Check what a server claims, without trusting it.

    \b
    Example:
      arke proof check proof.car --head bafyrei…
    """


@command.command("check")
@click.argument("file", type=click.File("rb"))
@click.option("--head", type=CID, required=True, help="The head that the proof must start from.")
@click.option("--since", type=CID, help="An earlier head that it must extend.")
@click.option("--manifest", type=CID, help="The version that it must lead to.")
@json_flag
def check(
    file: BinaryIO, head: Cid, since: Cid | None, manifest: Cid | None, as_json: bool
) -> None:
    """Check a proof from /proofs, offline. Exits with 1 unless it holds.

    \b
    Example:
      arke proof check proof.car --head $TODAY --since $LAST_YEAR
    """
    try:
        if (roots := car.read_roots(file.read)) != [head]:
            raise ValueError(f"it starts from {', '.join(roots)}, and not from that head")
        proven = check_proof(car.read_blocks(file.read), head, since)
        if manifest not in (None, proven.manifest_cid):
            raise ValueError(f"it is about another manifest, {proven.manifest_cid}")
    except ValueError as error:
        raise Invalid(f"The proof fails: {str(error).splitlines()[0]}.") from None
    pi, ver = proven.manifest.pi, proven.manifest.ver
    result = {
        "pi": pi,
        "ver": ver,
        "manifest_cid": proven.manifest_cid,
        "commit": proven.commit_seq,
    }
    text = f"Version {ver} of {pi}, {proven.manifest_cid}, is in commit {proven.commit_seq}."
    extends = f"\nThis head extends {since}." if since else ""
    report(as_json, result | {"head": head, "since": since}, text + extends)
