"""Every method of a gated archive, on hidden content that is in every cache."""

import asyncio
import inspect
import json
from contextlib import AsyncExitStack
from types import SimpleNamespace

import pytest

from arke.archive.access.openings import UnaskedOpening
from arke.archive.archive import Archive
from arke.archive.derivatives.geometry import RegionRequest, Size
from arke.archive.entities import history
from arke.archive.files.cache import Cache
from arke.archive.files.previews import EntityFile
from arke.archive.files.reader import Reader
from arke.archive.gate.archive import Gate
from arke.archive.startup import open_archive
from arke.catalog.access.exposure import Shift
from arke.catalog.catalog import Catalog
from arke.ipld.cid import Cid
from arke.ipld.selection import Selection
from arke.model.access import EVERYTHING, FOREVER, PUBLIC, Viewer
from arke.model.api.search import SearchRequest
from arke.model.errors import ArkeError
from arke.model.roles import Grant
from arke.settings import Settings
from tests.support.ocr import alto
from tests.support.pdfs import pdf
from tests.support.pictures import another, with_files
from tests.support.searching import titles
from tests.support.vectors import content

SECRET = "Wolfram"
CUT = RegionRequest((0, 0, 20, 20), Size(20, 20), False, 0, "default", "png")
PARSED = Cache(1 << 20)


def says_it(answer):
    return SECRET in repr(answer)


def is_anything(answer):
    return bool(answer)


async def collected(pieces):
    return [piece async for piece in pieces]


async def succeeds(call):
    await call
    return True


async def is_empty(call):
    return not await call


async def first_record(archive, h):
    return (await archive.records.index(h.records)).get("1")


def shift_of(h):
    return Shift(h.pi, "film", h.film, FOREVER, 0)


async def glimpses(archive, h):
    return await archive.previews.shown([EntityFile("a", "a", h.metadata)], with_text=True)


# Each method, a call of it on the hidden content `h`, and how to tell that it gave that away.
READS = {
    "read": (lambda a, h: a.read(history.current, h.pi), says_it),
    "look_up": (lambda a, h: a.look_up(history.newest_of_each, h.pi), says_it),
    "search": (lambda a, h: a.search(SearchRequest(q=SECRET), 0, 10), says_it),
    "harvest": (lambda a, h: a.harvest(lambda sql: history.current(sql, h.pi)), says_it),
    "describe": (lambda a, h: a.describe([shift_of(h)]), says_it),
    "explain": (lambda a, h: a.explain(UnaskedOpening([shift_of(h)])), says_it),
    "files.admit": (lambda a, h: succeeds(a.files.admit(h.film)), is_anything),
    "files.refusals": (lambda a, h: is_empty(a.files.refusals([h.film])), is_anything),
    "files.missing": (lambda a, h: is_empty(a.files.missing([h.film])), is_anything),
    "files.open": (lambda a, h: a.files.open(h.film), is_anything),
    "files.read": (lambda a, h: collected(a.files.read(h.opened, 0, 600_000)), is_anything),
    "files.peek": (lambda a, h: a.files.peek(h.opened), is_anything),
    "files.read_small": (lambda a, h: a.files.read_small(h.metadata, 1000), says_it),
    "files.read_many": (lambda a, h: a.files.read_many([h.metadata], 1000), says_it),
    "files.find": (lambda a, h: a.files.find(h.opened.parts[1].cid), is_anything),
    "files.blocks": (lambda a, h: collected(a.files.blocks(h.film, Selection())), is_anything),
    "files.outline": (lambda a, h: a.files.outline(h.film), is_anything),
    "files.listed": (lambda a, h: a.files.listed(h.manifest.components), says_it),
    "files.parsed": (
        lambda a, h: a.files.parsed(h.metadata, 1000, lambda data: (data, 0), PARSED, h.metadata),
        says_it,
    ),
    "files.hold": (lambda a, h: succeeds(a.files.hold({"a": h.film})), is_anything),
    "files.hold_and_describe": (
        lambda a, h: a.files.hold_and_describe({"metadata": h.metadata}, True),
        says_it,
    ),
    "files.unrecorded": (lambda a, h: a.files.unrecorded.read_small(h.metadata, 1000), says_it),
    "records.index": (first_record, says_it),
    "records.record": (lambda a, h: a.records.record(h.records, "1"), says_it),
    "previews.named": (lambda a, h: a.previews.named(h.tip, h.manifest), says_it),
    "previews.shown": (glimpses, says_it),
    "previews.column_order": (lambda a, h: a.previews.column_order(h.columns), says_it),
    "previews.metadata": (lambda a, h: a.previews.metadata(h.manifest), says_it),
    "derivatives.is_picture": (
        lambda a, h: a.derivatives.is_picture(EntityFile("a", "a", h.picture)),
        is_anything,
    ),
    "derivatives.sizes": (lambda a, h: a.derivatives.sizes(h.picture), is_anything),
    "derivatives.page": (lambda a, h: a.derivatives.page(h.picture, 1), is_anything),
    "derivatives.thumbnail": (
        lambda a, h: a.derivatives.thumbnail(h.picture, 1, "small"),
        is_anything,
    ),
    "derivatives.cut": (lambda a, h: a.derivatives.cut(h.picture, 1, CUT), is_anything),
    "derivatives.text_of_pdf": (lambda a, h: a.derivatives.text_of_pdf(h.pdf, 100), says_it),
    "search_inside": (lambda a, h: a.search_inside({"a": [h.pdf]}, SECRET), says_it),
    "derivatives.text": (lambda a, h: a.derivatives.text(h.pdf), says_it),
    "derivatives.text_of_page": (lambda a, h: a.derivatives.text_of_page(h.pdf, 1), says_it),
    "derivatives.text_of_ocr": (lambda a, h: a.derivatives.text_of_ocr(h.ocr, 100), says_it),
    "derivatives.text_in_code_page": (
        lambda a, h: a.derivatives.text_in_code_page(h.metadata, 100),
        says_it,
    ),
}

