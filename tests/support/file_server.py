"""A bare file server, as `python -m http.server` is."""

import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace


class _Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


def serving(rig, folder):
    """Its `url` is that of the folder."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(_Quiet, directory=folder))
    threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
    for step in (server.server_close, server.shutdown):
        rig.callback(step)
    return SimpleNamespace(url=f"http://127.0.0.1:{server.server_port}")
