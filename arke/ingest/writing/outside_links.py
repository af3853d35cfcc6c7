"""After the items are stored: linking them to parents outside the source, and binding ARKs."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from arke.ingest.archive_reader import ArchiveReader
from arke.ingest.items import Item
from arke.ingest.report import RunReport
from arke.ingest.target_archive import batches
from arke.model.errors import ArkeError, NotFound, raise_if_fatal


@dataclass
class OutsideLinker:
    reader: ArchiveReader
    report: RunReport

    def put_under(self, parent: str, items: Sequence[Item], moved: Collection[str] = ()) -> None:
        """An item that a curator took out of this parent stays out, unless its PI is in `moved`."""
        entity = self.reader.archive.by_pi([parent])[parent]
        absent = {item.pi: item for item in items}
        for pi in entity.children:
            absent.pop(pi, None)
        maybe_removed = {pi for pi, item in absent.items() if item.entity and pi not in moved}
        for earlier in self.reader.earlier_versions(entity) if maybe_removed else ():
            for pi in maybe_removed.intersection(earlier.children):
                absent.pop(pi, None)
        if absent:
            with self._reporting_failure(items[0], parent):
                self.reader.archive.add_children(parent, list(absent), bool(entity.restrictions))

    def follow_source(
        self,
        items: Sequence[Item],
        parents: Mapping[Item, Sequence[str]],
        former_parents: Mapping[str, Sequence[str]],
    ) -> None:
        """Take items out of their former outside parents, and put them under the present ones."""
        archive, leaving, joining = self.reader.archive, defaultdict(list), defaultdict(list)
        written = {i.pi: i for i in items[:-1] if not (i.is_excluded or i.is_placeholder)}
        for pi, names in former_parents.items():
            for name in names if pi in written else ():
                leaving[name].append(written[pi])
        for name, children in leaving.items():
            with suppress(NotFound):
                parent = archive.get(name)
                pis = {child.pi for child in children if parent.pi not in parents.get(child, ())}
                pis.intersection_update(parent.children)
                if pis and parent.pi not in written:  # an item's own children were merged
                    with self._reporting_failure(children[0], parent.pi):
                        archive.remove_children(parent.pi, sorted(pis))
        for item, its_parents in parents.items():
            for pi in () if item.is_excluded else its_parents:
                joining[pi].append(item)
        for pi, children in joining.items():
            self.put_under(pi, children, former_parents)

    def bind_arks(self, arks: Mapping[Item, str]) -> None:
        """The ARK that an item came with is the one that people cite, so it becomes the primary.

        An ARK that is bound already is left alone, since a curator may have chosen another primary.
        """
        archive = self.reader.archive
        wanted = {
            item: ark for item, ark in arks.items() if not item.is_excluded and ark != item.ark
        }
        bound = archive.pis_of_arks(wanted.values())
        for batch in batches(item for item, ark in wanted.items() if ark not in bound):
            bindings = [{"ark": wanted[item], "pi": item.pi} for item in batch]
            for item, result in zip(batch, archive.bind_arks(bindings, primary=True), strict=True):
                if result["outcome"] == "failed":
                    cause = f"it is stored, but without its ARK: {result['message']}"
                    self.report.fail(item.where, cause)
                else:
                    item.ark = wanted[item]

    @contextmanager
    def _reporting_failure(self, item: Item, parent: str) -> Iterator[None]:
        try:
            yield
        except ArkeError as error:
            raise_if_fatal(error)
            self.report.fail(f"{item.where}: parent {parent}", error)
