"""The pages for people, rendered on the server. Only the curators' forms need JavaScript."""

from arke.web.pages import about, curators, entity, finding, tables

routes = [*finding.routes, *entity.routes, *about.routes, *curators.routes, *tables.routes]
