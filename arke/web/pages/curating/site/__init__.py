"""The administrator's forms for the site. None needs JavaScript."""

from arke.web.pages.curating.site import about_pages, destroying, featured, logo, members

_PARTS = members, logo, featured, about_pages, destroying
routes = [route for part in _PARTS for route in part.routes]
