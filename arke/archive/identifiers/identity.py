"""The archive's name, NAAN, address and looks. No code reads them from the settings.

A variable wins over the log, but the example NAAN never wins over a real one.
"""

from collections.abc import Sequence
from typing import NamedTuple

from arke.catalog import site
from arke.catalog.apply_changes import record
from arke.catalog.engine.database import Sql
from arke.catalog.engine.write_buffer import WriteBuffer
from arke.catalog.site import StoredSite
from arke.catalog.transaction import Tx
from arke.ipld.cid import Cid
from arke.model.pi import Pi
from arke.model.site import DEFAULT_LANGUAGES, LOGO, PageLink
from arke.settings import EXAMPLE_NAAN, Settings

DEFAULT_NAME: str = Settings.model_fields["name"].default
DEFAULT_ABOUT: str = Settings.model_fields["about"].default


class Identity(NamedTuple):
    name: str
    naan: str
    """The NAAN of new ARKs, in an organization that has none of its own."""
    former_naans: frozenset[str] = frozenset()
    about: str = DEFAULT_ABOUT
    accent: str | None = None
    languages: tuple[str, ...] = DEFAULT_LANGUAGES
    featured: tuple[Pi, ...] = ()
    """Some may be hidden, so read them through the gate before showing any."""
    public_url: str | None = None
    files: tuple[tuple[str, Cid], ...] = ()
    """The site's files, by label."""
    contact: str | None = None
    pages: tuple[PageLink, ...] = ()
    """These two are in the files, so only `site.reading.with_texts` fills them."""

    @property
    def logo(self) -> Cid | None:
        return dict(self.files).get(LOGO)

    @property
    def naans(self) -> frozenset[str]:
        return self.former_naans | {self.naan}


def of(sql: Sql, settings: Settings) -> Identity:
    return _effective(_stored(sql), settings)


def of_each(sql: Sql, asking: list[Settings]) -> Sequence[Identity]:
    """As a look-up, so that pages which are asked for together share one query."""
    stored = site.read(sql)
    return [_effective(stored, settings) for settings in asking]


def given(settings: Settings) -> dict[str, str]:
    """The members that a variable or a flag decides."""
    members = settings.model_fields_set & {"name", "about", "public_url"}
    said = {member: value for member in members if (value := getattr(settings, member))}
    return said | ({} if settings.naan == EXAMPLE_NAAN else {"naan": settings.naan})


def is_recorded(sql: Sql, settings: Settings) -> bool:
    """Whether the log alone gives this name and NAAN. It needs no change to give the defaults."""
    logged, now = _stored(sql).logged, of(sql, settings)
    return (now.name, now.naan) == (logged.name or DEFAULT_NAME, logged.naan or EXAMPLE_NAAN)


def ensure_recorded(tx: Tx, settings: Settings) -> None:
    """Every write starts with this, so the log has them before anything is minted under them."""
    if not is_recorded(tx.sql, settings):
        replace(tx, settings)


def replace(
    tx: Tx, settings: Settings, name: str | None = None, naan: str | None = None, **others: object
) -> None:
    """Record the present name and NAAN, or these in their place, and any other members given."""
    now = of(tx.sql, settings)
    name, naan = name or now.name, naan or now.naan
    if naan != EXAMPLE_NAAN:
        site.note_minted_naans(tx.sql)
    stored = _stored(tx.sql)
    former = {*now.naans, *stored.minted_naans} - {naan}
    if EXAMPLE_NAAN not in (*stored.minted_naans, *stored.logged.former_naans):
        former -= {EXAMPLE_NAAN}
    names = {
        "name": None if name == DEFAULT_NAME else name,
        "naan": None if naan == EXAMPLE_NAAN else naan,
        "former_naans": sorted(former),
    }
    if (change := stored.logged.model_copy(update=names | others)) != stored.logged:
        record(tx, change)


def _stored(sql: Sql) -> StoredSite:
    return sql.recall(site.read, None) if isinstance(sql, WriteBuffer) else site.read(sql)


def _effective(stored: StoredSite, settings: Settings) -> Identity:
    logged, said = stored.logged, given(settings)
    known = [naan for naan in (said.get("naan"), logged.naan, *stored.minted_naans) if naan]
    naan = next((naan for naan in known if naan != EXAMPLE_NAAN), EXAMPLE_NAAN)
    name = said.get("name") or logged.name or DEFAULT_NAME
    return Identity(
        name,
        naan,
        frozenset({*known, *logged.former_naans} - {naan}),
        said.get("about") or logged.about or DEFAULT_ABOUT,
        logged.accent,
        tuple(logged.languages or DEFAULT_LANGUAGES),
        tuple(logged.featured or ()),
        said.get("public_url") or stored.public_url,
        stored.files,
    )
