"""Organizations and shoulders."""

from arke.archive import organizations, registry
from arke.archive.archive import Archive
from arke.archive.author import Author
from arke.archive.settings import Settings
from arke.ark.api import (
    CreateOrganization,
    CreateShoulder,
    OrganizationFields,
    OrganizationReply,
    Organizations,
    ServiceInfo,
    ShoulderFields,
    ShoulderName,
    ShoulderReply,
    Shoulders,
)
from arke.ark.minter import compose, example_blade
from arke.catalog import names
from arke.catalog.database import Sql
from arke.model.changes import Organization, Shoulder
from arke.model.fields import Slug
from arke.web.routing import Routes

routes = Routes("Organizations")


@routes("GET /api/v1/info")
async def get_info(archive: Archive) -> ServiceInfo:
    """Give the NAAN and the shoulders."""
    return {
        "naan": archive.settings.naan,
        "shoulders": (await list_shoulders(archive))["shoulders"],
    }


@routes("GET /api/v1/shoulders")
async def list_shoulders(archive: Archive) -> Shoulders:
    """List the shoulders."""

    def read(sql: Sql) -> Shoulders:
        found = registry.shoulders(sql, archive.settings)
        return {"shoulders": [_shoulder(sql, archive.settings, shoulder) for shoulder in found]}

    return await archive.catalog.read(read)


@routes("POST /api/v1/shoulders", 201)
async def create_shoulder(archive: Archive, author: Author, body: CreateShoulder) -> ShoulderReply:
    """Make a shoulder. For administrators."""
    settings = archive.settings
    made = await archive.write(
        author, lambda tx: organizations.create_shoulder(tx, settings, author, body)
    )
    return await archive.catalog.read(_shoulder, settings, made)


@routes("PATCH /api/v1/shoulders/{shoulder}")
async def update_shoulder(
    archive: Archive, author: Author, shoulder: ShoulderName, body: ShoulderFields
) -> ShoulderReply:
    """Change a shoulder. Once it has names, its alphabet and check are fixed."""
    settings = archive.settings
    made = await archive.write(
        author, lambda tx: organizations.update_shoulder(tx, settings, author, shoulder, body)
    )
    return await archive.catalog.read(_shoulder, settings, made)


@routes("GET /orgs")
async def list_organizations(archive: Archive) -> Organizations:
    """List the organizations."""
    found = await archive.catalog.read(names.organizations)
    return {"orgs": [_organization(archive.settings, org) for org in found]}


@routes("POST /orgs", 201)
async def create_organization(
    archive: Archive, author: Author, body: CreateOrganization
) -> OrganizationReply:
    """Make an organization, with a shoulder of its own. For administrators."""
    settings = archive.settings
    org = await archive.write(
        author, lambda tx: organizations.create_organization(tx, settings, author, body)
    )
    return _organization(settings, org)


@routes("GET /orgs/{slug}")
async def get_organization(archive: Archive, slug: Slug) -> OrganizationReply:
    """Read an organization."""
    return _organization(archive.settings, await archive.catalog.read(registry.organization, slug))


@routes("PATCH /orgs/{slug}")
async def update_organization(
    archive: Archive, author: Author, slug: Slug, body: OrganizationFields
) -> OrganizationReply:
    """Change an organization. Its own key can change only its policy."""
    settings = archive.settings
    org = await archive.write(
        author, lambda tx: organizations.update_organization(tx, settings, author, slug, body)
    )
    return _organization(settings, org)


def _organization(settings: Settings, org: Organization) -> OrganizationReply:
    return {
        "slug": org.slug,
        "name": org.name,
        "naan": registry.naan_of(settings, org),
        "shoulder": org.shoulder,
        "code": org.code,
        "policy": org.policy,
    }


def _shoulder(sql: Sql, settings: Settings, s: Shoulder) -> ShoulderReply:
    naan = registry.naan_of(settings, names.organization(sql, s.org))
    return {
        "shoulder": s.shoulder,
        "naan": naan,
        "org": s.org,
        "project_name": s.project_name,
        "route_pattern": s.route_pattern,
        "uses_check_character": s.uses_check_character,
        "blade_length": s.blade_length,
        "template": s.template,
        "alphabet": s.alphabet,
        "check_scope": s.check_scope,
        "example_ark": compose(naan, s, example_blade(s)),
    }
