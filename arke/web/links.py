"""The Link headers of Memento and Signposting."""

from email.utils import format_datetime

from arke.ark.qualifier import qualify
from arke.model import clock
from arke.model.entity import Entity, Version
from arke.web.site import Site

TIMEMAP_TYPE = "application/link-format"


def link(url: str, rel: str, **attributes: str) -> str:
    return "; ".join([f'<{url}>; rel="{rel}"', *(f'{k}="{v}"' for k, v in attributes.items())])


def http_date(version: Version) -> str:
    return format_datetime(clock.to_datetime(version.millis), usegmt=True)


def of_entity(
    site: Site, entity: Entity, version: Version | None = None, *more: str
) -> dict[str, str]:
    """The headers for an entity or, as a memento, for one of its versions."""
    if not entity.enabled:
        return {}
    cited = site.ark(qualify(entity.ark, version.ver) if version else entity.ark)
    links = [
        f'<{cited}>; rel="cite-as", <{cited}?json>; rel="describedby"; type="application/json"',
        f'<{site.url}/timegate/{entity.ark}>; rel="timegate"',
        f'<{site.url}/timemap/{entity.ark}>; rel="timemap"; type="{TIMEMAP_TYPE}"',
        *more,
    ]
    if version is None:
        return {"Link": ", ".join(links)}
    links.append(link(site.ark(entity.ark), "original"))
    return {"Link": ", ".join(links), "Memento-Datetime": http_date(version)}
