"""The pages for people, rendered on the server. Only curators' forms and /check need JavaScript."""

from arke.web.pages import (
    api_reference,
    check,
    home,
    language_switch,
    organizations,
    searching,
    shared,
    static_files,
)
from arke.web.pages.appearance import about, trust
from arke.web.pages.curating import (
    access,
    activity,
    arks,
    arranging,
    destroying,
    editor,
    jobs,
    report,
    restricted,
    set_up,
    site,
    status,
    tables,
)
from arke.web.pages.entity import finding_aid, full_text, page, tree, viewer
from arke.web.pages.people import managing, own_account, signing_in, single_sign_on

_OF_ENTITIES = finding_aid, full_text, page, tree, viewer
_FOR_READERS = home, searching, *_OF_ENTITIES, organizations, api_reference, static_files, check
_OF_THE_SITE = (
    language_switch,
    about,
    trust,
    site,
    set_up,
)
_FOR_CURATORS = signing_in, arks, editor, arranging, tables, access, restricted, destroying, jobs
_ABOUT_PEOPLE = own_account, managing, activity, status, report, single_sign_on, shared

routes = [
    route
    for part in (*_FOR_READERS, *_OF_THE_SITE, *_FOR_CURATORS, *_ABOUT_PEOPLE)
    for route in part.routes
]
