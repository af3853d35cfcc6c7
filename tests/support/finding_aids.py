"""Small finding aids, and ingesting one again and again."""

import json

from tests.support.folders import counts, make
from tests.support.ingesting import below, cells

INTERNAL = 'audience="internal"'


def c(title, *inside, did="", at=""):
    """A component. `did` has more of its `did`, and `at` its attributes."""
    return f"<c {at}><did><unittitle>{title}</unittitle>{did}</did>{''.join(inside)}</c>\n"


def ead(*components, title="Harbour papers", did="", notes=""):
    return (
        "<ead><eadheader><eadid>harbour</eadid></eadheader>\n"
        f'<archdesc level="collection"><did><unittitle>{title}</unittitle>{did}</did>{notes}\n'
        f"<dsc>{''.join(components)}</dsc></archdesc></ead>"
    )


class FindingAidFile:
    def __init__(self, api, folder):
        self.api, self.folder, self.path = api, folder, folder / "papers.xml"

    def ingest(self, text=None, *flags, status=0, **env):
        """Return the counts that are not 0. `said` and `report` have the rest."""
        if text is not None:
            make(self.path.parent, {self.path.name: text})
        done = self.api.cli("ingest", "--ead", self.path, "--json", *flags, status=status, **env)
        self.report, self.said = json.loads(done.stdout), done.stderr
        self.pi = self.report["pi"]
        return counts(self.report)

    def components(self):
        """By title."""
        return {entity["cells"].get("title"): entity for entity in below(self.api, self.pi)}

    def children(self, pi=None):
        return self.api.read(f"/entities/{pi or self.pi}").get("children_pi", [])

    def titles(self, pi=None):
        return [cells(self.api, child).get("title") for child in self.children(pi)]

    def is_public(self, entity):
        return self.api.get(f"/entities/{entity['pi']}", key="").status_code == 200
