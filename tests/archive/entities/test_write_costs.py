"""Writes that arrive together share their statements, and are applied once."""

import asyncio
import json
from collections import Counter

import pytest

from arke.archive.access.author import Author
from arke.archive.entities import versions
from arke.archive.gate.archive import Gate
from arke.archive.startup import open_archive
from arke.catalog.engine.sqlite import SqliteConnection
from arke.model.access import EVERYTHING
from arke.model.api.entity import CreateEntity
from arke.settings import Settings

COUNT = 32
STAFF = {
    "schema": "arke/staff@v1",
    "salt": "3f9a1c7e5b2d8046a1c3e5f79b0d2468",
    "fields": {"shelf": "Box 1"},
}


def inserts_of_a_batch(folder, monkeypatch, more, fields):
    """How many statements inserted into each table."""
    counts, run = Counter(), SqliteConnection.run

    def counting(self, statement, *values):
        if statement.startswith("INSERT INTO"):
            counts[statement.split()[2]] += 1
        return run(self, statement, *values)

    async def write():
        async with open_archive(Settings.load(data=folder)) as archive:
            gated = Gate(archive).opened_to(EVERYTHING)
            files = {"metadata": {"title": "A letter"}} | more
            cids = {label: await gated.store(json.dumps(x).encode()) for label, x in files.items()}
            body = CreateEntity.model_validate({"components": cids} | fields)
            monkeypatch.setattr(SqliteConnection, "run", counting)
            assert len(await versions.write(gated, Author(), [body] * COUNT)) == COUNT

    asyncio.run(write())
    return counts


@pytest.mark.parametrize(
    ("more", "fields"),
    [
        ({}, {}),
        ({}, {"access": {"level": "hidden"}}),
        ({"_staff": STAFF}, {"access": {"level": "hidden"}}),
    ],
    ids=["open", "drafts", "drafts with staff-only fields"],
)
def test_a_batch_of_new_entities_takes_one_insert_for_each_table(
    tmp_path, monkeypatch, more, fields
):
    counts = inserts_of_a_batch(tmp_path, monkeypatch, more, fields)
    assert (counts["entities"], counts["versions"], counts["access"]) == (1, 1, len(fields))
