"""The pages for people, rendered on the server. Only curators' forms and /check need JavaScript."""

from arke.web.pages import (
    about,
    access,
    arranging,
    check,
    curators,
    editor,
    entity,
    finding,
    tables,
)

routes = [
    route
    for part in (finding, entity, about, curators, editor, arranging, tables, access, check)
    for route in part.routes
]
