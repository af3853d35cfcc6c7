import gc
import socket

import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("tests.support")

from tests.support.browser import chromium  # noqa: E402
from tests.support.parts import LASTING  # noqa: E402
from tests.support.processes import use_fork_server  # noqa: E402
from tests.support.rig import Rig  # noqa: E402

pytest_plugins = ["tests.support.selection"]

SETUPS = ["embedded+sqlite", "kubo+postgres"]

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_sessionstart():
    use_fork_server()


def pytest_collection_finish():
    gc.freeze()  # what has been imported stays, so the collector need not walk it again


def pytest_sessionfinish():
    LASTING.close()


@pytest.fixture
def rig(tmp_path):
    with Rig(tmp_path) as parts:
        yield parts


@pytest.fixture(scope="module")
def module_rig(tmp_path_factory):
    with Rig(tmp_path_factory.mktemp("module")) as parts:
        yield parts


def started(rig, setup):
    """A running server on one of `SETUPS`."""
    node, _, catalog = setup.partition("+")
    return rig.server(node, **rig.catalog(catalog))


@pytest.fixture(scope="module", params=SETUPS)
def api(request, module_rig):
    """A server on each node and each catalog, shared by the tests of a file."""
    server = started(module_rig, request.param)
    yield server
    assert "Traceback" not in server.log.read_text()


@pytest.fixture(scope="module")
def resolver(module_rig):
    """A server for NAAN 99999, for what does not depend on the node."""
    server = module_rig.server(ARKE_NAAN="99999")
    yield server
    assert "Traceback" not in server.log.read_text()


@pytest.fixture(params=SETUPS)
def fresh(request, rig):
    """An empty server on each node and each catalog, for one test."""
    return started(rig, request.param)


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def dead_port():
    """A port that is reserved for the test, and on which nothing listens."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]
