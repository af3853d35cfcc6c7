"""What programs can rely on: routes, commands, settings and `arke.client`.

`python -m tests.support.surface` prints it, which is how a release is frozen.
"""

import inspect
import json
import typing

import click
from pydantic_core import to_jsonable_python

import arke.client
from arke.cli import main
from arke.settings import Settings
from arke.web.app import ROUTES
from arke.web.openapi import build_document


def surface():
    found = {
        "openapi": build_document(ROUTES),
        "pages": sorted(f"{route.method} {route.template}" for route in ROUTES if not route.topic),
        "commands": {name: _parameters(command) for name, command in commands()},
        "settings": _settings(),
        "client": {name: _member(getattr(arke.client, name)) for name in arke.client.__all__},
    }
    return to_jsonable_python(found)


def commands(group=main, path=("arke",)):
    for name in group.list_commands(None):
        command = group.get_command(None, name)
        if hasattr(command, "list_commands"):
            yield from commands(command, (*path, name))
        else:
            yield " ".join([*path, name]), command


def _parameters(command):
    """Options by each of their spellings, and arguments by their place."""
    found, arguments = {}, 0
    for parameter in command.params:
        info = parameter.to_info_dict()
        kind = info["type"]
        schema = {
            "enum": kind.get("choices"),
            "minimum": kind.get("min"),
            "maximum": kind.get("max"),
        }
        described = {
            "required": info["required"],
            "takes": 0 if info.get("is_flag") else info["nargs"],
            "default": info["default"],
            "schema": {"type": kind["param_type"].removesuffix("Range")}
            | {name: value for name, value in schema.items() if value is not None},
        }
        if isinstance(parameter, click.Argument):
            found[f"argument {(arguments := arguments + 1)}"] = described
        else:
            found |= dict.fromkeys([*info["opts"], *info["secondary_opts"]], described)
    return found


def _settings():
    schema = Settings.model_json_schema(by_alias=False)
    return {
        "$defs": schema["$defs"],
        "variables": {
            variable: {"default": field.default, "schema": schema["properties"][name]}
            for name, field in Settings.model_fields.items()
            for variable in Settings.variables(name)
        },
    }


def _member(kind):
    if typing.is_typeddict(kind):
        return {"keys": _keys(kind)}
    if issubclass(kind, Exception):
        bases = [base.__name__ for base in kind.__mro__]
        return {"bases": bases, "code": kind.code, "status": kind.status}
    methods = inspect.getmembers(kind, inspect.isfunction)
    return {
        "methods": {
            name: _signature(method)
            for name, method in methods
            if name.endswith("__") or not name.startswith("_")
        }
    }


def _keys(kind):
    return {key: {"required": key in kind.__required_keys__} for key in kind.__annotations__}


def _signature(function):
    found = {}
    for place, (name, parameter) in enumerate(inspect.signature(function).parameters.items()):
        if parameter.kind is parameter.VAR_KEYWORD:
            found |= _keys(typing.get_args(parameter.annotation)[0])
            continue
        found[name] = {"required": parameter.default is parameter.empty}
        if parameter.default is not parameter.empty:
            found[name]["default"] = parameter.default
        if parameter.kind is not parameter.KEYWORD_ONLY:
            found[name]["place"] = place
        if parameter.kind is not parameter.POSITIONAL_ONLY:
            found[name]["by_name"] = True
    return found


if __name__ == "__main__":
    print(json.dumps(surface(), indent=1, sort_keys=True))
