"""The systemd unit of an installation, and the file of variables that it reads."""

import json
import math
import os
import sys
from collections.abc import Mapping
from pathlib import Path

from arke.model.errors import Invalid
from arke.settings import Settings

UNIT_FILE = "/etc/systemd/system/arke.service"
ENVIRONMENT_FILE = "/etc/arke.env"

_IN_THE_UNIT = ("ARKE_DATA", "ARKE_HOST", "ARKE_PORT", "ARKE_WORKERS", "ARKE_TRUSTED_PROXIES")
"""Anyone on the machine may read a unit. So it has these alone, and no secret needs listing."""
_OF_LIBRARIES = ("AWS_", "PG", "SSL_CERT_")
_OF_PROXIES = ("http_proxy", "https_proxy", "no_proxy")


def variables(settings: Settings, environ: Mapping[str, str]) -> dict[str, str]:
    """What gives a server in any working folder these settings, and this way to its stores."""
    found = {
        name: value
        for name, value in environ.items()
        if value and (name.startswith(_OF_LIBRARIES) or name.lower() in _OF_PROXIES)
    }
    given = settings.model_dump(mode="json", exclude_unset=True)
    for field, value in (given | {"data": None, "port": settings.port}).items():
        if isinstance(path := getattr(settings, field), Path):
            value = os.path.abspath(path)
        elif isinstance(value, list):
            value = ",".join(value)
        found[Settings.variables(field)[0]] = value if isinstance(value, str) else json.dumps(value)
    return dict(sorted(found.items()))


def private(every: Mapping[str, str]) -> dict[str, str]:
    return {name: value for name, value in every.items() if name not in _IN_THE_UNIT}


def environment_file(every: Mapping[str, str]) -> str:
    """systemd and a shell read it alike."""
    escapes = str.maketrans({special: f"\\{special}" for special in '\\"`$'})
    lines = [f'{name}="{value.translate(escapes)}"' for name, value in private(every).items()]
    return "\n".join([f"# {ENVIRONMENT_FILE}, which only root should be able to read", *lines])


def unit(settings: Settings, every: Mapping[str, str], user: str) -> str:
    if set(sys.executable) & set("\"'\\"):
        raise Invalid(f"systemd runs no program with a quote or a backslash: {sys.executable}")
    # After a colon, systemd takes no $ for a variable. Versions before 242 do not know the colon.
    program = ":" * ("$" in sys.executable) + _quoted(sys.executable)
    # Without its settings, a server might serve the wrong store. So then the file must be there.
    may_lack = "" if private(every) else "-"
    environment = "\n".join(
        f"Environment={_quoted(f'{name}={every[name]}')}" for name in _IN_THE_UNIT if name in every
    )
    return f"""\
# {UNIT_FILE}
[Unit]
Description=Arke
Wants=network-online.target
After=network-online.target postgresql.service
RequiresMountsFor={_quoted(every["ARKE_DATA"])}

[Service]
User={user}
{environment}
EnvironmentFile={may_lack}{ENVIRONMENT_FILE}
ExecStart={program} -m arke serve
Restart=on-failure
RestartSec=5
# The server stops its own workers and jobs, and outlives a decoder that runs out of memory.
KillMode=mixed
OOMPolicy=continue
TimeoutStopSec={math.ceil(3 * settings.node_timeout) + 15}
NoNewPrivileges=true

[Install]
WantedBy=multi-user.target"""


def _quoted(text: str) -> str:
    if not text.isprintable():
        raise Invalid(f"A unit cannot hold {text!a}, which has a character that is not printable.")
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%") + '"'
