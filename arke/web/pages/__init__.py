"""The pages for people, rendered on the server. Only curators' forms and /check need JavaScript."""

from arke.web.pages import (
    about,
    access,
    check,
    curators,
    entity,
    finding,
    searching,
    tables,
    viewer,
)

routes = [
    route
    for part in (finding, searching, entity, viewer, about, curators, tables, access, check)
    for route in part.routes
]
