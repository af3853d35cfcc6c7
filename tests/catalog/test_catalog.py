"""One suite for both databases."""

import asyncio
from contextlib import closing
from functools import partial

import pytest

from arke.catalog import entities, identifiers, log
from arke.catalog.apply_changes import record, record_version
from arke.catalog.catalog import Catalog
from arke.catalog.engine.postgres import Postgres
from arke.catalog.engine.sqlite import Sqlite
from arke.catalog.preconditions import prefetch, read_preconditions
from arke.catalog.transaction import attempt, read_state
from arke.ipld.cid import Cid
from arke.model.description import Description
from arke.model.errors import CatalogError, Conflict
from arke.model.log.changes import Binding, NewVersion
from arke.model.manifest import Edit, first_manifest, next_manifest
from arke.model.pi import new_pi
from tests.support.postgres import empty_database
from tests.support.rig import CATALOGS

pytestmark = pytest.mark.every_backend


@pytest.fixture(params=CATALOGS)
def database(request, rig):
    return (
        Postgres(rig.enter_context(empty_database()))
        if request.param == "postgres"
        else Sqlite(rig.folder / "c.sqlite")
    )


@pytest.fixture
def on_catalog(database):
    async def opened(test, database):
        catalog = Catalog(database)
        try:
            await catalog.migrate()
            await test(catalog)
        finally:
            await catalog.close()

    return lambda test, database=database: asyncio.run(opened(test, database))


def bind(ark, tx):
    record(tx, Binding(ark=ark, ts="2025-10-09T22:33:45.746Z", status="reserved"))


def add(manifest, tx, title=None):
    block = manifest.encode()
    return record_version(
        tx, NewVersion(manifest=block.cid, org="o"), block, manifest, Description(title)
    )


def first(note=None):
    return first_manifest(new_pi(), Edit(put={"a": Cid.of(b"")}, note=note), 0)


def test_jobs_that_arrive_together_share_a_transaction_but_not_a_fate(on_catalog):
    def job(ark, error, tx):
        bind(ark, tx)
        if error:
            raise error
        return tx

    @on_catalog
    async def _(catalog):
        jobs = [partial(job, *args) for args in [("a", None), ("b", Conflict("no")), ("c", None)]]
        one, refusal, other = await asyncio.gather(
            *map(catalog.write, jobs), return_exceptions=True
        )
        assert (one is other, type(refusal)) == (True, Conflict)
        jobs = [partial(job, "d", KeyError("a bug")), partial(job, "e", None)]
        await asyncio.gather(*map(catalog.write, jobs), return_exceptions=True)
        assert [binding.ark for binding in await catalog.read(identifiers.page, "", "z", 9)] == [
            "a",
            "c",
            "e",
        ]
        assert (await catalog.read(read_state)).last_change == 3


@pytest.mark.parametrize("reads", [False, True])
def test_a_refusal_undoes_its_own_rows_and_no_others_whether_or_not_they_still_wait(
    on_catalog, reads
):
    def refused(ark, tx):
        bind(ark, tx)
        if reads:
            assert identifiers.binding(tx.sql, ark)
        bind(f"{ark}2", tx)
        raise Conflict("no")

    def around(ark, tx):
        bind(ark, tx)
        attempt(tx, partial(refused, f"{ark}-inner"))
        attempt(tx, partial(bind, f"{ark}-kept"))

    def refused_around(tx):
        around("x", tx)
        raise Conflict("no")

    @on_catalog
    async def _(catalog):
        jobs = partial(bind, "a"), partial(refused, "b"), partial(around, "c"), refused_around
        await asyncio.gather(*map(catalog.write, jobs), return_exceptions=True)
        found = await catalog.read(identifiers.page, "", "z", 9)
        assert [binding.ark for binding in found] == ["a", "c", "c-kept"]
        assert len(await catalog.read(log.changes, 1, 99)) == 3


def test_of_two_first_versions_in_one_transaction_one_wins(on_catalog):
    @on_catalog
    async def _(catalog):
        manifest = first()
        rivals = manifest, first(), manifest.model_copy(update={"note": "other"})
        writes = (catalog.write(partial(add, rival)) for rival in rivals)
        outcomes = await asyncio.gather(*writes, return_exceptions=True)
        assert [isinstance(outcome, Conflict) for outcome in outcomes] == [False, False, True]


