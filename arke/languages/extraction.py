"""Finding the marked messages in Arke's source: its Python, its templates and its scripts."""

import ast
import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import jinja2
from jinja2 import nodes

from arke.model.phrases import Message

_SOURCE = Path(__file__).parents[1]
_IN_A_SCRIPT = re.compile(r'\b_\(("(?:[^"\\]|\\.)*")')


def messages() -> dict[Message, list[str]]:
    """Each message, with the files that have it."""
    found = dict[Message, list[str]]()
    readers = {".py": in_python, ".html": in_template, ".js": in_script}
    for path in sorted(x for x in _SOURCE.rglob("*") if x.suffix in readers):
        for message in dict.fromkeys(readers[path.suffix](path.read_text("utf-8"))):
            found.setdefault(message, []).append(path.relative_to(_SOURCE).as_posix())
    return found


def in_python(source: str) -> Iterator[Message]:
    if "from arke.model.phrases import" in source:
        for call in ast.walk(ast.parse(source)):
            if isinstance(call, ast.Call) and isinstance(call.func, ast.Name):
                given = [x.value if isinstance(x, ast.Constant) else None for x in call.args]
                yield from _of_call(call.func.id, given)


def in_template(source: str) -> Iterator[Message]:
    templates = jinja2.Environment(
        extensions=["jinja2.ext.i18n"], trim_blocks=True, lstrip_blocks=True
    )
    templates.newstyle_gettext = True  # type: ignore[attr-defined]
    templates.policies["ext.i18n.trimmed"] = True
    for call in templates.parse(source).find_all(nodes.Call):
        if isinstance(call.node, nodes.Name):
            given = [x.value if isinstance(x, nodes.Const) else None for x in call.args]
            yield from _of_call(call.node.name, given)


def in_script(source: str) -> Iterator[Message]:
    return (Message(json.loads(text)) for text in _IN_A_SCRIPT.findall(source))


def _of_call(function: str, given: Sequence[object]) -> Iterator[Message]:
    match function, *given:
        case "_" | "gettext", str(text):
            yield Message(text)
        case "pgettext", str(context), str(text):
            yield Message(text, None, context)
        case "ngettext", str(one), str(many), _:
            yield Message(one, many)
        case "_" | "gettext" | "pgettext" | "ngettext", *_:
            raise ValueError(f"{function}() needs its message written out in the call: {given}")
