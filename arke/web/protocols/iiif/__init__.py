"""IIIF: the Image API 3.0 at level 2, and the Presentation API 3.0."""

from arke.web.protocols.iiif import images, presentation

routes = [*images.routes, *presentation.routes]
