import pytest


@pytest.fixture(scope="module")
def api(module_rig):
    """A server that has a key, so that a visitor without one is the public."""
    server = module_rig.server()
    server.key = server.cli("key", "create").stdout.strip()
    return server
