"""A server of a signed log that holds whatever it is told to, rules or no rules."""

import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

from arke.ipld.cid import Cid
from arke.model.log.changes import Binding, NewVersion, entry_of
from arke.model.log.receipt import ReceiptExtra
from arke.model.manifest import Manifest
from arke.tlog.checkpoint import Checkpoint
from arke.tlog.note import Signer
from arke.tlog.proof import Proof
from tests.support import rfc6962

TS = "2030-01-01T00:00:00.000Z"


def pi(number):
    return f"01ARZ3NDEKTSV4RRFFQ6{number:06}"


class Liar:
    """`spoil` may change a reply: it takes the path and the body. `asked` lists the requests."""

    def __init__(self, rig, signer=None):
        self.signer = signer or Signer.generate("liar.example/tlog")
        self.vkey, self.changes, self.manifests = str(self.signer.verifier), [], {}
        self.withheld, self.asked, self.keys = set(), [], set()
        self.spoil = lambda _, body: body
        server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        server.liar, self.url = self, f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        rig.callback(server.server_close)
        rig.callback(server.shutdown)

    def add(self, change):
        self.changes.append(change if isinstance(change, bytes) else change.encode())
        return len(self.changes) - 1

    def version(self, number, ver, after=None, note=None):
        """Return its leaf. `after` is the leaf of its `prev`."""
        prev = None if after is None else self.manifests[after].cid
        fields = {"pi": pi(number), "ver": ver, "ts": TS, "prev": prev, "note": note}
        manifest = Manifest(schema="arke/manifest@v1", components={"a": Cid.of(b"a")}, **fields)
        self.manifests[len(self.changes)] = block = manifest.encode()
        return self.add(NewVersion(manifest=block.cid))

    def bind(self, name, number=None, status="public", **fields):
        entity = None if number is None else pi(number)
        return self.add(Binding(ark=f"ark:12345/{name}", ts=TS, status=status, pi=entity, **fields))

    def entity(self, number):
        return self.version(number, 1), self.bind(f"e{number}", number)

    @property
    def entries(self):
        return list(map(entry_of, self.changes))

    def checkpoint(self):
        tree = Checkpoint(self.signer.verifier.name, len(self.changes), self.root())
        return str(self.signer.sign(str(tree)))

    def root(self):
        return rfc6962.tree_hash(self.entries)

    def receipt(self, version, binding):
        path, other = (rfc6962.path(leaf, self.entries) for leaf in (version, binding))
        parts = self.changes[version], self.manifests[version].data, self.changes[binding]
        extra = ReceiptExtra(*parts, binding, other, None)
        return str(Proof(extra.encode(), version, path, self.checkpoint()))

    def answer(self, path, query):
        if path == "/tlog/checkpoint":
            return self.checkpoint().encode()
        if path == "/tlog/changes":
            start, count = int(query["start"][0]), int(query["count"][0])
            mask = int(query["only"][0], 16) if "only" in query else -1
            leaves = range(start, min(start + count, len(self.changes)))
            return b"".join(self._change(leaf) for leaf in leaves if mask >> leaf - start & 1)
        level, number, width = re.fullmatch(r"/tlog/tile/(\w+)/(\d+)(?:\.p/(\d+))?", path).groups()
        step = 1 if level == "entries" else 256 ** int(level)
        first, entries = int(number) * 256 * step, self.entries
        runs = [entries[first + n * step :][:step] for n in range(int(width or 256))]
        if level == "entries":
            return b"".join(len(entry).to_bytes(2) + entry for [entry] in runs)
        return b"".join(map(rfc6962.tree_hash, runs))

    def _change(self, leaf):
        parts = self.changes[leaf], self.manifests[leaf].data if leaf in self.manifests else b""
        return (
            bytes(8) if leaf in self.withheld else b"".join(len(x).to_bytes(4) + x for x in parts)
        )


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        liar, url = self.server.liar, urlsplit(self.path)
        liar.asked.append(self.path)
        liar.keys.add(self.headers["Authorization"])
        body = liar.spoil(url.path, liar.answer(url.path, parse_qs(url.query)))
        self.send_response(body if isinstance(body, int) else 200)
        self.send_header("Content-Length", 0 if isinstance(body, int) else len(body))
        self.end_headers()
        self.wfile.write(b"" if isinstance(body, int) else body)

    def log_message(self, *_):
        pass