def test_looking_ahead_at_many_pis_tells_what_asking_for_each_would(on_catalog):
    stored, waiting, announced = first(), first(), new_pi()
    parent = first_manifest(new_pi(), Edit(put=stored.components, add_children=[announced]), 0)
    pis = [stored.pi, waiting.pi, announced, new_pi(), new_pi()]

    def job(tx):
        add(waiting, tx)
        prefetch(tx.sql, pis)
        for pi in reversed(pis):
            found[pi] = tx.sql.recall(read_preconditions, pi)
        prefetch(tx.sql, pis)
        assert found == {pi: tx.sql.recall(read_preconditions, pi) for pi in pis}

    found = {}

    @on_catalog
    async def _(catalog):
        await asyncio.gather(*(catalog.write(partial(add, x)) for x in (stored, parent)))
        await catalog.write(job)
        assert found == {pi: await catalog.read(read_preconditions, pi) for pi in pis}
        assert (found[waiting.pi].ver, found[announced].announcer) == (1, "o")


def test_in_one_transaction_the_first_ark_is_the_primary_and_its_last_state_holds(on_catalog):
    manifests = [first() for _ in range(300)]

    def job(tx):
        def name(ark, pi, status="public"):
            record(tx, Binding(ark=ark, ts="2025-10-09T22:33:45.746Z", status=status, pi=pi))

        for manifest in manifests:
            add(manifest, tx)
            name(f"ark:1/{manifest.pi}", manifest.pi)
        name("ark:1/second", pi := manifests[-1].pi)
        name(f"ark:1/{pi}", pi, "withdrawn")

    @on_catalog
    async def _(catalog):
        await catalog.write(job)
        pis = [manifest.pi for manifest in manifests]
        found = await catalog.read(entities.current_of_each, pis)
        assert [found[pi].entity.ark for pi in pis] == [f"ark:1/{pi}" for pi in pis]
        assert await catalog.read(entities.withdrawn_among, pis) == {pis[-1]}


def test_a_version_is_taken_only_if_it_follows_the_tip(on_catalog):
    @on_catalog
    async def _(catalog):
        manifest = first()
        tip = (await catalog.write(partial(add, manifest))).cid
        await catalog.write(partial(add, next_manifest(manifest, tip, Edit(note="one"), 0)))
        with pytest.raises(Conflict):
            await catalog.write(partial(add, next_manifest(manifest, tip, Edit(note="other"), 0)))
        assert (await catalog.read(entities.current, manifest.pi)).version.note == "one"


def test_sealing_again_gives_the_same_commit(on_catalog):
    @on_catalog
    async def _(catalog):
        await catalog.write(partial(bind, "a"))
        sealed = await catalog.write(log.seal)
        assert (
            await catalog.write(log.seal)
            == await catalog.read(log.with_cid, sealed.block.cid)
            == sealed
        )


def test_arks_are_ordered_by_their_bytes(on_catalog):
    @on_catalog
    async def _(catalog):
        arks = ["ark:1/b", "ark:1/B", "ark:1/a/x", "ark:1/a0", "ark:1/a.x", "ark:1/a"]
        await asyncio.gather(*(catalog.write(partial(bind, ark)) for ark in arks))
        assert [
            binding.ark for binding in await catalog.read(identifiers.page, "", "\x7f", 9)
        ] == sorted(arks)


def test_a_lock_has_one_holder(database):
    one, other = database.lock("publisher"), database.lock("publisher")
    assert [one.try_acquire(), one.try_acquire(), other.try_acquire()] == [True, True, False]
    assert (one.confirm(), other.confirm()) == (True, False)
    one.release()
    assert (one.is_held(), other.try_acquire()) == (False, True)
    other.release()


def test_a_replacement_takes_effect_only_when_it_is_done(database, on_catalog):
    def bound():
        with closing(database.connect()) as sql:
            return [binding.ark for binding in identifiers.page(sql, "", "z", 9)]

    on_catalog(lambda catalog: catalog.write(partial(bind, "old")))
    with pytest.raises(KeyError), database.replacement() as draft:
        on_catalog(lambda catalog: catalog.write(partial(bind, "lost")), draft)
        raise KeyError
    assert bound() == ["old"]
    with database.replacement() as draft:
        on_catalog(lambda catalog: catalog.write(partial(bind, "new")), draft)
    assert bound() == ["new"]


def test_a_catalog_from_a_newer_release_is_refused(on_catalog):
    on_catalog(
        lambda catalog: catalog.write(lambda tx: tx.sql.run("INSERT INTO migrations VALUES (999)"))
    )
    with pytest.raises(CatalogError, match="newer release"):
        on_catalog(None)


def test_a_deferred_row_is_seen_by_whatever_asks_next(on_catalog):
    manifest, ark = first(), "ark:12345/b1"

    def job(tx):
        def asked():
            found = tx.sql.recall(read_preconditions, manifest.pi)
            return found.ver, tx.sql.recall(identifiers.is_taken, ark)

        before = asked()
        add(manifest, tx)
        between = asked()
        bind(f"{ark}/part", tx)
        return before, between, asked()

    @on_catalog
    async def _(catalog):
        assert await catalog.write(job) == ((0, False), (1, False), (1, True))
