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
    program = shutil.which("nginx") or shutil.which("/usr/sbin/nginx")
    program, port = program or missing("nginx is not installed"), free_port()
    folder.mkdir()
    paths = "".join(f"{kind}_temp_path {folder / kind};" for kind in _TEMPORARY)
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder / 'pid'}; error_log stderr; events {{}}\n"
        f"http {{ access_log off; {paths} server {{ listen 127.0.0.1:{port};\n{location}\n}} }}"
    )

    def listens():
        assert process.poll() is None, "nginx has ended"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen([program, "-p", folder, "-c", folder / "nginx.conf"]) as process:
        try:
            eventually(listens)
            yield f"http://127.0.0.1:{port}"
        finally:
            process.kill()
