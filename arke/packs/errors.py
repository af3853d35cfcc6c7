"""How a copy fails, beyond the ways in which its place does."""

from arke.objects.errors import ObjectError


class Damaged(ObjectError):
    pass


class WrongKey(ObjectError):
    status = 403


class NotOurs(ObjectError):
    """The copy bears another store's mark. `details["store"]` is that store's id."""

    status = 409
