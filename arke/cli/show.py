"""arke show"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import click

from arke.ark.qualifier import qualify
from arke.cli.output import json_flag, report
from arke.cli.remote import with_client
from arke.client import ArkeError, Client, NotFound
from arke.ingest.archive_reader import ArchiveReader
from arke.ingest.remote_archive import RemoteArchive, version_from_json
from arke.ingest.sources.edited_table.cells import cell_of
from arke.ingest.staff_only.stored import StoredStaff
from arke.ingest.target_archive import EntityVersion
from arke.model.access import is_staff_only, longest_closure, overall
from arke.model.api.restrictions import in_words, why_withheld
from arke.model.description import FILE_LIST, FOLDER, METADATA, as_written, describe, read_file_list
from arke.model.errors import Forbidden
from arke.model.files.names import natural_key

_FIRST_BYTE = {"Range": "bytes=0-0"}
_ABSENT: dict[str, Any] = {
    "ark": None,
    "title": "(hidden from you, or does not exist)",
    "children": [],
    "more": 0,
}


@click.command("show")
@click.argument("entity", metavar="ARK_OR_PI")
@click.option(
    "--depth", default=3, show_default=True, type=click.IntRange(0, 100), help="Levels of the tree."
)
@click.option(
    "--limit",
    default=50,
    show_default=True,
    type=click.IntRange(1),
    help="Versions, files, and children of each.",
)
@json_flag
@with_client
def command(client: Client, entity: str, depth: int, limit: int, as_json: bool) -> None:
    """Print an entity, its history and its tree.

    \b
    Example:
      arke show ark:12345/rkb3c9x2m4k7q --depth 1
    """
    reader, state = ArchiveReader(RemoteArchive(client)), client.get(entity)
    now = reader.archive.by_pi([state["pi"]])[state["pi"]]
    if now.is_part and now.parents:
        state = client.get(now.parents[0])
    history = list(islice(client.versions(state["pi"]), limit))
    selector = f"asof:{state['manifest_cid']}" if state["ver"] < history[0]["ver"] else None
    view = _EntityView(client, reader, selector, limit)
    whole = replace(version_from_json(state), restrictions=now.restrictions)
    tree, (files, file_count) = view.tree(whole, depth), view.files(whole)
    staff = _staff_only(reader, whole)
    lines = [
        tree["title"] or "(no title)",
        f"ARK      {state.get('ark', '(switched off)')}",
        f"PI       {state['pi']}",
        f"Version  {state['ver']} of {history[0]['ver']}, {state['ts']}, {state['manifest_cid']}",
        *([f"Access   {tree['access']}"] if "access" in tree else []),
        *(["\nStaff-only fields"] if staff.get("fields") else []),
        *(
            f"  {name}: {' '.join(cell_of(x).split())}"
            for name, x in staff.get("fields", {}).items()
        ),
        "\nFiles",
        *(f"  {name}  {ark}{f'  ({why})' if why else ''}" for name, ark, why in files),
        *([f"  and {file_count - len(files)} more"] if file_count > len(files) else []),
        *(f"  {x['name']}  {x['ark']}  (staff-only)" for x in staff.get("files", [])[:limit]),
        "\nHistory",
        *(
            f"  v{v['ver']}  {v['ts']}  {' '.join(v.get('note', '').split())[:200]}".rstrip()
            for v in history
        ),
        "\nTree",
        *_tree_lines(tree, "  "),
    ]
    result = {**state, "title": tree["title"], "versions": history, "tree": tree}
    if whole.restrictions:
        result["access"] = client.access(state["pi"])
    if staff:
        result["staff_only"] = staff
    if withheld := [{"name": name, "cause": why} for name, _, why in files if why]:
        result["withheld"] = withheld
    report(as_json, result, "\n".join(lines))


def _staff_only(reader: ArchiveReader, version: EntityVersion) -> dict[str, Any]:
    """The `fields` and the `files`, if there are any that the key may read."""
    with suppress(Forbidden):
        stored = StoredStaff(reader, version.components)
        files = [
            {"name": name, "ark": qualify(version.ark or "", None, stored.labels[name])}
            for name in sorted(stored.labels, key=natural_key)
        ]
        if stored.fields or files:
            return {"fields": as_written(stored.contents.fields), "files": files}
    return {}


@dataclass
class _EntityView:
    """Entities as of the selector, with the contents of a part in place of the part."""

    client: Client
    reader: ArchiveReader
    selector: str | None
    limit: int
    _seen: dict[str, EntityVersion | None] = field(default_factory=dict)

    def tree(self, whole: EntityVersion, depth: int) -> dict[str, Any]:
        parts = self._parts(whole, self.limit if depth else 1)
        pis = [x for pi in whole.children for x in (parts[pi].children if pi in parts else [pi])]
        shown = self._load(pis[: self.limit if depth else 0])
        self.reader.prefetch(
            version.components.get(METADATA) for version in shown.values() if version
        )
        self._load(
            [version.children[0] for version in shown.values() if version and version.children]
        )
        metadata = whole.components.get(METADATA)
        title = describe(self.reader.read(metadata)).title if metadata else None
        cause, access = self.reader.why_destroyed(metadata), overall(whole.restrictions)
        return {
            "pi": whole.pi,
            "ark": whole.ark,
            "title": f"(its description was {cause})" if cause else title,
            **({"access": self.reader.in_words(whole.pi, access)} if access else {}),
            "children": [
                self.tree(version, depth - 1) if version else {"pi": pi, **_ABSENT}
                for pi, version in shown.items()
            ],
            "more": len(pis) - len(shown),
        }

    def files(self, whole: EntityVersion) -> tuple[list[tuple[str, str, str | None]], int]:
        """The first files, each with its ARK and what withholds it, and the number of them all."""
        found, count = list[tuple[str, str, str | None]](), 0
        for version in [whole, *self._parts(whole, self.limit).values()]:
            hidden = {FILE_LIST, FOLDER} if version is whole else {FILE_LIST, FOLDER, METADATA}
            labels = {x for x in version.components.keys() - hidden if not is_staff_only(x)}
            count += len(labels)
            if labels and len(found) < self.limit:
                cid = version.components.get(FILE_LIST)
                listed = read_file_list(self.reader.read(cid)) if cid else {}
                names = {x: listed[x].name if x in listed else x for x in labels}
                ordered = sorted(names.items(), key=lambda item: natural_key(item[1]))
                found += [
                    (name, qualify(version.ark or "", None, x), self._why_withheld(version, x))
                    for x, name in ordered[: self.limit - len(found)]
                ]
        return found, count

    def _why_withheld(self, version: EntityVersion, label: str) -> str | None:
        """Why a file cannot be read, if so. Only a request for it shows that it was destroyed."""
        try:
            list(self.client._http.stream(f"/cat/{version.components[label]}", _FIRST_BYTE))
        except ArkeError as error:
            if cause := why_withheld(error):
                return cause
        restriction = longest_closure(
            (r for r in version.restrictions if r.level == "closed"), label
        )
        return in_words(restriction) if restriction else None

    def _parts(self, whole: EntityVersion, first: int) -> dict[str, EntityVersion]:
        """Ingest puts parts first, so the others are looked at only if one is found there."""
        if not any(
            version and version.is_part for version in self._load(whole.children[:first]).values()
        ):
            return {}
        return {pi: x for pi, x in self._load(whole.children).items() if x and x.is_part}

    def _load(self, pis: list[str]) -> dict[str, EntityVersion | None]:
        new = [pi for pi in pis if pi not in self._seen]
        self._seen |= dict.fromkeys(new)
        for pi, now in self.reader.archive.by_pi(new).items():
            with suppress(NotFound):
                then = self.reader.archive.get(pi, self.selector) if self.selector else now
                self._seen[pi] = replace(then, is_part=now.is_part, restrictions=now.restrictions)
        return {pi: self._seen[pi] for pi in pis}


def _tree_lines(tree: dict[str, Any], indent: str) -> Iterator[str]:
    title = " ".join((tree["title"] or "(no title)").split())
    access = f"  ({tree['access']})" if "access" in tree else ""
    yield f"{indent}{title}  {tree['ark'] or tree['pi']}{access}"
    for child in tree["children"]:
        yield from _tree_lines(child, f"{indent}  ")
    if tree["more"]:
        yield f"{indent}  and {tree['more']} more"
