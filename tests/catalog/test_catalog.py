"""One suite for both databases."""

import asyncio
from contextlib import closing
from functools import partial

import pytest

from arke.catalog import entities, log, names
from arke.catalog.catalog import Catalog
from arke.catalog.postgres import Postgres
from arke.catalog.record import record, record_version
from arke.catalog.sqlite import Sqlite
from arke.catalog.transaction import read_state
from arke.ipld.cid import Cid
from arke.model.description import Description
from arke.model.errors import CatalogError, Conflict
from arke.model.log.changes import Binding, NewVersion
from arke.model.manifest import Edit, first_manifest, next_manifest
from arke.model.pi import new_pi
from tests.support.rig import CATALOGS


@pytest.fixture(params=CATALOGS)
def database(request, rig):
    return (
        Postgres(rig.postgres().url)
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
        assert [binding.ark for binding in await catalog.read(names.page, "", "z", 9)] == [
            "a",
            "c",
            "e",
        ]
        assert (await catalog.read(read_state)).last_change == 3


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
        assert [binding.ark for binding in await catalog.read(names.page, "", "\x7f", 9)] == sorted(
            arks
        )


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
            return [binding.ark for binding in names.page(sql, "", "z", 9)]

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
