"""The archive's organizations and their shoulders."""

from collections.abc import Awaitable

from arke.archive.access.author import Author
from arke.archive.gate.archive import GatedArchive
from arke.archive.identifiers import identity, organization_changes, organizations, shoulders
from arke.archive.identifiers.identity import Identity
from arke.archive.staff_only import lists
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
from arke.model.fields import Slug
from arke.model.log.changes import Organization, Shoulder
from arke.model.roles import Permission
from arke.web.routing import Routes

routes = Routes("Organizations")


@routes("GET /api/v1/info", needs=Permission.READ_OPEN)
async def get_info(archive: GatedArchive) -> ServiceInfo:
    """Give the NAAN and the shoulders."""
    return {
        "naan": (await _identity(archive)).naan,
        "shoulders": (await list_shoulders(archive))["shoulders"],
    }


@routes("GET /api/v1/shoulders", needs=Permission.READ_OPEN)
async def list_shoulders(archive: GatedArchive) -> Shoulders:
    """List the shoulders."""
    found = await archive.read(shoulders.every, archive.settings)
    return {"shoulders": await _shoulders(archive, *found)}


@routes("POST /api/v1/shoulders", 201, needs=Permission.ADMINISTER)
async def create_shoulder(
    archive: GatedArchive, author: Author, body: CreateShoulder
) -> ShoulderReply:
    """Make a shoulder. For administrators."""
    made = await archive.write(author, shoulders.create, body)
    return (await _shoulders(archive, made))[0]


@routes("PATCH /api/v1/shoulders/{shoulder}", needs=Permission.CURATE)
async def update_shoulder(
    archive: GatedArchive, author: Author, shoulder: ShoulderName, body: ShoulderFields
) -> ShoulderReply:
    """Change a shoulder. Once it has names, its alphabet and check are fixed."""
    made = await archive.write(author, shoulders.update, shoulder, body)
    return (await _shoulders(archive, made))[0]


@routes("GET /orgs", needs=Permission.READ_OPEN)
async def list_organizations(archive: GatedArchive) -> Organizations:
    """List the organizations."""
    found = await archive.read(organizations.every)
    return {"orgs": [await _organization(archive, org) for org in found]}


@routes("POST /orgs", 201, needs=Permission.ADMINISTER)
async def create_organization(
    archive: GatedArchive, author: Author, body: CreateOrganization
) -> OrganizationReply:
    """Make an organization, with a shoulder of its own. For administrators."""
    if body.staff_only_fields:
        await archive.require_private_node()
    org = await archive.write(author, organization_changes.create_organization, body)
    return await _organization(archive, org)


@routes("GET /orgs/{slug}", needs=Permission.READ_OPEN)
async def get_organization(archive: GatedArchive, slug: Slug) -> OrganizationReply:
    """Read an organization."""
    return await _organization(archive, await archive.read(organizations.known, slug))


@routes("PATCH /orgs/{slug}", needs=Permission.CURATE)
async def update_organization(
    archive: GatedArchive, author: Author, slug: Slug, body: OrganizationFields
) -> OrganizationReply:
    """Change an organization. Its own key can change only its policy and its lists of fields."""
    if body.staff_only_fields:
        await archive.require_private_node()
    org = await archive.write(author, organization_changes.update_organization, slug, body)
    return await _organization(archive, org)


def _identity(archive: GatedArchive) -> Awaitable[Identity]:
    return archive.read(identity.of, archive.settings)


async def _organization(archive: GatedArchive, org: Organization) -> OrganizationReply:
    reply: OrganizationReply = {
        "slug": org.slug,
        "name": org.name,
        "naan": organizations.naan_of(await _identity(archive), org),
        "shoulder": org.shoulder,
        "code": org.code,
        "policy": org.policy,
    }
    if org.fields:
        reply["fields"] = [{"key": field.key, "label": field.label} for field in org.fields]
    if listed := await archive.read(lists.of_organization, org.slug):
        reply["staff_only_fields"] = listed
    return reply


async def _shoulders(archive: GatedArchive, *found: Shoulder) -> list[ShoulderReply]:
    orgs = {org.slug: org for org in await archive.read(organizations.every)}
    site = await _identity(archive)
    return [_shoulder(s, organizations.naan_of(site, orgs.get(s.org))) for s in found]


def _shoulder(s: Shoulder, naan: str) -> ShoulderReply:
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
