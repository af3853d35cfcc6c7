"""A real nginx on loopback, with a configuration and a folder of its own."""

import shutil
import socket
import subprocess
from contextlib import contextmanager

from tests.support.parts import eventually, free_port, missing

_TEMPORARY = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")


@contextmanager
def nginx(folder, location):
    """Serve one `location` block, and give the URL."""
    port = free_port()
    with nginx_with(folder, f"server {{ listen 127.0.0.1:{port};\n{location}\n}}", port):
        yield f"http://127.0.0.1:{port}"


def nginx_with(folder, servers, port):
    """Serve whole `server` blocks, of which one listens on this port."""
    program = shutil.which("nginx") or shutil.which("/usr/sbin/nginx")
    program = program or missing("nginx is not installed")
    folder.mkdir()
    paths = "".join(f"{kind}_temp_path {folder / kind};" for kind in _TEMPORARY)
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder / 'pid'}; error_log stderr; events {{}}\n"
        f"http {{ access_log off; {paths}\n{servers}\n}}"
    )
    return listening([program, "-p", folder, "-c", folder / "nginx.conf"], port)


@contextmanager
def listening(command, port, **options):
    """Run a program while the block lasts, which begins when it listens on this port."""

    def listens():
        assert process.poll() is None, f"{command[0]} has ended"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen(command, **options) as process:
        try:
            eventually(listens)
            yield
        finally:
            process.kill()
