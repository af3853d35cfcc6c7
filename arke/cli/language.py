"""arke language"""

from pathlib import Path

import click

from arke.cli.output import json_flag, report
from arke.languages import extraction, installed, po_files
from arke.languages.translation import Translation
from arke.model.errors import Invalid
from arke.settings import Settings

_data = click.option(
    "--data", type=click.Path(path_type=Path), help="The data folder, as for `arke serve`."
)


@click.group("language")
def command() -> None:
    """Add a language for readers' pages, and check those that there are.

    \b
    Example:
      arke language write cy
    """


@command.command("list")
@_data
@json_flag
def list_languages(data: Path | None, as_json: bool) -> None:
    """Show how complete each language is. Exits with 1 if a file or a translation is unusable.

    \b
    Example:
      arke language list --data /var/lib/arke
    """
    messages, lines, found = extraction.messages(), [], []
    for code, path in installed.files(Settings.load(data=data).data).items():
        try:
            language = Translation(path)
            name, done, faults = language.name, sum(map(language.has, messages)), language.faults
        except Invalid as error:
            name, done, faults = code, 0, [error.message]
        found.append(
            {"code": code, "name": name, "file": str(path), "translated": done, "faults": faults}
        )
        lines += [f"{code:<8}{name}: {done} of {len(messages)} messages, in {path}"]
        lines += [f"  {fault}" for fault in faults]
    report(as_json, {"messages": len(messages), "languages": found}, "\n".join(lines))
    if any(x["faults"] for x in found):
        raise SystemExit(1)


@command.command("write")
@click.argument("code")
@_data
@click.option("--to", type=click.Path(path_type=Path), help="Write to this folder instead.")
@json_flag
def write(code: str, data: Path | None, to: Path | None, as_json: bool) -> None:
    """Write CODE.po, to be translated, in the data folder's `languages`.

    If the language has a file already, its translations are kept, new messages are added, and
    those that Arke no longer has are dropped.

    \b
    Example:
      arke language write pt-BR --data /var/lib/arke
    """
    if not installed.CODE.fullmatch(code) or code == "en":
        raise Invalid(f"Expected the code of another language, such as cy or pt-BR, not {code!r}.")
    data = Settings.load(data=data).data
    path = (to or installed.own_folder(data)) / f"{code}.po"
    earlier = path if path.exists() else installed.files(data).get(code)
    text = po_files.updated(code, earlier, extraction.messages())
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(".new")
    draft.write_bytes(text)
    draft.replace(path)
    report(as_json, {"file": str(path)}, str(path))
