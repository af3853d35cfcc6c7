"""Making a case costs far more than answering it, so each is made once and sent four times."""

import pytest
import requests
import schemathesis
from hypothesis import Phase, given, settings
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import response_schema_conformance

from tests.conftest import SETUPS, started

EXAMPLES = 25
CHECKS = [not_a_server_error, response_schema_conformance]


@schemathesis.serializer("application/offset+octet-stream")
def bytes_of_an_upload(_context, value):
    return value if isinstance(value, bytes) else str(value).encode(errors="replace")


def real_names(api):
    entity = api.create({"a": b"a", "metadata": {"title": "T"}})
    return {"pi": entity["pi"], "cid": api.upload(b"a"), "ark": entity["ark"]}


def cases_of(operation):
    cases = []

    @settings(max_examples=EXAMPLES, phases=[Phase.generate])
    @given(operation.as_strategy() | operation.as_strategy(GenerationMode.NEGATIVE))
    def collect(case):
        cases.append(case)

    collect()
    return cases


@pytest.mark.extended
def test_schemathesis_finds_no_server_error_and_no_reply_unlike_its_schema(rig):
    servers = {(api := started(rig, setup)): real_names(api) for setup in SETUPS}
    schema = schemathesis.openapi.from_dict(api.read("/openapi.json"))
    session = rig.enter_context(requests.Session())
    session.trust_env, statuses = False, set()
    for operation in (result.ok() for result in schema.get_all_operations()):
        cases = cases_of(operation)
        assert cases, operation.label
        for case in cases:
            drawn = dict(case.path_parameters)
            for api, real in servers.items():
                # With real names it gets past the 404s.
                for path in (drawn, {x: real.get(x, value) for x, value in drawn.items()}):
                    case.path_parameters = path
                    reply = case.call(api.url, session, allow_redirects=False, timeout=60)
                    case.validate_response(reply, CHECKS)
                    statuses.add(reply.status_code)
    assert statuses >= {200, 201, 302, 400, 404}
    for api in servers:
        assert "Traceback" not in api.log.read_text()
