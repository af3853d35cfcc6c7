import pytest

from tests.support.ingesting import Sheet


@pytest.fixture(scope="module")
def keyed(module_rig):
    """A server whose own requests have the administrator's key. `key=""` asks as the public."""
    server = module_rig.server(ARKE_ADMIN_KEY=(key := "k" * 40))
    server.key = key
    yield server
    assert "Traceback" not in server.log.read_text()


@pytest.fixture
def sheet(keyed, tmp_path):
    return Sheet(keyed, tmp_path)
