"""Who is writing, and what they may change."""

from dataclasses import dataclass, field

from arke.archive.idempotency import IdempotentWrite
from arke.catalog.access.exposure import Shift
from arke.model.access import Viewer
from arke.model.errors import Forbidden


@dataclass
class Author:
    """`org` is None for an administrator. `pending` is set if a write is not yet on the node."""

    org: str | None = None
    pending: bool = False
    read_only: bool = False
    key: str | None = None
    """The key's id, which is no secret. A local user has none."""
    is_job: bool = False
    """Whether this is a job's token, which has the rights of `key` only while the job runs."""
    idempotent_write: IdempotentWrite | None = None
    """Set if the request has an Idempotency-Key, so that the write also saves its reply."""
    opened: list[Shift] = field(default_factory=list)
    """What the author's last write opened."""

    @property
    def viewer(self) -> Viewer:
        return Viewer(self.org, sees_all=self.org is None)

    def must_own(self, owner: str | None, thing: str) -> None:
        if self.org not in (None, owner):
            whose = f"the organization {owner!r}" if owner else "no organization"
            raise Forbidden(f"{thing} belongs to {whose}, and this key is for {self.org!r}.")

    def must_administer(self, action: str) -> None:
        if self.org is not None:
            raise Forbidden(f"It takes an administrator's key to {action}.")
