"""The links of a page's path. In a template, ten of them would take a tenth of the page's time."""

from collections.abc import Sequence
from html import escape

from markupsafe import Markup

from arke.archive.entities.surroundings import Step
from arke.model.phrases import _
from arke.web.pages.json_outline import cut

_BETWEEN = ' <span aria-hidden="true">›</span> '


def path_links(root: str, steps: Sequence[Step]) -> Markup:
    return Markup(_BETWEEN.join(_link(root, step) for step in steps))


def _link(root: str, step: Step) -> str:
    found, moment, below, page = step
    version = found.version
    then, query = f"/asof:{moment.cid}" if moment else "", f"?children={page}" if page > 1 else ""
    address = f"{root}/view/{version.pi}{then}{query}#item-{below}"
    heading = version.description.heading
    title = (
        escape(cut(heading, 200))
        if heading
        else _("Untitled …%(id)s", id=version.pi[-6:]).__html__()
    )
    return f'<a href="{escape(address)}"><bdi>{title}</bdi></a>'
