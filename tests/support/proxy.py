"""A proxy in front of Kubo, or of Arke, that drops, delays and cuts real traffic."""

import socket
import threading
from contextlib import suppress


class Proxy:
    """Set `fault` for the requests that hold `on`, or for the first `times` of them.

    drop: close without passing it on.   hang: hold it until `resume` is set, then pass it on.
    lose: pass it on, and close instead of replying.   cut: pass on only `cut_after` bytes of reply.

    `sent` counts the bytes of all requests. `sever` cuts whichever request reaches a count.

    `rewrite` is two byte strings of one length. In every reply, the second takes the first's place.
    """

    def __init__(self, upstream):
        self._upstream = ("127.0.0.1", int(upstream.rpartition(":")[2]))
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self._listener.getsockname()[1]}"
        self.fault, self.on, self.cut_after = None, b"", 0
        self._times = float("inf")
        self.rewrite = (b"", b"")
        self.sent, self._severings = 0, []
        self.struck, self.resume = threading.Event(), threading.Event()
        threading.Thread(target=self._accept, daemon=True).start()

    def set(self, fault, on="POST /api", cut_after=0, times=float("inf")):
        self.struck.clear()
        self._times = times
        self.on, self.cut_after, self.fault = on.encode(), cut_after, fault

    def sever(self, after, then=lambda: None):
        """When that many more bytes have been passed on, call `then`, and close the connection."""
        self._severings.append((self.sent + after, then))

    def close(self):
        self.resume.set()
        _shut(self._listener)

    def _accept(self):
        with suppress(OSError):
            while True:
                client = self._listener.accept()[0]
                threading.Thread(target=self._requests, args=[client], daemon=True).start()

    def _requests(self, client):
        allowance = [float("inf")]
        with suppress(OSError), socket.create_connection(self._upstream) as server:
            for end in (client, server):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            ends = [server, client, allowance]
            threading.Thread(target=self._replies, args=ends, daemon=True).start()
            while data := client.recv(1 << 16):
                if (fault := self.fault) and self.on in data and self._times > 0:
                    self._times -= 1
                    self.struck.set()
                    if fault == "drop":
                        break
                    if fault == "hang":
                        self.resume.wait()
                    else:
                        allowance[0] = self.cut_after if fault == "cut" else 0
                server.sendall(data)
                self.sent += len(data)
                if self._severings and self.sent >= self._severings[0][0]:
                    self._severings.pop(0)[1]()
                    break
            _shut(server)
        _shut(client)

    def _replies(self, server, client, allowance):
        with suppress(OSError):
            while data := server.recv(1 << 16):
                client.sendall(data.replace(*self.rewrite)[: min(len(data), allowance[0])])
                allowance[0] -= len(data)
                if allowance[0] <= 0:
                    break
        _shut(client)


def _shut(end):
    with suppress(OSError):
        end.shutdown(socket.SHUT_RDWR)
    end.close()
