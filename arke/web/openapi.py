"""The OpenAPI document, made from the routes' own types."""

import inspect
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NotRequired, get_args, get_origin

from aiohttp import web
from pydantic import TypeAdapter
from typing_extensions import TypedDict

from arke import __version__
from arke.model import limits
from arke.model.errors import BY_CODE
from arke.web import idempotency
from arke.web.api.jobs import JobReply
from arke.web.routing import Json, Route

_IDEMPOTENCY_KEY = {
    "name": idempotency.HEADER,
    "in": "header",
    "required": False,
    "description": (
        f"Up to {limits.IDEMPOTENCY_KEY_CHARACTERS} characters, quoted or bare, such as a UUID. "
        f"For {limits.REPLY_KEPT_SECONDS // 3600} hours the same request with the same key gets "
        "the first reply and mints nothing. A different one gets 422."
    ),
    "schema": {"type": "string", "pattern": "^[ -~]+$"},
}
_RESPONDS_ASYNC = "x-respond-async"
_PREFER = {
    "name": "Prefer",
    "in": "header",
    "required": False,
    "description": "With `respond-async` the reply is 202 and the job, as soon as that is queued.",
    "schema": {"type": "string"},
}


def job_form(**files: object) -> dict[str, Any]:
    """Describe a route that runs a job on a form of files. The first field is required."""
    schema = {"type": "object", "properties": files, "required": list(files)[:1]}
    body = {"content": {"multipart/form-data": {"schema": schema}}}
    return {"requestBody": body, _RESPONDS_ASYNC: True}


class Error(TypedDict):
    error: str
    message: str
    details: NotRequired[dict[str, Any]]


@dataclass
class Document:
    routes: Sequence[Route]

    @cached_property
    def value(self) -> dict[str, Any]:
        """It is made when it is first wanted, which would be a quarter of a server's start."""
        return build_document(self.routes)


OPENAPI = web.AppKey("openapi", Document)


def build_document(routes: Sequence[Route]) -> dict[str, Any]:
    schemas: dict[str, Any] = {}

    def schema_of(kind: TypeAdapter[Any], *, named: bool = True) -> dict[str, Any]:
        schema = kind.json_schema(ref_template="#/components/schemas/{model}")
        schemas.update(schema.pop("$defs", {}))
        if not named or "properties" not in schema:
            return schema
        schemas[schema["title"]] = schema
        return {"$ref": f"#/components/schemas/{schema['title']}"}

    def as_json(kind: TypeAdapter[Any]) -> dict[str, Any]:
        return {"application/json": {"schema": schema_of(kind)}}

    error = {
        "description": f"An error: {', '.join(BY_CODE)}",
        "content": as_json(TypeAdapter(Error)),
    }
    paths: dict[str, dict[str, Any]] = {}
    for route in (route for route in routes if route.topic):
        summary, _, more = (inspect.getdoc(route.handler) or "").partition("\n\n")
        success: dict[str, Any] = {"description": "Success"}
        responses = {str(route.status): success, "default": error}
        if reply := _json_reply(route.reply):
            success["content"] = as_json(TypeAdapter(reply))
            responses["2XX"] = success
        operation: dict[str, Any] = {
            "operationId": route.handler.__name__,
            "tags": [route.topic],
            "summary": summary,
            "description": more,
            "parameters": [_IDEMPOTENCY_KEY] if route.mints else [],
            "responses": responses,
            "security": [{"key": []}] if route.writes else [],
        }
        if _RESPONDS_ASYNC in route.openapi:
            operation["parameters"].append(_PREFER)
            queued = "Queued. `Location` is the job's address."
            responses["202"] = {"description": queued, "content": as_json(TypeAdapter(JobReply))}
        in_path = dict.fromkeys(re.findall(r"\{(\w+)\}", route.template), TypeAdapter(str))
        for name, kind in (in_path | route.inputs).items():
            if name == "body":
                operation["requestBody"] = {"required": True, "content": as_json(kind)}
            elif name == "query":
                operation["parameters"] += _query_parameters(schema_of(kind, named=False))
            else:
                place = {"name": name, "in": "path", "required": True}
                operation["parameters"].append({**place, "schema": schema_of(kind)})
        declared = dict(route.openapi)
        operation["parameters"] += declared.pop("request_headers", ())
        if headers := declared.pop("response_headers", None):
            success["headers"] = headers
        paths.setdefault(route.template, {})[route.method.lower()] = operation | declared
    return {
        "openapi": "3.1.0",
        "info": {"title": "Arke", "version": __version__, "license": {"name": "MIT"}},
        "paths": paths,
        "components": {
            "schemas": schemas,
            "securitySchemes": {"key": {"type": "http", "scheme": "bearer"}},
        },
    }


def _json_reply(annotation: Any) -> Any:
    """The JSON type among what a handler returns, if there is one."""
    for option in (annotation, *get_args(annotation)):
        if get_origin(option) is Json:
            return get_args(option)[0]
    is_response = inspect.isclass(annotation) and hasattr(annotation, "prepare")
    return None if is_response else annotation


def _query_parameters(model: dict[str, Any]) -> list[dict[str, Any]]:
    def never_null(schema: dict[str, Any]) -> dict[str, Any]:
        return dict(schema["anyOf"][0]) if "anyOf" in schema else schema

    required = model.get("required", ())
    return [
        {"name": name, "in": "query", "required": name in required, "schema": never_null(schema)}
        for name, schema in model["properties"].items()
    ]
