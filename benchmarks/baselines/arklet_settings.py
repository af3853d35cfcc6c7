"""arklet's own settings, but keeping its database connections open, which makes it faster."""

from arklet.entrypoints.settings import *  # noqa: F403
from arklet.entrypoints.settings import DATABASES

DATABASES["default"]["CONN_MAX_AGE"] = None
