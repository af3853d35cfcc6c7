"""Roles, and the one table that says what each may do."""

import json
from enum import StrEnum
from typing import Literal, NamedTuple, get_args

from arke.model.pi import Pi

GivenRole = Literal["reader", "contributor", "curator", "auditor", "administrator"]
"""The roles that an administrator can give to a person or a key."""
Role = Literal[GivenRole, "public", "link", "read-only"]
"""`link` is a share link's, and `read-only` that of an organization's key made with --read-only."""

GIVEN_ROLES: tuple[GivenRole, ...] = get_args(GivenRole)


class Permission(StrEnum):
    """Each value ends the sentence "This role may not ..."."""

    READ_OPEN = "read what is open"
    READ_CLOSED = "read closed files"
    READ_DRAFTS = "read drafts"
    READ_STAFF_ONLY = "read staff-only fields"
    READ_ACTIVITY = "read the record of activity"
    EXPORT_TABLES = "have the server export a table"
    WRITE_DRAFTS = "make and edit drafts"
    CURATE = "publish, or change what is published"
    MANAGE_PEOPLE = "manage people and keys"
    ADMINISTER = "change the archive as a whole"

    @property
    def is_to_write(self) -> bool:
        """Whether it changes what the log holds, which nobody may do on a mirror."""
        return self in (Permission.WRITE_DRAFTS, Permission.CURATE, Permission.ADMINISTER)


_CLOSED_AND_DRAFTS = {Permission.READ_CLOSED, Permission.READ_DRAFTS}
_READ_ALL = _CLOSED_AND_DRAFTS | {Permission.READ_STAFF_ONLY, Permission.READ_ACTIVITY}

PERMISSIONS: dict[Role, set[Permission]] = {
    "public": set(),
    "link": _CLOSED_AND_DRAFTS,
    "reader": {Permission.READ_CLOSED},
    "read-only": _CLOSED_AND_DRAFTS,
    "contributor": {Permission.READ_DRAFTS, Permission.EXPORT_TABLES, Permission.WRITE_DRAFTS},
    "curator": _READ_ALL | {Permission.EXPORT_TABLES, Permission.WRITE_DRAFTS, Permission.CURATE},
    "auditor": _READ_ALL | {Permission.EXPORT_TABLES},
    "administrator": set(Permission),
}
"""What each role may do beyond reading what is open."""


class Grant(NamedTuple):
    """A role, and where and until when it holds."""

    role: Role
    org: str | None = None
    """None for all organizations."""
    within: tuple[Pi, ...] = ()
    """The collections that it is limited to, with all below them. A link has its one entity."""
    only: tuple[str, ...] = ()
    """The labels of the files that a link is limited to."""
    expires: int | None = None

    @property
    def is_unlimited(self) -> bool:
        return self.org is None and not self.within

    @property
    def rights(self) -> str:
        """All but its end, as text that is equal for equal rights."""
        return json.dumps([self.role, self.org, sorted(self.within)])

    def allows(self, permission: Permission) -> bool:
        if permission is Permission.ADMINISTER and not self.is_unlimited:
            return False
        return permission is Permission.READ_OPEN or permission in PERMISSIONS[self.role]


NO_GRANT, FULL_GRANT = Grant("public"), Grant("administrator")


def who_may(permission: Permission) -> str:
    """The sentence that tells someone who was refused which role it would take."""
    if permission is Permission.ADMINISTER:
        return "It takes an administrator's key or account, with no limit to where it holds."
    *others, last = (role for role in GIVEN_ROLES if Grant(role).allows(permission))
    return f"It takes the role {' or '.join(filter(None, [', '.join(others), last]))}."


def role_of_plain_key(org: str | None, read_only: bool) -> Role:
    """The role of a key that was made without naming one."""
    if read_only:
        return "read-only" if org else "auditor"
    return "curator" if org else "administrator"
