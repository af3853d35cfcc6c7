"""The docs say what the product does, and their examples run."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from arke.model.errors import BY_CODE
from arke.preservation.verify.findings import REMEDIES
from arke.settings import Settings
from arke.web.app import ROUTES
from tests.support.parts import ROOT
from tests.support.schemas import schema_files
from tests.support.server import clean_environment
from tests.support.surface import commands

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
MANUAL = "".join(page.read_text() for page in PAGES)


def test_every_route_setting_and_error_code_is_documented():
    wanted = [f"{route.method} {route.template}`" for route in ROUTES if route.topic]
    wanted += [name for field in Settings.model_fields for name in Settings.variables(field)]
    assert [name for name in [*wanted, *BY_CODE, *REMEDIES] if f"`{name}" not in MANUAL] == []


def test_every_command_has_an_example_and_json_and_is_documented_with_its_flags():
    for name, command in commands():
        flags = [flag for option in command.params for flag in option.opts if flag.startswith("--")]
        assert name in command.help.partition("Example")[2]
        assert "--json" in flags
        assert [text for text in [name, *flags] if text not in MANUAL] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_between_pages_lead_somewhere(page):
    for path, _, anchor in (
        t.partition("#") for t in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text())
    ):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall("^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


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


def test_the_collections_page_gets_a_newcomer_from_a_spreadsheet_to_a_citation(rig, tmp_path):
    api = rig.server()
    scripts = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/reference/ingest.md").read_text(), re.S)[
        :2
    ]
    env = clean_environment() | api.env
    env["PATH"] = f"{Path(sys.executable).parent}:{env['PATH']}"
    command = ["bash", "-euo", "pipefail", "-c", "".join(scripts)]
    done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("Warning: There is no title column")) == (0, 1)
    ark = re.search(r"Harbour at dawn +(ark:\S+)", done.stdout)[1]
    page = api.follow(ark, headers={"Accept": "text/html"}).text
    assert "Harbour Board. Harbour at dawn. 1902." in page


def test_the_access_pages_commands_run_in_their_order(rig, tmp_path):
    api = rig.server()
    scripts = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/reference/access.md").read_text(), re.S)
    env = clean_environment() | api.env
    env["PATH"] = f"{Path(sys.executable).parent}:{env['PATH']}"
    command = ["bash", "-euo", "pipefail", "-c", "".join(scripts)]
    done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    [binding] = api.read("/api/v1/arks")["arks"]
    assert (binding["status"], binding["reason"]) == ("withdrawn", "Deaccessioned")
