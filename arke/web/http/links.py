"""The Link headers of Memento and Signposting."""

import time

from arke.ark.qualifier import qualify
from arke.ark.target import as_uri
from arke.model.entity import Entity, Version
from arke.web.site import Site

TIMEMAP_TYPE = "application/link-format"


def link(url: str, rel: str, **attributes: str) -> str:
    """Build one entry of a Link header or a TimeMap."""
    entry = f'<{as_uri(url)}>; rel="{rel}"'
    for name, value in attributes.items():
        entry += f'; {name}="{value}"'
    return entry


def http_date(version: Version) -> str:
    """Every resolve of a version needs one, and `email.utils` takes three times as long."""
    moment = time.gmtime(version.millis // 1000)
    # The names are English, since Arke never sets a locale. `%Y` would not pad an early year.
    return time.strftime(f"%a, %d %b {moment.tm_year:04} %H:%M:%S GMT", moment)


def of_entity(
    site: Site, entity: Entity, version: Version | None = None, *more: str
) -> dict[str, str]:
    """The headers for an entity or, as a memento, for one of its versions."""
    if not entity.enabled:
        return {}
    # These go with every resolve, so the parts are escaped once and the entries written out.
    root, ark = as_uri(site.url), as_uri(entity.ark)
    cited = f"{root}/{qualify(ark, version.ver) if version else ark}"
    links = [
        f'<{cited}>; rel="cite-as", <{cited}?json>; rel="describedby"; type="application/json"',
        f'<{root}/timegate/{ark}>; rel="timegate"',
        f'<{root}/timemap/{ark}>; rel="timemap"; type="{TIMEMAP_TYPE}"',
        *more,
    ]
    if version is None:
        return {"Link": ", ".join(links)}
    links.append(f'<{root}/{ark}>; rel="original"')
    return {"Link": ", ".join(links), "Memento-Datetime": http_date(version)}
