"""Exporting a table, editing it as a person would, and applying it."""

import csv
import json

from click.testing import CliRunner

from arke.cli import main


def run(api, *args, status=0, key=None):
    """In this process, since these tests run many commands."""
    env = {"ARKE_URL": api.url, "ARKE_KEY": api.key if key is None else key}
    done = CliRunner().invoke(main, ["table", *map(str, args)], env=env, catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done


def entity(api, title, *children, **fields):
    return api.create(
        {"metadata": {"title": title, **fields}}, children_pi=[c["pi"] for c in children]
    )


def metadata(api, made):
    return api.read(f"/cat/{api.read('/entities/' + made['pi'])['components']['metadata']}")


def titles_below(api, made):
    children = api.read(f"/entities/{made['pi']}").get("children_pi", [])
    return [metadata(api, {"pi": pi})["title"] for pi in children]


def version(api, made):
    return api.read(f"/entities/{made['pi']}")["ver"]


class Exported:
    """`rows` are dictionaries by heading. `sheet[title]` is the row that was exported with it."""

    def __init__(self, api, top, folder):
        self.api, self.path = api, folder / "exported.csv"
        run(api, "export", top["pi"], "-o", self.path)
        with self.path.open(encoding="utf-8-sig", newline="") as file:
            self.rows = list(reader := csv.DictReader(file))
            self.headings = list(reader.fieldnames)
        self._by_title = {row.get("title"): row for row in self.rows}

    def __getitem__(self, title):
        return self._by_title[title]

    def save(self):
        with self.path.open("w", encoding="utf-8", newline="") as file:
            writer = csv.DictWriter(file, self.headings, extrasaction="ignore")
            writer.writeheader()
            writer.writerows(self.rows)
        return self.path

    def apply(self, *flags, **options):
        """The counts that are not 0. `report` and `said` hold the rest."""
        done = run(self.api, "apply", self.save(), "--json", *flags, **options)
        self.report, self.said = json.loads(done.stdout), done.stderr
        return {name: n for name, n in self.report.items() if isinstance(n, int) and n}
