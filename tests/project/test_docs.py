"""The docs say what the product does, and their examples run.

A name counts as documented only if it stands whole in its own place, never as part of another.
"""

import re
import subprocess
import sys
from pathlib import Path

import click
import pytest

from arke.model.errors import BY_CODE
from arke.preservation.verify.findings import REMEDIES
from arke.settings import Settings
from arke.web.app import ROUTES
from tests.support import command_reference
from tests.support.folders import live_files
from tests.support.parts import ROOT
from tests.support.schemas import schema_files
from tests.support.server import clean_environment
from tests.support.surface import commands

README = ROOT / "README.md"
PAGES = [README, *sorted(ROOT.glob("docs/**/*.md"))]
GUIDES = sorted(ROOT.glob("docs/guides/*.md"))
FENCE = re.compile(r"^```(\w*)\n(.*?)^```", re.S | re.M)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def examples(text, *languages):
    return [code for language, code in FENCE.findall(text) if language in languages]


def steps(page):
    """All of a guide, or the section "Steps" of a reference page."""
    if page in GUIDES:
        return page.read_text()
    return page.read_text().partition("\n## Steps\n")[2].partition("\n## ")[0]


def prose(page):
    return FENCE.sub("", page.read_text())


def code_spans(text):
    return [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", text)]


def table_rows(name, first_heading):
    """The cells of each row, in those tables of a reference page that start with this heading."""
    text = prose(ROOT / "docs/reference" / name)
    tables = re.findall(rf"^\| {first_heading} \|.*\n.*\n((?:\|.*\n)+)", text, re.M)
    return [row.split("|")[1:] for table in tables for row in table.splitlines()]


def names_in_first_column(name, first_heading):
    return {span for row in table_rows(name, first_heading) for span in code_spans(row[0])}


def headings(page):
    return re.findall("^#+ (.*)", prose(page), re.M)


def links(page):
    """The file and the anchor of each link within the repository."""
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        yield (page.parent / path).resolve() if path else page, anchor


def calls_of_arke(page):
    """Each call in the page's examples and code spans, without its quoted text."""
    scripts = "".join(examples(page.read_text(), "sh", "console")).replace("\\\n", " ")
    substitution = re.compile(r"\$\(([^()]*)\)")
    for line in [*scripts.splitlines(), *code_spans(prose(page))]:
        line = re.sub(r"""'[^']*'|"[^"]*"|#.*""", "", line)
        while inner := substitution.search(line):
            line = f"{line[: inner.start()]}{line[inner.end() :]}; {inner[1]}"
        yield from map(str.strip, re.findall(r"(?:^|\s)(arke [a-z][^|&;]*)", line))


def test_every_route_is_documented_and_every_documented_route_exists():
    spans = {span for page in PAGES for span in code_spans(prose(page))}
    documented = {
        span for span in spans if re.match("(GET|HEAD|OPTIONS|POST|PUT|PATCH|DELETE) /", span)
    }
    routes = {f"{route.method} {route.template}": route for route in ROUTES}
    assert {name for name, route in routes.items() if route.topic} - documented == set()
    assert {name.partition("?")[0] for name in documented} - set(routes) == set()


def test_the_table_of_settings_has_exactly_the_settings():
    variables = {name for field in Settings.model_fields for name in Settings.variables(field)}
    variables |= {"ARKE_URL", "ARKE_KEY"}  # those of the commands that use a server
    assert names_in_first_column("settings.md", "Variable") == variables


def test_the_table_of_errors_has_exactly_the_error_codes_each_with_its_status():
    rows = table_rows("api.md", "Code")
    documented = {code.strip(" `"): int(status.split(",")[0]) for code, status, *_ in rows}
    assert documented == {code: error.status for code, error in BY_CODE.items()}


def test_the_table_of_findings_has_exactly_those_of_verify():
    assert names_in_first_column("integrity.md", "Code") == set(REMEDIES)


def test_every_command_has_an_example_and_json_and_explains_each_of_its_flags():
    unexplained = []
    for name, command in commands():
        options = [option for option in command.params if isinstance(option, click.Option)]
        assert name in command.help.partition("Example")[2]
        assert any("--json" in option.opts for option in options)
        for option in options:
            if option.hidden or not (option.help or "").partition("[default")[0]:
                unexplained.append(f"{name} {option.opts[-1]}")
    assert unexplained == []


def test_the_command_reference_is_that_of_the_commands():
    is_current = command_reference.PAGE.read_text() == command_reference.command_reference()
    assert is_current, "Run `make commands`"


@each_page
def test_a_page_gives_each_command_only_its_own_flags(page):
    flags = {
        name: {flag for option in command.params for flag in option.opts + option.secondary_opts}
        for name, command in commands()
    }
    groups = {name.rpartition(" ")[0] for name in flags}
    wrong = []
    for call in calls_of_arke(page):
        name = next((name for name in flags if f"{call} ".startswith(f"{name} ")), None)
        given = set(re.findall(r" (--?[a-z][a-z-]*)", call)) - {"--help"}
        if call not in groups and (name is None or given - flags[name]):
            wrong.append(call)
    assert wrong == []


@each_page
def test_links_between_pages_lead_somewhere(page):
    def anchors(target):
        return [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings(target)]

    broken = [
        (target.name, anchor)
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


def test_the_readme_links_to_every_page():
    assert set(PAGES) - {README} - {target for target, _ in links(README)} == set()


def test_the_pages_and_sections_that_the_source_names_exist():
    mention = r"""(?:["']([A-Z][\w ]+)["'] in )?(docs/[\w/-]+\.md)"""
    sources = [*ROOT.glob("arke/**/*.py"), *ROOT.glob("benchmarks/*.py")]
    mentions = [found for file in sources for found in re.findall(mention, file.read_text())]
    assert mentions
    for section, path in mentions:
        assert section in ["", *headings(ROOT / path)], path


def test_the_schemas_are_those_of_the_models():
    assert {file.name: file.read_text() for file in ROOT.glob("schemas/*")} == schema_files()


def test_the_readme_gets_a_newcomer_to_a_resolved_ark(rig, tmp_path):
    api = rig.server()
    script = re.findall(r"```sh\n(.*?)```", (ROOT / "README.md").read_text(), re.S)[1]
    (checkout := tmp_path / "checkout").mkdir()
    (checkout / ".venv").symlink_to(Path(sys.executable).parents[1])
    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", script.replace("http://127.0.0.1:8787", api.url)],
        cwd=checkout,
        env=clean_environment() | api.env,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.endswith("Dear Ada\n") and "The receipt holds" in done.stdout
    assert (checkout / "restored/first.txt").read_text() == "Dear Ada\n"
    ignored = {line.strip("/") for line in (ROOT / ".gitignore").read_text().split()}
    assert {path.name for path in checkout.iterdir()} <= ignored


def test_the_clients_example_runs(rig):
    script = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/reference/client.md").read_text(), re.S
    )[0]
    done = subprocess.run(
        [sys.executable, "-c", script],
        env=clean_environment() | rig.server().env,
        capture_output=True,
    )
    assert done.stdout == b"b'Dear Ada'\n", done.stderr


@pytest.mark.parametrize("guide", GUIDES, ids=lambda guide: guide.name)
def test_a_guide_needs_no_word_of_the_storage(guide):
    jargon = r"\b(?:heads?|tips?|blocks?|CARs?|CIDs?|manifests?|commits?|nodes?|catalogs?)\b"
    assert re.findall(jargon, guide.read_text(), re.I) == []


def cites_a_row_by_the_mapped_columns(api, done):
    assert done.stderr.count("Warning: There is no title column") == 1
    ark = re.search(r"Harbour at dawn +(ark:\S+)", done.stdout)[1]
    page = api.follow(ark, headers={"Accept": "text/html"}).text
    assert "Harbour Board. Harbour at dawn. 1902." in page


def leaves_a_tombstone(api, done):
    [binding] = api.read("/api/v1/arks")["arks"]
    assert (binding["status"], binding["reason"]) == ("withdrawn", "Deaccessioned")


def leaves_the_record_open(api, done):
    [binding] = api.read("/api/v1/arks")["arks"]
    assert api.follow(f"{binding['ark']}/1902_txt").text == "Monday\n"


def restores_all_that_the_archive_holds(api, done):
    [restored] = {path.parent for path in live_files(api.data.parent) if path.match("drill/*")}
    assert len(api.read("/api/v1/arks")["arks"]) == 1
    api.cli("verify", "--data", restored, "--since", api.read("/head")["cid"])


def mints_under_its_own_naan_at_its_own_address(api, done):
    api.key = api.cli("key", "create").stdout.strip()
    assert api.create()["ark_url"].startswith("https://id.example.org/ark:99999/")


OUTCOMES = {
    "go-live.md": mints_under_its_own_naan_at_its_own_address,
    "publish-a-spreadsheet.md": cites_a_row_by_the_mapped_columns,
    "close-and-open.md": leaves_the_record_open,
    "destruction.md": leaves_a_tombstone,
    "keep-it-safe.md": restores_all_that_the_archive_holds,
}


def follow(api, folder, text):
    """Run the `sh` examples, and look for each line of the `text` ones, where … is any text.

    A `console` example starts a server or needs the reader's own addresses, and is not run.
    """
    script = "".join(examples(text, "sh")).replace("http://127.0.0.1:8787", api.url)
    env = clean_environment() | api.env
    env["PATH"] = f"{Path(sys.executable).parent}:{env['PATH']}"
    failing_curl = 'curl() { command curl --silent --show-error --fail "$@"; }\n'
    command = ["bash", "-eo", "pipefail", "-c", failing_curl + script]
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for line in "".join(examples(text, "text")).splitlines():
        pattern = ".*".join(map(re.escape, line.split("…")))
        assert re.search(pattern, done.stdout + done.stderr), line
    return done


@pytest.mark.extended
@pytest.mark.parametrize("page", [x for x in PAGES if steps(x)], ids=lambda page: page.name)
def test_a_pages_steps_run_on_a_new_archive_and_print_what_it_says(rig, tmp_path, page):
    done = follow(api := rig.server(), tmp_path, steps(page))
    if page.name in OUTCOMES:
        OUTCOMES[page.name](api, done)


@pytest.mark.extended
def test_the_guides_run_one_after_another_on_one_archive(rig, tmp_path):
    """In the order of the README's table. Go live says to leave out a second first account."""
    listed = re.findall(r"^\| \[.*?\]\((docs/guides/.*?)\)", README.read_text(), re.M)
    assert sorted(ROOT / path for path in listed) == GUIDES
    text = "".join((ROOT / path).read_text() for path in listed)
    text = re.sub("arke user add archivist@example.org .* --public-url .*", "", text)
    follow(rig.server(), tmp_path, text)
