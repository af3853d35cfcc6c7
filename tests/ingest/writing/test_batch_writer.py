"""Runs of several batches, and how far they say they are."""

from arke.client import Client
from arke.ingest.archive_reader import ArchiveReader
from arke.ingest.items import source_id_within
from arke.ingest.options import IngestOptions
from arke.ingest.remote_archive import RemoteArchive
from arke.ingest.report import RunReport
from arke.ingest.run import IngestRun
from arke.ingest.sources.edited_table.export import export
from arke.jobs.progress import SILENT, Progress
from arke.preservation.download.folder import FolderDownload
from tests.support.folders import make


class Tally(Progress):
    """The counts of the last stage."""

    done = due = 0

    def begin(self, unit, total=0):
        self.done, self.due = 0, total
        return self.advance

    def expect(self, more):
        self.due += more

    def advance(self, done):
        self.done += done
        assert self.done <= self.due


def planned(client, path, name, source="folder", progress=SILENT):
    options = IngestOptions(id=name, source=source)
    ingest = IngestRun(RemoteArchive(client), path, options, report := RunReport(print), progress)
    ingest.plan()
    return ingest, report


def test_a_race_lost_in_one_batch_costs_those_around_it_nothing(resolver, tmp_path, monkeypatch):
    monkeypatch.setattr("arke.ingest.writing.batch_writer._ITEMS_AT_ONCE", 5)
    make(tmp_path, {"t.csv": "id,title\n" + "".join(f"r{n},Row {n}\n" for n in range(23))})
    with Client(resolver.url) as client:
        asked = client, tmp_path / "t.csv", "long", "table"
        ingest, report = planned(*asked)
        rival = resolver.create(source_id=source_id_within("long", "r7"))
        ingest.write()
        assert (ingest.counts.created, ingest.counts.updated, report.failed) == (23, 1, 0)
        children = resolver.read(f"/entities/{ingest.top.pi}")["children_pi"]
        assert children == [item.pi for item in ingest.top.children]
        assert (len(children), children[7]) == (23, rival["pi"])
        assert planned(*asked)[0].counts.unchanged == 24


def test_ingest_get_and_export_know_their_size_before_they_end(resolver, tmp_path):
    make(tmp_path / "in", {"a.txt": "a", "box/b.txt": "b", "box/c.txt": "c"})
    with Client(resolver.url) as client:
        ingest, _ = planned(client, tmp_path / "in", "counted", progress=(writing := Tally()))
        ingest.write()
        top = client.get(ingest.top.pi)
        FolderDownload(client, None, False, print, getting := Tally()).run(top, tmp_path / "out")
        export(
            ArchiveReader(RemoteArchive(client)),
            top["pi"],
            tmp_path / "t.csv",
            print,
            listing := Tally(),
        )
    assert [(x.done, x.due) for x in (writing, getting, listing)] == [(5, 5), (4, 4), (4, 4)]


def test_a_destroyed_row_among_new_ones_is_skipped_and_the_rest_keep_their_order(
    resolver, tmp_path, monkeypatch
):
    monkeypatch.setattr("arke.ingest.writing.batch_writer._ITEMS_AT_ONCE", 3)
    rows = [f"s{n},Sheet {n}\n" for n in range(14)]
    make(tmp_path, {"one.csv": f"id,title\n{rows[4]}", "all.csv": "id,title\n" + "".join(rows)})
    with Client(resolver.url) as client:
        (first := planned(client, tmp_path / "one.csv", "one", "table")[0]).write()
        client.destroy(first.top.children[0].pi, "Order", components=["metadata"])
        ingest, report = planned(client, tmp_path / "all.csv", "all", "table")
        ingest.write()
        assert (ingest.counts.created, report.skipped, report.failed) == (14, 1, 0)
        children = client.get(ingest.top.pi)["children_pi"]
        titles = [client.describe(client.get(pi)["ark"])["what"] for pi in children]
        assert titles == [f"Sheet {n}" for n in range(14) if n != 4]
