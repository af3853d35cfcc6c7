"""The site's own files: its contact, its logo and its pages.

They are the components of the versions of one reserved PI. So the log carries them as it does any
file. No entity has that PI, so no list shows them and no write to an entity reaches them.
"""

from typing import NamedTuple

from arke.ipld.cid import Cid
from arke.model.pi import Pi

SITE_PI = Pi("0000000000000000000000S1TE")
CONTACT, LOGO, PAGE = "contact", "logo", "page-"
"""The labels. A page's ends with its slug."""

EMPTY = "_empty"
"""Every version has the empty file under this label, since a manifest needs a component."""

DEFAULT_LANGUAGES = ("en",)


class PageLink(NamedTuple):
    slug: str
    title: str
    file: Cid
