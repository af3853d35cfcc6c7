"""arke get"""

from pathlib import Path

import click

from arke.bagit import make_bag, renew_bag
from arke.cli.output import json_flag, report, warn
from arke.cli.progress_bars import ProgressBars
from arke.cli.remote import with_client
from arke.client import Client
from arke.ipld.cid import Cid
from arke.model.errors import ArkeError, Invalid
from arke.model.pi import is_pi
from arke.preservation.download import receipt_file
from arke.preservation.download.folder import FolderDownload


@click.command("get")
@click.argument("entity", metavar="ARK_OR_PI")
@click.option(
    "-o",
    "--output",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder to write into.",
)
@click.option("--version", type=click.IntRange(1), help="The version, if the ARK names none.")
@click.option("--bag", is_flag=True, help="Write a BagIt bag.")
@click.option("--receipt", is_flag=True, help="Save the version's receipt beside the folder.")
@click.option("--with-staff-only", is_flag=True, help="Write staff-only files and fields too.")
@click.option("--force", is_flag=True, help="Replace files that are there and differ.")
@json_flag
@with_client
def command(
    client: Client,
    entity: str,
    output: Path,
    version: int | None,
    bag: bool,
    receipt: bool,
    with_staff_only: bool,
    force: bool,
    as_json: bool,
) -> None:
    """Restore an entity's files and children under their own names, checking every hash.

    A version's ARK gives the whole tree as it was then, and a component's ARK that one file.

    \b
    Example:
      arke get ark:12345/rkb3c9x2m4k7q.v2 -o ./letters
    """
    state = client.get(entity, f"ver:{version}" if version else None)
    about = {} if is_pi(entity.strip()) else client.describe(entity)
    if bag and output.exists() and any(output.iterdir()):
        raise Invalid(f"{output} is not empty, so it cannot become a bag.")
    manifest = Cid.parse(state["manifest_cid"])
    saved = receipt_file.place_for(output, manifest, force) if receipt else None
    is_kept = saved and saved.exists() and not force
    selector = f"asof:{manifest}" if version or about.get("versioned") else None
    with ProgressBars() as progress:
        progress.begin("items")
        restore = FolderDownload(client, selector, force, warn, progress, with_staff_only)
        restore.run(state, output, about.get("label"))
    if bag and restore.failed:
        warn(f"Warning: {output} is not made a bag, since files are missing from it.")
    elif bag:
        was_bag = restore.folder_of(state).get("kind") == "bag" and "label" not in about
        gaps = [f"{gap['name']}: {gap['cause']}" for gap in restore.left_out]
        (renew_bag if was_bag else make_bag)(
            output, state.get("ark"), warn, {"Left-Out": gaps} if gaps else {}
        )
    if saved:
        try:
            receipt_file.save(client._http, manifest, saved, force)
        except (ArkeError, OSError) as error:
            restore.fail(saved, error)
            saved = None
    result = {
        "pi": state["pi"],
        "ver": state["ver"],
        "files": restore.files,
        "failed": restore.failed,
    } | ({"left_out": restore.left_out} if restore.left_out else {})
    rest = f". Left out: {len(restore.left_out):,}" if restore.left_out else ""
    text = f"Version {state['ver']} is in {output}. Files: {restore.files:,}{rest}"
    if saved:
        result["receipt"] = str(saved)
        text += f"\nIts receipt is {saved}" + ", as before. --force renews it." * bool(is_kept)
    report(as_json, result, text)
    raise SystemExit(1 if restore.failed else 0)
