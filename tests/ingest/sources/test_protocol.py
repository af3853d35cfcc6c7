"""A new kind of source is one class and one registration."""

import json

import pytest

from arke.client import Client
from arke.ingest.items import Item, source_id_within
from arke.ingest.operations import ingest
from arke.ingest.options import IngestOptions
from arke.ingest.remote_archive import RemoteArchive
from arke.ingest.sources.protocol import IngestSource, SourceContents
from arke.ingest.sources.registry import SOURCES
from arke.jobs.progress import SILENT
from arke.model.errors import Conflict, Invalid
from arke.model.messages import Message
from tests.support.ingesting import cells
from tests.support.staff_only import staff_fields, staff_files


class PlaylistSource(IngestSource):
    """A text file with a line `id: title` for each track."""

    def kinds(self):
        return ("playlist",)

    def read(self):
        path, source_id = self.context.path, self.context.source_id
        top = Item(source_id, "playlist", path.stem, path.name, {"title": path.stem})
        for number, line in enumerate(path.read_text().splitlines(), 1):
            name, _, title = line.partition(": ")
            track = Item(source_id_within(source_id, name), "track", name, f"line {number}")
            track.metadata, track.files = {"title": title}, {"line.txt": line.encode()}
            if title.endswith("!"):
                track.staff_fields, track.staff_files = (
                    {"fee": len(title)},
                    {"deal.txt": name.encode() * 9},
                )
            if not title:
                self.context.report.fail_item(track, "it has no title")
            top.children.append(track)
        return SourceContents([*top.children, top])


@pytest.fixture
def run(resolver, tmp_path, monkeypatch):
    """Ingest some lines. `run.messages` has what the last run told."""
    monkeypatch.setitem(SOURCES, "playlist", PlaylistSource)

    def run(*lines, ask=None, **options):
        (path := tmp_path / "Songs.txt").write_text("\n".join(lines))
        options, run.messages = IngestOptions(**{"source": "playlist", **options}), []
        archive = RemoteArchive(client)
        return ingest(archive, path, options, SILENT, run.messages.append, ask=ask)

    with Client(resolver.url) as client:
        yield run


def tracks(api, top):
    return {pi: cells(api, pi) for pi in api.read(f"/entities/{top.pi}")["children_pi"]}


def test_a_new_source_is_stored_and_a_rerun_merges_it_with_a_curators_edits(resolver, run):
    plan = run("a: One", "b: Two", dry_run=True).plan
    assert (plan.created, [row["title"] for row in plan.rows]) == (3, ["Songs", "One", "Two"])
    first = run("a: One", "b: Two")
    assert (first.created, first.ok, first.citation) == (3, True, first.ark)
    a, b = tracks(resolver, first)
    again = run("a: One", "b: Two")
    assert (again.created, again.updated, again.unchanged, again.ark) == (0, 0, 3, first.ark)

    resolver.append(resolver.read(f"/entities/{a}"), {"metadata": {"title": "One", "by": "Ada"}})
    edited = run("a: Uno", "b: Two", "c: Three")
    assert (edited.created, edited.updated, edited.unchanged) == (1, 2, 1)
    now = tracks(resolver, edited)
    assert list(now)[:2] == [a, b]
    assert list(now.values()) == [
        {"title": "Uno", "by": "Ada"},
        {"title": "Two"},
        {"title": "Three"},
    ]
    line = resolver.read(f"/entities/{a}")["components"]["line_txt"]
    assert resolver.get(f"/cat/{line}").content == b"a: Uno"


def test_a_new_source_gives_staff_only_fields_and_files_by_itself(resolver, run):
    (track,) = ({"pi": pi} for pi in tracks(resolver, run("a: One!")))
    assert run("a: One!").unchanged == 2
    assert run("a: Three!").updated == 2
    assert cells(resolver, track["pi"]) == {"title": "Three!"}
    assert staff_fields(resolver, track) == {"fee": 6}
    assert list(staff_files(resolver, track)) == ["deal.txt"]


def test_the_fault_of_one_item_is_a_typed_message_and_the_rest_is_stored(run):
    result = run("a: One", "b")
    assert run.messages == [Message("failed", "line 2: it has no title")]
    assert str(run.messages[0]) == "Failed: line 2: it has no title"
    assert (result.created, result.failed, result.ok) == (2, 1, False)
    assert json.loads(json.dumps(result.as_json()))["failed"] == 1


def test_a_person_is_asked_only_at_a_warning_and_a_no_writes_nothing(resolver, run):
    first = run("a: One", "b: Two", ask=lambda: False)
    assert first.created == 3
    refused = run("a: One", ask=lambda: False)
    assert [message.kind for message in run.messages] == ["warning"]
    assert refused.as_json()["plan"]["doubts"] == [run.messages[0].text]
    assert (refused.is_written, len(tracks(resolver, first))) == (False, 2)
    assert not run("a: One", strict=True, ask=lambda: True).is_written
    assert len(tracks(resolver, run("a: One", ask=lambda: True))) == 1


@pytest.mark.parametrize(
    ("options", "kind", "named"),
    [
        ({"source": "folder"}, Conflict, "id"),
        ({"source": "vinyl"}, Invalid, "source"),
        ({"source": "table", "id": "other", "id_column": "absent"}, Invalid, "id_column"),
        ({"source": "table", "id": "other", "map": "absent=title"}, Invalid, "map"),
        ({"source": "table", "id": "other", "header_row": 9}, Invalid, "header_row"),
        ({"source": "table", "id": "other", "encoding": "runes"}, Invalid, "encoding"),
    ],
)
def test_a_refusal_names_the_option_that_it_concerns(run, options, kind, named):
    run("a: One")
    with pytest.raises(kind) as refusal:
        run("id,title", "1,One", **options)
    assert refusal.value.details["options"] == [named]
