"""After a sync: putting entities under parents from elsewhere, and giving rows their own ARKs."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor

from arke.client._client import Client
from arke.client._http import raise_if_general
from arke.client._ingest.catalogue import Entry
from arke.client._ingest.items import Item, Report
from arke.model import limits
from arke.model.errors import ArkeError


def put_under(client: Client, parent: str, items: Sequence[Item], report: Report) -> None:
    present = set(client.get(parent).get("children_pi", ()))
    if pis := [item.pi for item in items if item.pi and item.pi not in present]:
        try:
            client.update(parent, lambda _: {"children_pi_add": pis})
        except ArkeError as error:
            raise_if_general(error)
            report.fail(f"{items[0].where}: parent {parent}", error)


def place_rows(client: Client, entries: Iterable[Entry], report: Report) -> None:
    stored = [entry for entry in entries if entry.item.pi and not entry.item.has_failed]
    children = defaultdict(list)
    for entry in stored:
        if entry.outside_parent:
            children[entry.outside_parent].append(entry.item)
    for parent, items in children.items():
        put_under(client, parent, items, report)
    unnamed = [entry for entry in stored if entry.ark and entry.ark != entry.item.ark]
    for start in range(0, len(unnamed), limits.BATCH_WRITES):
        _name(client, unnamed[start : start + limits.BATCH_WRITES], report)


def _name(client: Client, entries: Sequence[Entry], report: Report) -> None:
    """The ARK that a row came with is the one that people cite, so it becomes the primary."""
    http = client._http
    arks = [{"ark": entry.ark, "pi": entry.item.pi} for entry in entries]
    bound = []
    for entry, result in zip(
        entries, http.call("POST", "/api/v1/arks", {"arks": arks})["results"], strict=True
    ):
        if result["outcome"] == "failed":
            report.fail(entry.item.where, f"it is stored, but without its ARK: {result['message']}")
        else:
            bound.append(entry)
    with ThreadPoolExecutor(8) as threads:
        list(
            threads.map(
                lambda e: http.call("PATCH", f"/entities/{e.item.pi}/ark", {"ark": e.ark}), bound
            )
        )
