"""ARKs that are resolved together share their queries, and each still gets its own answer."""

import asyncio

import pytest

from arke.archive.gate.archive import Gate
from arke.archive.identifiers.resolution import locate
from arke.archive.startup import open_archive
from arke.ark.syntax import parse_ark
from arke.catalog.engine.sqlite import SqliteConnection
from arke.model.access import PUBLIC
from arke.model.errors import Invalid, NotFound
from arke.settings import Settings


@pytest.fixture(scope="module")
def store(module_rig):
    """A data folder, six entities of three versions each, and a hidden one of two."""
    api = module_rig.server()
    made = [api.create() for _ in range(6)]
    hidden = api.create(access={"level": "hidden"})
    for entity in [*made, *made, hidden]:
        api.append(entity)
    api.stop()
    return api.data, made, hidden


def resolved_together(data, arks, monkeypatch):
    """The outcomes, and the number of statements that they took."""
    statements, run = [], SqliteConnection.run

    def counting(self, statement, *values):
        statements.append(statement)
        return run(self, statement, *values)

    async def ask():
        async with open_archive(Settings.load(data=data)) as archive:
            public = Gate(archive).opened_to(PUBLIC)
            with monkeypatch.context() as patch:
                patch.setattr(SqliteConnection, "run", counting)
                asked = [locate(public, parse_ark(ark)) for ark in arks]
                return await asyncio.gather(*asked, return_exceptions=True)

    outcomes = asyncio.run(ask())
    return outcomes, sum("versions" in text or "bindings" in text for text in statements)


@pytest.mark.parametrize(("ver", "statements"), [(3, 2), (1, 3)])
def test_many_numbered_versions_take_as_few_statements_as_one(store, monkeypatch, ver, statements):
    data, made, _ = store
    found, count = resolved_together(data, [f"{x['ark']}.v{ver}" for x in made], monkeypatch)
    assert [(one.version.pi, one.version.ver) for one in found] == [(x["pi"], ver) for x in made]
    assert count == statements


def test_each_of_a_mixed_group_gets_its_own_answer(store, monkeypatch):
    data, (first, second, *_), hidden = store
    arks = [first["ark"] + rest for rest in ("", ".v1", ".v2", "/a.v2", ".v4", ".v1.v2")]
    arks += [f"{second['ark']}.v1", f"{hidden['ark']}.v1"]
    found, _ = resolved_together(data, arks, monkeypatch)
    said = [type(x) if isinstance(x, Exception) else (x.version.pi, x.version.ver) for x in found]
    own = [(first["pi"], ver) for ver in (3, 1, 2, 2)]
    assert said == [*own, NotFound, Invalid, (second["pi"], 1), NotFound]
