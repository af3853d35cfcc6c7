"""Which organizations this archive has, and their NAANs."""

from arke.archive.access.author import Author
from arke.archive.identifiers import identity
from arke.archive.identifiers.identity import Identity
from arke.catalog import identifiers
from arke.catalog.engine.database import Sql
from arke.model.errors import NotFound
from arke.model.log.changes import Organization
from arke.settings import Settings

DEFAULT_ORG = "default"


def known(sql: Sql, slug: str) -> Organization:
    if found := identifiers.organization(sql, slug):
        return found
    raise NotFound(
        f"There is no organization {slug!r}. The page /organizations lists and makes them."
    )


def every(sql: Sql) -> list[Organization]:
    return identifiers.organizations(sql)


def acting_for(author: Author, slug: str | None) -> str:
    """The organization that a request acts for: the one that it names, or else that of its key."""
    slug = slug or author.org or DEFAULT_ORG
    author.must_own(slug, "What this request names")
    return slug


def naan_of(site: Identity, org: Organization | None) -> str:
    """The NAAN that the organization's new ARKs get."""
    return org.naan if org and org.naan else site.naan


def naans_of(site: Identity, org: Organization | None) -> set[str]:
    """Every NAAN under which the organization's shoulders may have been used."""
    return {*site.naans, naan_of(site, org), *(org.former_naans if org else ())}


def serves(sql: Sql, settings: Settings, naan: str) -> bool:
    site = identity.of(sql, settings)
    return any(naan in naans_of(site, org) for org in [None, *identifiers.organizations(sql)])


def authority(sql: Sql, settings: Settings, naan: str) -> Organization | None:
    """The organization whose policy applies to a NAAN: one that uses it, or else the default."""
    own = [org for org in identifiers.organizations(sql) if naan in (org.naan, *org.former_naans)]
    own.sort(key=lambda org: (org.naan != naan, not org.policy, org.code))
    if own and naan != identity.of(sql, settings).naan:
        return own[0]
    return identifiers.organization(sql, DEFAULT_ORG)
