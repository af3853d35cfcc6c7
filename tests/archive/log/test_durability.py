"""A kill loses nothing that the kernel holds. Only the system calls show what a power cut would."""

import os
import re
import shutil

from arke.catalog.engine.sqlite import FileLock
from tests.support.parts import eventually, missing
from tests.support.vectors import content

CALLS = "/^(p?write(v|64)?|send(to|msg)|f(data)?sync|syncfs|rename(at2?)?)$"
DISPOSABLE = re.compile("-shm$|^search/")  # both are made anew from what is synced


def unsynced_at_each_success(trace, folder):
    dirty, written, found = set(), set(), []
    for call, rest in re.findall(r"^\d+ +(\w+)\((.*)", trace, re.M):
        path = "".join(re.findall(r"^\d+<(/[^>]*)>", rest))
        if '"HTTP/1.1 2' in rest:
            found.append(set(dirty))
        elif call == "syncfs":
            dirty.clear()
        elif call.endswith("sync"):
            dirty.discard(path)
        elif call.startswith("rename"):
            old, new = re.findall('"([^"]*)"', rest)
            if new.startswith(folder):
                dirty = {new if name == old else name for name in dirty} | {os.path.dirname(new)}
        elif path.startswith(folder) and not DISPOSABLE.search(path.removeprefix(folder)):
            dirty.add(path)
            written.add(path)
    assert all(any(part in path for path in written) for part in ("-wal", ".tip", "upload"))
    return found


def test_all_that_a_write_touches_is_synced_before_it_is_answered(rig):
    strace, trace = (
        shutil.which("strace") or missing("strace is not on the PATH"),
        rig.path("trace"),
    )
    (api := rig.store()).data.mkdir()
    # No write waits for the notary, so its own transaction could be half done at any reply.
    notary = FileLock(str(api.data / "notary.lock"))
    assert notary.try_acquire()
    rig.callback(notary.release)
    api.start(prefix=[strace, "-Dfy", "--seccomp-bpf", "-e", CALLS, "-o", trace])
    small, large = api.upload(b"a"), api.upload(content(600_000))
    create = {"components": {"small": small, "large": large}}
    api.ok("POST", "/entities", create)
    api.ok("POST", "/batch", {"writes": [create] * 9})
    api.bind("ark:12345/x1", url="https://example.org/")
    eventually(lambda: trace.read_text().count('"HTTP/1.1 2') == 5)
    assert unsynced_at_each_success(trace.read_text(), f"{api.data}/") == [set()] * 5
