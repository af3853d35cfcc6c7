"""A table too large for one manifest."""

import pytest

from arke.client import Client
from arke.ingest.remote_archive import RemoteArchive
from tests.support.ingesting import Sheet, cells, curate

COUNT = 30_100


@pytest.mark.extended
def test_rows_in_parts_keep_the_sheets_order_and_a_curators_changes(rig, tmp_path):
    sheet, ids = Sheet(rig.server(), tmp_path / "in"), list(map(str, range(COUNT)))

    def ingest():
        return sheet.ingest("id\n" + "\n".join(ids), "--id", "large")

    def parts():
        with Client(sheet.api.url) as client:
            pis = client.get(sheet.pi)["children_pi"]
            return list(map(RemoteArchive(client).by_pi(pis).get, pis))

    def rows():
        return [pi for held in parts() for pi in (held.children if held.is_part else [held.pi])]

    assert ingest()["created"] == COUNT + 1 + len(parts()) > COUNT + 2
    before, third = rows(), parts()[2]
    # Any row may be hidden later.
    assert cells(sheet.api, third.pi) == {"title": f"sheet, from {third.children[0]}"}
    added = sheet.api.create(parent_pi=sheet.pi)["pi"]
    sheet.api.append({"pi": third.pi}, children_pi_remove=[removed := third.children[-1]])
    # The first row of a part goes, so all the others of that part move to the one before.
    gone = before.index(third.children[0])
    del ids[gone], before[gone]
    before.insert(199, before.pop())
    curate(sheet.api, sheet.pi, child_positions={before[199]: 200})
    curate(sheet.api, moved := before.pop(300), move={"into": added})
    ids.insert(100, "new")
    assert ingest()["created"] == 1
    after = rows()
    assert sheet.api.read(f"/entities/{moved}/parents")["parents"] == [added]
    assert sheet.api.follow(
        f"{sheet.api.read(f'/entities/{after.pop(100)}')['ark']}/metadata"
    ).json() == {"id": "new"}
    assert after == [*(pi for pi in before if pi != removed), added]
