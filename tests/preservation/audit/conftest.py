import pytest

from tests.support.liar import Liar


@pytest.fixture
def auditor(rig):
    """Runs `arke audit` with one state, and gives its JSON."""
    machine, state = rig.store(), rig.path("state")

    def audit(server, *flags, status=0, **env):
        trust = [] if "--policy" in flags else ["--key", server.vkey]
        command = ["audit", server.url, *trust, "--state", state, *flags]
        result = machine.cli_json(*command, status=status, **env)
        result["codes"] = [finding["code"] for finding in result["findings"]]
        assert result["ok"] == (status == 0)
        return result

    def says(server, *flags, status=0):
        command = ["audit", server.url, "--key", server.vkey, "--state", state, *flags]
        done = machine.cli(*command, status=status)
        return done.stdout + done.stderr

    audit.state, audit.says = state, says
    return audit


@pytest.fixture
def liar(rig):
    return Liar(rig)
