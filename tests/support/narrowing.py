"""Finding what a program written against one surface would miss in another."""

_AT_LEAST = ("minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties")
_AT_MOST = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")
_ANYTHING = {}


def narrowings(then, now):
    """Yield a line for each thing that is gone or takes less. Additions are free."""
    yield from (f"{page} is gone" for page in then["pages"] if page not in now["pages"])
    yield from _routes(then["openapi"], now["openapi"])
    for name, before, after in _kept(then["commands"], now["commands"]):
        yield from _named(name, before, after, _Schemas({}, {}))
    before, after = then["settings"], now["settings"]
    schemas = _Schemas(before["$defs"], after["$defs"])
    yield from _named("setting", before["variables"], after["variables"], schemas)
    yield from _client(then["client"], now["client"])


def _kept(then, now):
    return ((name, before, now.get(name)) for name, before in then.items())


def _named(place, then, now, schemas=None):
    """Compare parameters: each must stay as it was, and no new one may be required."""
    if now is None:
        yield f"{place} is gone"
        return
    for name, after in now.items():
        if after.get("required") and not then.get(name, {}).get("required"):
            yield f"{place} {name} is now required"
    for name, before, after in _kept(then, now):
        if after is None:
            yield f"{place} {name} is gone"
            continue
        for fact in before.keys() - {"required", "schema"}:
            if after.get(fact) != before[fact]:
                yield f"{place} {name} has another {fact}"
        if "schema" in before:
            yield from schemas.taking(f"{place} {name}", before["schema"], after["schema"])


def _client(then, now):
    for name, before, after in _kept(then, now):
        if after is None:
            yield f"{name} is gone"
        elif "keys" in before:
            yield from _named(name, before["keys"], after["keys"])
        elif "methods" in before:
            for method, was, new in _kept(before["methods"], after["methods"]):
                yield from _named(f"{name}.{method}", was, new)
        elif set(before["bases"]) - set(after["bases"]) or any(
            before[fact] != after[fact] for fact in ("code", "status")
        ):
            yield f"{name} is another kind of error"


def _routes(then, now):
    schemas = _Schemas(then["components"]["schemas"], now["components"]["schemas"])

    def inputs(operation):
        found = {
            p["name"]: p | {"default": p["schema"].get("default")} for p in operation["parameters"]
        }
        body = operation.get("requestBody", {})
        for kind, content in body.get("content", {}).items():
            found[kind] = {"required": body.get("required"), "schema": content["schema"]}
        return found

    for path, operations in then["paths"].items():
        for method, before, after in _kept(operations, now["paths"].get(path, {})):
            place = f"{method.upper()} {path}"
            yield from _named(place, inputs(before), after and inputs(after), schemas)
            if after is None:
                continue
            if after["security"] and not before["security"]:
                yield f"{place} now needs a key"
            for status, was, new in _kept(before["responses"], after["responses"]):
                if new is None or was.get("content", {}).keys() - new.get("content", {}).keys():
                    yield f"{place} no longer answers {status} as it did"
                    continue
                for kind, content in was.get("content", {}).items():
                    reply = new["content"][kind]["schema"]
                    yield from schemas.giving(f"{place} {status}", content["schema"], reply)


class _Schemas:
    """JSON Schemas of two releases, each with the definitions that it refers to."""

    def __init__(self, then, now):
        self._then, self._now = then, now

    def _options(self, schema, definitions):
        if "$ref" in schema:
            return self._options(definitions[schema["$ref"].rpartition("/")[2]], definitions)
        if options := schema.get("anyOf") or schema.get("oneOf"):
            return [one for option in options for one in self._options(option, definitions)]
        return [schema]

    def taking(self, place, then, now):
        """All that was accepted must still be."""
        for before in self._options(then, self._then):
            tries = [list(self._takes(place, before, o)) for o in self._options(now, self._now)]
            yield from min(tries, key=len)

    def giving(self, place, then, now):
        """All that is answered must be of a shape that was, with every field that it had."""
        for after in self._options(now, self._now):
            tries = [list(self._gives(place, o, after)) for o in self._options(then, self._then)]
            yield from min(tries, key=len)

    def _takes(self, place, then, now):
        if now.get("type") not in (None, then.get("type")):
            yield from [f"{place} takes another type"] * 2  # a worse match than any other
            return
        for bound in _AT_LEAST + _AT_MOST:
            looser = min if bound in _AT_LEAST else max
            if bound in now and (
                bound not in then or looser(then[bound], now[bound]) != now[bound]
            ):
                yield f"{place} has a tighter {bound}"
        for rule in ("pattern", "const"):
            if now.get(rule) not in (None, then.get(rule)):
                yield f"{place} has another {rule}"
        if "enum" in now and not set(then.get("enum", [object()])) <= set(now["enum"]):
            yield f"{place} takes fewer values"
        for name in set(now.get("required", ())) - set(then.get("required", ())):
            yield f"{place}.{name} is now required"
        yield from self._inside(place, then, now, self.taking)

    def _gives(self, place, then, now):
        if then.get("type") not in (None, now.get("type")):
            yield from [f"{place} gives another type"] * 2
            return
        if set(then.get("enum", ())) - set(now.get("enum", then.get("enum", ()))):
            yield f"{place} gives fewer values"
        for name in set(then.get("required", ())) - set(now.get("required", ())):
            yield f"{place}.{name} may now be absent"
        yield from self._inside(place, then, now, self.giving)

    def _inside(self, place, then, now, compare):
        for name, before, after in _kept(then.get("properties", {}), now.get("properties", {})):
            if after is None:
                yield f"{place}.{name} is gone"
            else:
                yield from compare(f"{place}.{name}", before, after)
        for part in ("items", "additionalProperties"):
            before, after = then.get(part, _ANYTHING), now.get(part, _ANYTHING)
            if isinstance(before, dict) and isinstance(after, dict) and (before or after):
                yield from compare(f"{place}[]", before, after)
