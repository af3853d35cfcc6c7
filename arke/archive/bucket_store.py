"""Keeping an archive and its bucket together: neither is used with a stranger to it."""

import os

from arke.objects.address import Address
from arke.settings import Settings


def address(settings: Settings) -> Address | None:
    """The bucket that is the node, with the keys in the AWS_* variables."""
    return Address.parse(settings.store_url, os.environ) if settings.store_url else None
