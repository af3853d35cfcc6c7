"""Loads from wrk: one thread and 32 kept-alive connections, each waiting for its last answer."""

import json
import statistics
import subprocess
from pathlib import Path
from tempfile import NamedTemporaryFile

import requests

from benchmarks.measuring import scaled

CLIENTS = 32


class Load:
    """Calling it gives the requests a second. Each round goes on where the last left off."""

    def __init__(self, url, asked, seconds, headers=()):
        """`asked` are pairs of a path and a body, or None for a GET."""
        self._url, self._seconds, self._done = url, scaled(seconds), 0
        self._headers, self.answered = [f"--header={line}" for line in headers], 0
        self._lines = [f"{path}\t{json.dumps(body) if body else ''}\n" for path, body in asked]

    def __call__(self):
        with NamedTemporaryFile("w") as file:
            file.writelines(self._lines)
            file.flush()
            command = ["wrk", "-t1", f"-c{CLIENTS}", f"-d{self._seconds}s", "--timeout=30s"]
            command += [*self._headers, "-s", Path(__file__).with_suffix(".lua"), self._url]
            said = subprocess.check_output([*command, "--", file.name, str(self._done)], text=True)
        count, microseconds, faults = map(int, said.splitlines()[-1].split())
        assert count and not faults, said
        self.answered = count
        self._done += count + CLIENTS + 1  # with those that were on their way
        return count / microseconds * 1e6


def gets(url, paths, status, seconds=2, headers=()):
    """wrk takes any status below 400 for a success, so the first reply is looked at here."""
    reply = requests.get(url + paths[0], allow_redirects=False)
    assert reply.status_code == status, reply.text
    return Load(url, ((path, None) for path in paths), seconds, headers)


def creates(api, content=b"new", seconds=3, label="metadata"):
    body = {"components": {label: api.upload(content)}}
    return Load(api.url, [("/entities", body)], seconds)


def appends(api, made, seconds):
    """A tip is good once, so there must be more entities than all the rounds get through."""
    asked = ((f"/entities/{x['pi']}/versions", {"expect_tip": x["tip"]}) for x in made)
    return Load(api.url, asked, seconds)


def median_rates(*loads, rounds=5):
    """The loads take turns, so that a slow moment of the machine falls on all of them."""
    rates = [[load() for load in loads] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*rates, strict=True)]
