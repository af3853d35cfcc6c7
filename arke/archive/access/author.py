"""Who is writing, and what they may change."""

from dataclasses import dataclass, field

from arke.archive.idempotency import IdempotentWrite
from arke.catalog.access.exposure import Shift
from arke.model.access import Viewer
from arke.model.errors import Forbidden
from arke.model.roles import FULL_GRANT, Grant, Permission, who_may


@dataclass
class Author:
    """`pending` is set if a write is not yet on the node."""

    grant: Grant = FULL_GRANT
    actor: str | None = None
    """The id of the person or key, which is no secret. A local user has none."""
    pending: bool = False
    is_job: bool = False
    """Whether this is a job's token, which has the rights of `actor` only while the job runs."""
    idempotent_write: IdempotentWrite | None = None
    """Set if the request has an Idempotency-Key, so that the write also saves its reply."""
    opened: list[Shift] = field(default_factory=list)
    """What the author's last write opened."""
    name: str | None = None
    is_person: bool = False
    """These two are known only of someone who is signed in."""

    @property
    def org(self) -> str | None:
        return self.grant.org

    @property
    def viewer(self) -> Viewer:
        return Viewer(self.grant, self.actor)

    def must(self, permission: Permission, action: str | None = None) -> None:
        """Raise unless the role has the permission. `action` says more exactly what was tried."""
        if not self.grant.allows(permission):
            refusal = f"You may not {action or permission}. Your role is {self.grant.role}."
            raise Forbidden(f"{refusal} {who_may(permission)}")

    def must_own(self, owner: str | None, thing: str) -> None:
        if self.org not in (None, owner):
            whose = f"the organization {owner!r}" if owner else "no organization"
            own = "your account" if self.is_person else "this key"
            raise Forbidden(f"{thing} belongs to {whose}, and {own} is for {self.org!r}.")

    def must_administer(self, action: str) -> None:
        if not self.grant.allows(Permission.ADMINISTER):
            raise Forbidden(f"It takes an administrator of the whole archive to {action}.")