GIVES_NOTHING_OF_AN_ENTITY = {
    *("settings", "viewer", "state", "check_health", "node_exposure", "require_private_node"),
    *("authenticate", "begin_session", "resume_session", "end_session", "write_actors"),
    "public_url",
    *("write", "uploading", "store", "for_entities", "keep_reply", "await_publication"),
    "resumable",  # only the viewer's own uploads: tests/web/protocols/test_tus.py
    *("files.has_given_private", "files.removals", "files.notice_removals"),
    *("files.prefetch_descriptions", "search_arks", "previews.has_left_out"),
    *("records.through", "previews.through", "derivatives.through"),
    *("derivatives.close", "derivatives.purge"),
}
PARTS = ("files", "records", "previews", "derivatives")


@pytest.fixture(scope="module")
def opened(module_rig):
    """Runs a coroutine, the archive in this process, and its hidden content."""
    api = module_rig.server()
    files = {
        "film": content(600_000),
        "picture": another(),
        "pdf": pdf(SECRET),
        "records": json.dumps([{"id": "1", "name": SECRET}]).encode(),
        "letter": b"A letter",
        "ocr": alto(SECRET),
        "columns": json.dumps({"reading": {"headings": [SECRET]}}).encode(),
    }
    made = with_files(api, SECRET, files, access={"level": "hidden"})
    api.append(made, {"_files": {"letter": {"name": f"{SECRET}.txt"}}})
    assert titles(api, SECRET) == [SECRET]
    api.stop()
    with asyncio.Runner() as runner:
        stack = AsyncExitStack()
        archive = runner.run(stack.enter_async_context(open_archive(Settings.load(data=api.data))))

        async def describe():
            snapshot = await archive.read(history.snapshot, made["pi"])
            hidden = SimpleNamespace(**{name: Cid(cid) for name, cid in made["cids"].items()})
            hidden.pi, hidden.tip = made["pi"], snapshot.version.cid
            hidden.manifest = snapshot.manifest
            hidden.metadata = snapshot.manifest.components["metadata"]
            hidden.opened = await archive.files.open(hidden.film)
            return hidden

        yield runner.run, archive, runner.run(describe())
        runner.run(stack.aclose())


@pytest.mark.parametrize("method", READS)
def test_what_staff_have_just_read_stays_hidden_from_others(opened, method):
    (run, archive, hidden), (call, gives_it_away) = opened, READS[method]

    async def is_shown_to(viewer):
        try:
            return gives_it_away(await call(Gate(archive).opened_to(viewer), hidden))
        except ArkeError as refusal:
            return says_it(refusal)

    assert run(is_shown_to(EVERYTHING)) and run(is_shown_to(Viewer(Grant("curator", "default"))))
    assert not run(is_shown_to(PUBLIC)) and not run(is_shown_to(Viewer(Grant("curator", "other"))))


def offered(gated):
    holders = {"": gated} | {f"{part}.": getattr(gated, part) for part in PARTS}
    return {
        prefix + name: value
        for prefix, holder in holders.items()
        for name, value in inspect.getmembers(holder)
        if not name.startswith("_") and (prefix or name not in PARTS)
    }


def test_someone_has_decided_about_all_that_the_gate_offers(opened):
    gated = Gate(opened[1]).opened_to(PUBLIC)
    assert offered(gated).keys() == READS.keys() | GIVES_NOTHING_OF_AN_ENTITY


def test_the_gate_hands_out_no_storage(opened):
    archive = opened[1]
    storage = (
        Archive,
        Catalog,
        Reader,
        *map(type, (archive.node, archive.publisher, archive.search)),
    )
    gated = Gate(archive).opened_to(PUBLIC)
    values = [gated, gated.files, *offered(gated).values()]
    assert [value for value in values if isinstance(value, storage)] == []
