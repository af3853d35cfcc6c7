import pytest

from tests.conftest import SETUPS, started
from tests.support.closure import with_keys


@pytest.fixture(scope="module", params=SETUPS)
def api(request, module_rig):
    """Its organization `other` has a list of staff-only fields."""
    server = with_keys(started(module_rig, request.param))
    server.ok("PATCH", "/orgs/other", {"staff_only_fields": ["Donor name"]})
    yield server
    assert "Traceback" not in server.log.read_text()
