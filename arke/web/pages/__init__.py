"""The pages for people, rendered on the server. Only the curators' forms need JavaScript."""

from arke.web.pages import about, access, curators, entity, finding, tables

routes = [
    route for part in (finding, entity, about, curators, tables, access) for route in part.routes
]
