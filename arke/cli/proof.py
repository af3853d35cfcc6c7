"""arke proof"""

from typing import BinaryIO

import click

from arke.cli.output import CID, json_flag, report
from arke.ipld import car
from arke.ipld.cid import Cid
from arke.model.errors import Invalid
from arke.model.log.proof import ProvenVersion, check_proof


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
@click.option("--strict", is_flag=True, help="Fail if it passes over a commit or has a weak link.")
@json_flag
def check(
    file: BinaryIO, head: Cid, since: Cid | None, manifest: Cid | None, strict: bool, as_json: bool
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
        if strict and (caveats := _caveats(proven)):
            raise ValueError(caveats[0])
    except ValueError as error:
        raise Invalid(f"The proof fails: {str(error).splitlines()[0]}.") from None
    pi, ver = proven.manifest.pi, proven.manifest.ver
    result: dict[str, object] = {
        "pi": pi,
        "ver": ver,
        "manifest_cid": proven.manifest_cid,
        "commit": proven.commit_seq,
    }
    result |= {"head": head, "since": since}
    result |= {"unseen_commits": proven.unseen, "weak_links": proven.weak_links}
    lines = [f"Version {ver} of {pi}, {proven.manifest_cid}, is in commit {proven.commit_seq}."]
    if since:
        lines.append(f"This head {'links to' if proven.unseen else 'extends'} {since}.")
    lines += (f"Note: {caveat}." for caveat in _caveats(proven))
    lines.append(f"No proof shows that this is the only version {ver}; `arke verify` does.")
    report(as_json, result, "\n".join(lines))


def _caveats(proven: ProvenVersion) -> list[str]:
    caveats = [f"its link {link} has a weak hash" for link in proven.weak_links]
    if proven.unseen:
        caveats.append(f"it passes over {proven.unseen:,} of the commits, where history may differ")
    return caveats
