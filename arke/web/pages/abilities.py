"""What a visitor could do from a page, so that it offers nothing that would be refused."""

from typing import NamedTuple

from arke.archive.access import write_rights
from arke.archive.access.author import Author
from arke.archive.gate.archive import Gate
from arke.model.pi import is_pi, parse_pi
from arke.model.roles import NO_GRANT, Grant, Permission


class Abilities(NamedTuple):
    """Templates know it as `may`. A method's `org` is the owner of the page's entity."""

    grant: Grant = NO_GRANT
    """Of someone who may write here. Nobody may on a mirror."""
    is_editable: bool = True
    takes_children: bool = True
    """These two are false if the grant's limits rule out the page's entity."""

    @property
    def write(self) -> bool:
        return self.grant.allows(Permission.WRITE_DRAFTS)

    @property
    def publish(self) -> bool:
        return self.grant.allows(Permission.CURATE)

    @property
    def bind(self) -> bool:
        return self.publish and not self.grant.within

    @property
    def administer(self) -> bool:
        return self.grant.allows(Permission.ADMINISTER)

    @property
    def add_at_top(self) -> bool:
        return self.write and not self.grant.within

    @property
    def choose_org(self) -> bool:
        return self.grant.org is None

    def edit(self, org: str) -> bool:
        return self.write and self.is_editable and self.grant.org in (None, org)

    def add_below(self, org: str) -> bool:
        return self.write and self.takes_children and self.grant.org in (None, org)

    def manage(self, org: str | None) -> bool:
        """Whether it may change an organization's settings, and the ARKs that are no entity's."""
        return self.bind and self.grant.org in (None, org)


async def of(gate: Gate, writer: Author | None, pi: str) -> Abilities:
    """`pi` is from the page's address, and may be anything."""
    if writer is None:
        return Abilities()
    if not (write_rights.is_limited(writer) and is_pi(pi)):
        return Abilities(writer.grant)
    found = await gate.opened_to(writer.viewer).read(write_rights.on_entity, writer, parse_pi(pi))
    return Abilities(writer.grant, *found)
