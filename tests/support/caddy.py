"""A real Caddy on loopback, which contacts nobody and keeps nothing outside its folder."""

import shutil

from tests.support.nginx import listening
from tests.support.parts import missing

_OPTIONS = """{
\tadmin off
\tauto_https off
\tocsp_stapling off
\tskip_install_trust
\tdefault_bind 127.0.0.1
}
"""


def caddy_with(folder, sites, port):
    """Serve site blocks, of which one listens on this port."""
    program = shutil.which("caddy") or missing("Caddy is not installed")
    folder.mkdir()
    (folder / "Caddyfile").write_text(_OPTIONS + sites)
    env = dict.fromkeys(["HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME"], str(folder))
    return listening([program, "run", "--config", folder / "Caddyfile"], port, env=env)
