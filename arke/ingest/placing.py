"""After a sync: putting entities under parents from elsewhere, and giving rows their own ARKs."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from arke.client._client import Changes, Client
from arke.ingest.holdings import Holdings, batches
from arke.ingest.items import Item, Report
from arke.ingest.sources.columns import parents_in
from arke.ingest.sources.hierarchy import is_entity
from arke.ingest.sources.sheet import Entry
from arke.model.errors import ArkeError, NotFound, raise_if_fatal


@dataclass
class Placing:
    client: Client
    holdings: Holdings
    report: Report

    def put_under(self, parent: str, items: Sequence[Item], moved: Collection[str] = ()) -> None:
        """One that was taken out of this parent stays out, unless the source has `moved` it."""
        held = self.holdings.by_pi([parent])[parent]
        absent = {item.pi: item for item in items}
        for pi in held.children:
            absent.pop(pi, None)
        unsure = {pi for pi, item in absent.items() if item.held and pi not in moved}
        for earlier in self.holdings.before(held) if unsure else ():
            for pi in unsure.intersection(earlier.children):
                absent.pop(pi, None)
        if absent:
            changes: Changes = {"children_pi_add": list(absent)}
            if held.restrictions:
                changes["hand_down"] = True
            self._change(parent, changes, items[0].where)

    def place_rows(self, entries: Iterable[Entry], earlier_cells: Mapping[str, list[str]]) -> None:
        """`earlier_cells` has, by PI, the parent cells that have changed, as they were."""
        stored = [entry for entry in entries if not entry.item.is_left]
        children, gone = defaultdict(list), defaultdict(list)
        for entry in stored:
            for parent in entry.outside_parents:
                children[parent].append(entry.item)
            for cell in earlier_cells.get(entry.item.pi, ()):
                for name in filter(is_entity, parents_in(cell)):
                    gone[name].append(entry)
        rows = {entry.item.pi for entry in stored}
        for name, leaving in gone.items():
            with suppress(NotFound):
                state = self.client.get(name)
                pis = {e.item.pi for e in leaving if state["pi"] not in e.outside_parents}
                pis &= set(state.get("children_pi", ()))
                if pis and state["pi"] not in rows:
                    self._change(
                        state["pi"], {"children_pi_remove": sorted(pis)}, leaving[0].item.where
                    )
        for parent, items in children.items():
            self.put_under(parent, items, earlier_cells)
        self._name([entry for entry in stored if entry.ark and entry.ark != entry.item.ark])

    def _change(self, parent: str, changes: Changes, where: str) -> None:
        try:
            self.client.update(parent, lambda _: changes)
        except ArkeError as error:
            raise_if_fatal(error)
            self.report.fail(f"{where}: parent {parent}", error)

    def _name(self, entries: Sequence[Entry]) -> None:
        """The ARK that a row came with is the one that people cite, so it becomes the primary.

        That is done once, since a curator may choose another.
        """
        owners = self.holdings.owners(entry.ark or "" for entry in entries)
        for batch in batches(entry for entry in entries if entry.ark not in owners):
            body = {"arks": [{"ark": e.ark, "pi": e.item.pi} for e in batch], "primary": True}
            results = self.client._http.call("POST", "/api/v1/arks", body)["results"]
            for entry, result in zip(batch, results, strict=True):
                if result["outcome"] == "failed":
                    cause = f"it is stored, but without its ARK: {result['message']}"
                    self.report.fail(entry.item.where, cause)
