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
    searching,
    tables,
    viewer,
)

_FOR_READERS = finding, searching, entity, viewer, about, check
_FOR_CURATORS = curators, editor, arranging, tables, access

routes = [route for part in (*_FOR_READERS, *_FOR_CURATORS) for route in part.routes]
