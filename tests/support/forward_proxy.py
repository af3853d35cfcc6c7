"""A forward proxy that wants a password, and leads every name to one port on loopback."""

import base64
import socket
import socketserver
import threading
from contextlib import contextmanager, suppress

CREDENTIALS = f"Basic {base64.b64encode(b'ada:p@ss:word').decode()}"


class Forwarding(socketserver.BaseRequestHandler):
    """Notes how a connection starts, and joins it to the target. It opens no tunnel."""

    def handle(self):
        start = self.request.recv(1 << 16)
        self.server.seen.append(head := start.partition(b"\r\n\r\n")[0].decode())
        if f"Proxy-Authorization: {CREDENTIALS}" not in head or head.startswith("CONNECT"):
            self.request.sendall(b"HTTP/1.1 407 Who\r\nContent-Length: 0\r\n\r\n")
            return
        with socket.create_connection(self.server.target) as target:
            target.sendall(start)
            threading.Thread(target=pump, args=(target, self.request), daemon=True).start()
            pump(self.request, target)


def pump(source, sink):
    with suppress(OSError):
        while data := source.recv(1 << 16):
            sink.sendall(data)


@contextmanager
def forward_proxy(port):
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Forwarding) as server:
        server.daemon_threads, server.seen, server.target = True, [], ("127.0.0.1", port)
        server.address = f"127.0.0.1:{server.server_address[1]}"
        server.url = f"http://ada:p%40ss%3Aword@{server.address}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()
