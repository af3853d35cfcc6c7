"""Carrying out a change of access on an entity and on those below it.

A large tree takes many transactions, from the top down, so that other writers keep their turn and
whatever they add meanwhile is covered too. So that no refusal comes halfway, a change that the
guard could refuse first walks the whole tree as a dry run, which makes the same comparison.
"""

from collections import deque
from collections.abc import Awaitable, Callable, Collection
from dataclasses import dataclass, field, replace
from functools import partial

from arke.archive.access import current_access, inheritance, openings, write_rights
from arke.archive.access.author import Author
from arke.archive.access.inheritance import Layer, Revise
from arke.archive.access.report import Report
from arke.archive.entities import history
from arke.archive.gate.archive import GatedArchive
from arke.catalog.access import restrictions
from arke.catalog.access.exposure import Exposure, Shift, TreeEvent
from arke.catalog.access.row_filter import whole
from arke.catalog.engine.database import Sql
from arke.catalog.transaction import Tx, read_state
from arke.ipld.cid import Cid
from arke.model import clock
from arke.model.access import Restriction, in_force, joined
from arke.model.api.access import AccessSet, ChangeOptions
from arke.model.errors import Conflict
from arke.model.pi import Pi
from arke.settings import Settings

_AT_ONCE = 1000


@dataclass(frozen=True)
class TreeChange:
    """The restrictions that the top is to have, and the rule for those below it, if any."""

    at_top: list[Restriction]
    below: Revise | None = None
    adds: Restriction | None = None
    """The restriction that is being set, if one is."""
    is_left: Callable[[Restriction], bool] = lambda _: False
    """Whether the writer should be told that this restriction stays on an entity below."""
    lifted: Collection[Pi] = ()
    """The entities whose closures are being lifted, and so are not to be kept on shared files."""
    retires: Restriction | None = None
    """It leaves the top last, so a change that was cut short can be asked for again by its id."""


Plan = Callable[[Sql, list[Restriction]], TreeChange]
"""It gets the top's restrictions that are in force."""
_Step = tuple[Layer, list[Shift], list[Shift]]
"""A layer, with what it opens and what it closes."""


async def carry_out(
    archive: GatedArchive, author: Author, pi: Pi, plan: Plan, options: ChangeOptions
) -> AccessSet:
    walk = _Walk(archive, author, pi, plan, options)
    await walk.check_top()
    # The rules open only what is asked for, so only `allow_opening: false` can refuse below.
    if options.dry_run or options.allow_opening is False:
        report = await walk.run(is_dry=True)
        if options.allow_opening is False and report.opened:
            raise await archive.explain(openings.UnaskedOpening(report.opened))
    if not options.dry_run:
        report = await walk.run(is_dry=False)
    return await report.reply(archive)


@dataclass
class _Walk:
    archive: GatedArchive
    author: Author
    top: Pi
    plan: Plan
    options: ChangeOptions
    _org: str = field(init=False)
    _change: TreeChange = field(init=False)
    """These two are worked out in the top's own step, from what that step reads."""
    _files_before: dict[tuple[str, Cid], int] = field(init=False)
    _event: TreeEvent = field(init=False)

    async def check_top(self) -> None:
        await self.archive.read(write_rights.must_edit, self.author, self.top)
        await self.archive.read(lambda seen: self._top(whole(seen)))
        if self._change.adds:
            await self.archive.require_private_node()

    async def run(self, is_dry: bool) -> Report:
        step, self._files_before = self._try if is_dry else self._write, {}
        self._event = TreeEvent(self.top)
        outcome = await step(self._top)
        change, org = self._change, self._org
        report, seen, waiting = Report(self.top, org, change.adds, is_dry), {self.top}, deque[Pi]()
        while True:
            layer = outcome[0]
            report.add(*outcome, change.is_left)
            below = [child for children in layer.children.values() for child in children]
            if change.below is None:
                if change.adds and not change.adds.only:
                    await self.archive.read(report.add_open_children, below)
                break
            # What was dropped is closed with the rest, but a dropped draft is not published.
            dropped = await self.archive.read(inheritance.detached, layer.now, layer.parts) - seen
            if change.adds:
                below += dropped
            else:
                await self.archive.read(report.add_dropped, dropped)
            waiting += (new := [child for child in dict.fromkeys(below) if child not in seen])
            seen.update(new, dropped)
            if not waiting:
                break
            some = [waiting.popleft() for _ in range(min(len(waiting), _AT_ONCE))]
            outcome = await step(partial(self._revise, pis=some, rule=change.below))
        if change.retires:
            report.add(*await step(self._retire), change.is_left)
        return report

    def _try(self, revise: Callable[[Sql], Layer]) -> Awaitable[_Step]:
        def query(seen: Sql) -> _Step:
            layer = revise(sql := whole(seen))
            exposure = Exposure(read_state(sql).last_change, clock.now())
            exposure.note_access(sql, self._org, layer.now | layer.parts)
            return layer, exposure.openings(sql), exposure.closings()

        return self.archive.read(query)

    def _write(self, revise: Callable[[Sql], Layer]) -> Awaitable[_Step]:
        def rule(tx: Tx, _: Settings, __: Author) -> _Step:
            assert tx.exposure is not None
            layer, tx.exposure.files_before = revise(tx.sql), self._files_before
            tx.exposure.tree = self._event
            inheritance.store(tx, self._org, layer, self.options.allow_opening is not False)
            return layer, tx.exposure.openings(tx.sql), tx.exposure.closings()

        return self.archive.write(self.author, rule)

    def _top(self, sql: Sql) -> Layer:
        entity, version = history.owned(sql, self.author, self.top)
        before = in_force(restrictions.of(sql, self.top), clock.now())
        if self.options.expect_access not in (None, current_access.revision(before)):
            raise Conflict(
                "Its access has been changed since you read it. Look again before you change it.",
                access=current_access.state(before, in_full=True),
            )
        change = self.plan(sql, before)
        if not version.children_count:
            change = replace(change, retires=None)
        self._org, self._change = entity.org, change
        at_first = joined(before, change.at_top) if change.retires else change.at_top
        return self._revise(sql, [self.top], lambda _: at_first)

    def _retire(self, sql: Sql) -> Layer:
        change = self._change

        def rule(every: list[Restriction]) -> list[Restriction]:
            return joined((r for r in every if r != change.retires), change.at_top)

        return self._revise(sql, [self.top], rule)

    def _revise(self, sql: Sql, pis: list[Pi], rule: Revise) -> Layer:
        lifted = None if self.options.allow_opening else self._change.lifted
        return inheritance.revised(sql, self._org, pis, rule, lifted)
