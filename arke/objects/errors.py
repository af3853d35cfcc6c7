"""How an object store fails. No message holds a key."""

from arke.model.errors import ArkeError


class ObjectError(ArkeError):
    status = 503


class Away(ObjectError):
    """It is not mounted, or does not answer."""


class Full(ObjectError):
    status = 507


class Refused(ObjectError):
    """It answers, and does not allow this."""


class Changed(ObjectError):
    """A conditional write found something other than it expected."""

    status = 409


class Locked(ObjectError):
    """Another writer holds the lock."""

    status = 409
