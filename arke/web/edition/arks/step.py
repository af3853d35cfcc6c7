"""Writing the pages that lead on, the table for nginx, the CSV and the README."""

import os
import re
from contextlib import closing
from html import escape
from itertools import chain, islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple
from urllib.parse import urlsplit

import jinja2

from arke.archive.identifiers import identity
from arke.model.status.wording import counted
from arke.tables.writing import csv_to_read
from arke.web.edition import links
from arke.web.edition.arks import nginx
from arke.web.edition.arks.leads import INDEX, Lead, Leads, page_path
from arke.web.edition.arks.resolving import find_leads
from arke.web.edition.edition import Edition
from arke.web.pages.json_outline import cut

_TEXTS = jinja2.Environment(
    loader=jinja2.PackageLoader("arke.web.edition.arks", "templates"),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)
_TABLE = "nginx/arks.map"
_NAMES_LISTED = 20
_COLUMNS = "ark", "status", "target", "passthrough", "description"


class Disk(NamedTuple):
    holds_colons: bool
    ignores_case: bool


async def arks(edition: Edition) -> None:
    folder = edition.folder
    with closing(Leads(edition.scratch / "leads")) as leads:
        await find_leads(edition, leads)
        _write_pages(edition, leads, disk := _try_disk(folder.written_files.drafts))
        if disk.holds_colons:
            await _write_cited_addresses(edition)
        if not folder.is_removing:
            _warn_of_missing_pages(edition, leads, disk)
            rows = (csv_to_read([row]) for row in chain([_COLUMNS], map(_row, leads)))
            folder.write("arks.csv", map(str.encode, rows), is_index=True)
            table = chain.from_iterable(map(nginx.entries, leads.by_spelling()))
            folder.write(_TABLE, map(str.encode, table), is_index=True)
            _ask_for_reload(edition)
    own = await edition.archive.read(identity.of, edition.archive.settings)
    values = nginx.TEMPLATE_VALUES | {"url": edition.url, "base": _base(edition.url)}
    values |= {"name": _as_markdown(own.name), "day": edition.survey.newest_day}
    for path in ("nginx/http.conf", "nginx/server.conf", "README.md"):
        folder.write(path, _TEXTS.get_template(path.rpartition("/")[2]).render(values).encode())


def _ask_for_reload(edition: Edition) -> None:
    """The digest is noted, since a pass that removes also takes the table away."""
    written = edition.folder.written_files
    if (table := written.file(_TABLE)) and table.digest:
        if written.note(_TABLE) not in (None, table.digest.hex()):
            edition.warn("ARKs were added or changed. If nginx serves this folder, reload it.")
        written.set_note(_TABLE, table.digest.hex())


def _try_disk(folder: Path) -> Disk:
    with TemporaryDirectory(dir=folder) as place:
        os.mkdir(f"{place}/ark")
        ignores_case = os.path.exists(f"{place}/ARK")
        try:
            os.mkdir(f"{place}/ark:")
        except OSError:
            return Disk(False, ignores_case)
        return Disk(any(x.name == "ark:" for x in Path(place).iterdir()), ignores_case)


def _warn_of_missing_pages(edition: Edition, leads: Leads, disk: Disk) -> None:
    missing = "A bare file server will not find {0}, but nginx/ and arks.csv have {0}."
    if not disk.holds_colons:
        edition.warn(f"This disk cannot hold the colon in ARKs. {missing.format('them')}")
        return
    arks = (lead.ark for lead in leads if page_path(lead.ark) is None)
    for ark in islice(arks, _NAMES_LISTED):
        edition.warn(f"No disk can hold the name {cut(ark, 200)}. {missing.format('it')}")
    if more := sum(1 for _ in arks):
        edition.warn(f"The same goes for {counted(more, 'more ARK')}.")


def _write_pages(edition: Edition, leads: Leads, disk: Disk) -> None:
    for lead in filter(nginx.needs_page, leads):
        edition.folder.write(lead.own_page, _page(lead.own_page, [lead]), lead.pi)
    for alike in leads.by_page(disk.ignores_case) if disk.holds_colons else ():
        first = alike[0]
        for label in ("ark:", "ark:/"):
            # A browser counts the slashes that it sees, and a disk also those that were escaped.
            seen = f"{label}{first.ark.removeprefix('ark:').removesuffix(INDEX).rstrip('/')}/"
            edition.folder.write(f"{label}{page_path(first.ark)}", _page(seen, alike), first.pi)


async def _write_cited_addresses(edition: Edition) -> None:
    """An item whose ARK is switched off is cited by the address of its version's live page."""
    for entity in edition.survey.entities():
        pi = None if entity.is_withdrawn else entity.pi  # a tombstone outlasts its entity's pages
        for ver in () if entity.has_ark else range(1, entity.newest + 1):
            cited = f"view/{entity.pi}/ver:{ver}"
            if target := await edition.link(f"/{cited}"):
                path = f"{cited}/{INDEX}"
                edition.folder.write(path, _page(path, [Lead(cited, "page", target)]), pi)


def _page(path: str, leads: list[Lead]) -> bytes:
    """It has no words, so it suits any language. ARKs that share a page get a link each."""
    targets = [escape(links.relative(path, lead.target)) for lead in leads]
    refresh = f'<meta http-equiv="refresh" content="0; url={targets[0]}">'
    lines = [
        '<!doctype html><meta charset="utf-8"><meta name="robots" content="noindex">',
        f"<title>{escape(leads[0].ark)}</title>{refresh * (len(set(targets)) == 1)}",
        *(
            f'<p><a href="{target}">{escape(lead.ark)}</a>'
            for lead, target in zip(leads, targets, strict=True)
        ),
    ]
    return "\n".join([*lines, ""]).encode()


def _row(lead: Lead) -> tuple[str, ...]:
    status = lead.kind if lead.kind.isdigit() else "302"
    target = lead.target if lead.is_elsewhere else f"/{lead.target}"
    passes_through = "yes" if lead.kind == "prefix" else "no"
    return lead.ark, status, target, passes_through, f"/{lead.description}"


def _as_markdown(text: str) -> str:
    return re.sub(r"[\\`*_~#&<>\[\]]", r"\\\g<0>", " ".join(text.split()))


def _base(url: str) -> str:
    """The path of the archive's address. nginx is told of it only if it needs no escaping."""
    path = urlsplit(url).path
    return path if re.fullmatch(r"(/[\w~-][\w.~-]*)*", path, re.ASCII) else ""
