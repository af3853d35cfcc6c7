"""Starting the servers that Arke is measured against."""

import os
import socket
import subprocess
import sys
from pathlib import Path

import psycopg

from tests.support.parts import eventually, free_port

HERE = Path(__file__).parent


def _serve(rig, command, port, env=None):
    process = subprocess.Popen(command, env=env, cwd=HERE)
    rig.callback(process.wait)
    rig.callback(process.terminate)

    def is_up():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    eventually(is_up)
    return f"http://127.0.0.1:{port}"


def bare(rig):
    port = free_port()
    return _serve(rig, [sys.executable, "bare.py", str(port)], port)


def arklet(rig, targets):
    """On two gunicorn workers and PostgreSQL, holding the given ARKs of NAAN 12345."""
    programs, database, port = rig.path("arklet") / "bin", rig.postgres(), free_port()
    subprocess.run([sys.executable, "-m", "venv", programs.parent], check=True)
    subprocess.run([programs / "pip", "install", "--quiet", "-r", HERE / "arklet.txt"], check=True)
    env = os.environ | {
        "DJANGO_SETTINGS_MODULE": "arklet_settings",
        "PYTHONPATH": str(HERE),
        "ARKLET_POSTGRES_NAME": "postgres",
        "ARKLET_POSTGRES_USER": "arke",
        "ARKLET_POSTGRES_PORT": str(database.port),
    }
    subprocess.run([programs / "django-admin", "migrate", "--verbosity=0"], env=env, check=True)
    with psycopg.connect(database.url) as db:
        db.execute("INSERT INTO ark_naan VALUES (12345, '', '', '')")
        db.cursor().executemany(
            "INSERT INTO ark_ark (ark, naan_id, shoulder, assigned_name, url, metadata, commitment)"
            " VALUES (%s, 12345, '', '', %s, '', '')",
            [(ark.removeprefix("ark:"), url) for ark, url in targets.items()],
        )
    command = [
        programs / "gunicorn",
        "--workers=2",
        f"--bind=127.0.0.1:{port}",
        "--log-level=error",
    ]
    return _serve(rig, [*command, "arklet.entrypoints.wsgi"], port, env)
