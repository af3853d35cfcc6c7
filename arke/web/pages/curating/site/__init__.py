"""The administrator's forms for the site. None needs JavaScript."""

from arke.web.pages.curating.site import about_pages, featured, logo, members

routes = [route for part in (members, logo, featured, about_pages) for route in part.routes]
