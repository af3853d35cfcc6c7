"""arke show"""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import click

from arke.ark.qualifier import qualify
from arke.cli.output import json_flag, report
from arke.cli.remote import with_client
from arke.client import Client, NotFound
from arke.model.description import FILE_LIST, FOLDER, METADATA, describe, read_file_list
from arke.model.entity_api import EntityState
from arke.model.filenames import natural_key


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
    state = client.get(entity)
    history = list(islice(client.versions(state["pi"]), limit))
    selector = f"asof:{state['manifest_cid']}" if state["ver"] < history[0]["ver"] else None
    tree, components = _tree(client, state, selector, depth, limit), state["components"]
    listed = read_file_list(client.read(components[FILE_LIST])) if FILE_LIST in components else {}
    names = {
        listed[x].name if x in listed else x: x for x in components if x not in (FILE_LIST, FOLDER)
    }
    lines = [
        tree["title"] or "(no title)",
        f"ARK      {state.get('ark', '(switched off)')}",
        f"PI       {state['pi']}",
        f"Version  {state['ver']} of {history[0]['ver']}, {state['ts']}, {state['manifest_cid']}",
        "\nFiles",
        *(
            f"  {name}  {qualify(state.get('ark', ''), None, names[name])}"
            for name in sorted(names, key=natural_key)[:limit]
        ),
        *([f"  and {len(names) - limit} more"] if len(names) > limit else []),
        "\nHistory",
        *(
            f"  v{v['ver']}  {v['ts']}  {' '.join(v.get('note', '').split())[:200]}".rstrip()
            for v in history
        ),
        "\nTree",
        *_tree_lines(tree, "  "),
    ]
    report(
        as_json,
        {**state, "title": tree["title"], "versions": history, "tree": tree},
        "\n".join(lines),
    )


def _tree(
    client: Client, state: EntityState, selector: str | None, depth: int, limit: int
) -> dict[str, Any]:
    metadata, pis = state["components"].get(METADATA), state.get("children_pi", [])
    children = []
    for pi in pis[: limit if depth else 0]:
        try:
            children.append(_tree(client, client.get(pi, selector), selector, depth - 1, limit))
        except NotFound:
            children.append(
                {"pi": pi, "ark": None, "title": "(does not exist)", "children": [], "more": 0}
            )
    title = describe(client.read(metadata)).title if metadata else None
    more = len(pis) - len(children)
    return {
        "pi": state["pi"],
        "ark": state.get("ark"),
        "title": title,
        "children": children,
        "more": more,
    }


def _tree_lines(tree: dict[str, Any], indent: str) -> Iterator[str]:
    title = " ".join((tree["title"] or "(no title)").split())
    yield f"{indent}{title}  {tree['ark'] or tree['pi']}"
    for child in tree["children"]:
        yield from _tree_lines(child, f"{indent}  ")
    if tree["more"]:
        yield f"{indent}  and {tree['more']} more"
