"""In a browser, no message names a command, a flag or a field of the API."""

import ast
import re
from functools import cache
from pathlib import Path

import pytest

import arke
from arke.model import errors
from arke.model.errors import ArkeError
from arke.web.pages.wording import for_a_page
from tests.support.browser import sign_in, visiting

SOURCE = Path(arke.__file__).parent
BEHIND_THE_FORMS = ("archive", "ark", "ingest", "jobs", "model", "tables", "web")
NOT_IN_A_FORM = (
    # What the server tells its operator, as it starts or in its log
    *("archive/archive.py", "archive/startup.py", "archive/log/", "archive/signing/"),
    *("web/process/", "web/metrics.py", "web/openapi.py", "model/log/"),
    # The steps that are left to the operator, some of which only a command can take
    "archive/status/checklist.py",
    # What only a command or a program can ask for
    *("ingest/ark_tables/", "web/protocols/", "model/api/entity.py"),
    # Lists of the names of columns, and the patterns that find these very words
    *("ingest/sources/table/columns.py", "model/description/vocabulary.py", "web/pages/wording.py"),
)
FOR_PROGRAMS = (
    # Refusals of requests that no form makes
    "Give pi and expect_tip",
    "child_positions, move and restore need",
    "source_id X made entity",
    "uses_check_character disagrees",
    "Send files as multipart/form-data",
    "year_from X is later",  # the search page has words of its own, which are tested below
    # Pieces of other messages, which messages.js rewords whole
    "`arke access X X --recursive`",
    "ARKE_GATEWAY_URL names a gateway",
)
FOR_A_TERMINAL = r"(?<![\w/-])--[a-z]|\b(arke|curl) [a-z-]|ARKE_|\b(GET|POST|PUT|PATCH|DELETE) /"


def texts_in(path):
    """The sentences in a module's code, with X for each value that is put into them."""
    nodes = list(ast.walk(ast.parse(path.read_text())))
    inner = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
    inner |= {id(part) for node in nodes if isinstance(node, ast.JoinedStr) for part in node.values}
    for node in nodes:
        if id(node) not in inner and isinstance(node, ast.Constant | ast.JoinedStr):
            parts = node.values if isinstance(node, ast.JoinedStr) else [node]
            text = "".join(str(x.value) if isinstance(x, ast.Constant) else "X" for x in parts)
            if text.count(" ") > 2 and not re.search(
                r"\b(SELECT|WHERE|FROM|PRAGMA)\b|[=(] ?\?", text
            ):
                yield text


@cache
def messages(*packages):
    paths = (path for package in packages for path in sorted((SOURCE / package).rglob("*.py")))
    shown = (x for x in paths if not x.relative_to(SOURCE).as_posix().startswith(NOT_IN_A_FORM))
    return [text for path in shown for text in texts_in(path) if not text.startswith(FOR_PROGRAMS)]


def api_fields(api):
    """The names of fields and parameters that are no English words."""
    document = api.get("/openapi.json").text
    names = re.findall(r'"([a-z]+(?:_[a-z]+)+)": ?\{|"name": ?"([a-z]+(?:_[a-z]+)+)"', document)
    return {field or parameter for field, parameter in names}


def in_a_form(page, refusals):
    return page.evaluate(
        """async (refusals) => {
            const { inWords } = await import("/static/messages.js");
            return refusals.map((refusal) => inWords(refusal, document.querySelector("form.card")));
        }""",
        refusals,
    )


@pytest.fixture(scope="module")
def page(browser, api):
    with visiting(browser, api) as page:
        sign_in(page, api, "/curate/new")
        yield page


def test_no_message_of_the_source_reaches_a_form_in_a_terminals_words(page, api):
    fields = api_fields(api)
    assert {"allow_opening", "expect_tip", "header_row"} <= fields
    offence = re.compile(rf"{FOR_A_TERMINAL}|\b({'|'.join(fields)})\b")
    offending = [text for text in messages(*BEHIND_THE_FORMS) if offence.search(text)]
    assert len(offending) > 40
    shown = in_a_form(page, [{"message": text} for text in offending])
    assert [text for text in shown if offence.search(text)] == []


def test_no_message_of_the_source_reaches_an_error_page_in_a_terminals_words():
    reading = ("archive/access", "archive/entities", "archive/files", "archive/gate", "web")
    shown = [for_a_page(ArkeError(text)) for text in messages(*reading, "archive/identifiers")]
    assert [text for text in shown if re.search(FOR_A_TERMINAL, text)] == []


def test_no_page_or_script_names_a_command():
    """The page after the set-up does, since it tells the operator that commands now need a key."""
    pages, excepted = SOURCE / "web/pages", ("messages.js", "reference.html", "set_up_done.html")
    for path in [*pages.rglob("*.html"), *pages.rglob("*.js")]:
        is_of_check = "check" in (path.parent.name, path.stem)
        if path.name not in excepted and not is_of_check:
            assert not re.search(FOR_A_TERMINAL.split("|\\b(GET")[0], path.read_text()), path


def fault(field, message):
    return {
        "message": f"{field}: {message}",
        "details": {"faults": [{"field": field, "message": message}]},
    }


def test_a_refusal_says_what_happened_and_keeps_users_text(page):
    again = " Correct that, and press “Create” again."
    cases = [
        (
            fault("description.title", "String should have at most 9 characters"),
            "“Title” must have at most 9 characters." + again,
        ),
        (
            fault("only.0", "a label must not be empty"),
            "Something in the form was not accepted: a label must not be empty." + again,
        ),
        ({"message": "note: Field required"}, "“Note” must be filled in." + again),
        ({"message": "It is full. Run `arke gc --all`. Then wait."}, "It is full. Then wait."),
        ({"message": "It is shared (--everywhere); give --force."}, "It is shared."),
        ({"message": "It is odd. Give --header-row 2."}, "It is odd. Give Header row 2."),
        (
            {
                "message": "Nothing can be closed here: ARKE_GATEWAY_URL names a gateway. "
                "Change that, or set ARKE_NODE_IS_PRIVATE=true."
            },
            "Nothing can be closed here, since this archive's storage can be read by others. "
            "Whoever runs the archive can change that.",
        ),
        *(
            ({"message": text}, text)
            for text in (
                "It failed. There is no 'a --id b. `arke` out_of'.",
                "Failed: notes.txt: it is empty; dry_run.txt is not.",
            )
        ),
    ]
    assert in_a_form(page, [refusal for refusal, _ in cases]) == [said for _, said in cases]
    [signed_out] = in_a_form(page, [{"code": errors.Unauthorized.code, "message": "Give --key."}])
    assert signed_out.startswith("You are no longer signed in.")


def test_an_error_page_shows_no_raw_validation(api):
    entity = api.create({"metadata": {"title": "Letter"}})
    text = api.get(f"/view/{entity['pi']}?files=0", headers={"Accept": "text/html"}).text
    assert "Something in this address cannot be used. Go back" in text
    assert "Input should" not in text
    text = api.get("/search?year_from=2000&year_to=1900", headers={"Accept": "text/html"}).text
    assert "1900–2000" in text and "year_to 1900" not in text
