"""A proxy in front of the S3 server that counts, delays, throttles and drops whole requests."""

import http.client
import socket
import threading
import time
from contextlib import closing, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import unquote

_ERRORS = {
    "throttle": (503, "SlowDown"),
    "fail": (500, "InternalError"),
    "forbid": (403, "AccessDenied"),
}


class Request(NamedTuple):
    method: str
    path: str
    """/bucket/prefix/name, with its query."""
    range: str | None

    def __str__(self):
        return f"{self.method} {self.path}"


class S3Proxy:
    """`requests` lists what has arrived, and `statuses` what the service has answered. Each request
    waits `delay` seconds before it is passed on.

    `set` gives a fault to the requests whose "METHOD path" holds `on`, or to the first `times`:

    throttle, fail, forbid: answer 503, 500 or 403.   drop: close without passing it on.
    lose: pass it on, and close instead of replying.   cut: pass on half of the reply.
    hang: hold it until `resume` is set, then pass it on.   ignore: answer 204, and do nothing.

    `without` names request headers that the service is to overlook, such as "if-match".
    """

    def __init__(self, upstream):
        self.upstream = int(upstream.rpartition(":")[2])
        self.requests, self.delay, self.without = [], 0.0, set()
        self.statuses = []
        self.struck, self.resume = threading.Event(), threading.Event()
        self._lock = threading.Lock()
        self.set(None)
        self._server = _Server(("127.0.0.1", 0), _Handler)
        self._server.proxy = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=[0.05], daemon=True).start()

    def set(self, fault, on="", times=float("inf")):
        """`on` may also be a function of the Request."""
        with self._lock:
            self.struck.clear()
            self._fault, self._times = fault, times
            self._applies = on if callable(on) else lambda request: on in str(request)

    def count(self, on=""):
        return sum(on in str(request) for request in list(self.requests))

    def close(self):
        self.resume.set()
        self._server.shutdown()
        self._server.server_close()

    def fault_for(self, request):
        with self._lock:
            self.requests.append(request)
            if self._fault and self._times > 0 and self._applies(request):
                self._times -= 1
                self.struck.set()
                return self._fault
        return None


class _Server(ThreadingHTTPServer):
    request_queue_size = 256

    def handle_error(self, *_):
        """Clients hang up, and are killed."""


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        proxy, size = self.server.proxy, int(self.headers["Content-Length"] or 0)
        if len(body := self.rfile.read(size)) < size:
            return self._hang_up()
        fault = proxy.fault_for(Request(self.command, unquote(self.path), self.headers["Range"]))
        time.sleep(proxy.delay)
        if fault == "hang":
            proxy.resume.wait()
        if fault == "drop":
            return self._hang_up()
        if fault == "ignore":
            return self._reply(204, [], b"")
        if fault in _ERRORS:
            status, code = _ERRORS[fault]
            error = f"<Error><Code>{code}</Code></Error>".encode()
            return self._reply(status, [("Content-Length", len(error))], error)
        status, headers, data = self._pass_on(proxy, body)
        proxy.statuses.append(status)
        if fault != "lose":
            self._reply(status, headers, data[: len(data) // 2] if fault == "cut" else data)
        return self._hang_up() if fault in ("lose", "cut") else None

    do_PUT = do_POST = do_HEAD = do_DELETE = do_GET

    def _pass_on(self, proxy, body):
        headers = {name.lower(): value for name, value in self.headers.items()}
        if proxy.without & set(headers):
            headers = self._signed_anew(headers, proxy.without, body)
        with closing(http.client.HTTPConnection("127.0.0.1", proxy.upstream)) as upstream:
            upstream.request(self.command, self.path, body or None, headers)
            reply = upstream.getresponse()
            data = reply.read()
        kept = {name.lower(): value for name, value in reply.getheaders()}
        kept.pop("transfer-encoding", None)
        if self.command != "HEAD" and reply.status not in (204, 304):
            kept["content-length"] = len(data)
        return reply.status, kept.items(), data

    def _signed_anew(self, headers, without, body):
        from botocore.auth import S3SigV4Auth
        from botocore.awsrequest import AWSRequest
        from botocore.credentials import Credentials

        from tests.support.s3 import KEY_ID, SECRET

        dropped = {*without, "authorization", "x-amz-date", "x-amz-content-sha256"}
        kept = {name: value for name, value in headers.items() if name not in dropped}
        request = AWSRequest(self.command, f"http://{headers['host']}{self.path}", kept, body)
        S3SigV4Auth(Credentials(KEY_ID, SECRET), "s3", "us-east-1").add_auth(request)
        return dict(request.headers)

    def _reply(self, status, headers, data):
        self.send_response_only(status)
        for name, value in headers:
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(data)

    def _hang_up(self):
        self.close_connection = True
        with suppress(OSError):
            self.connection.shutdown(socket.SHUT_RDWR)

    def log_message(self, *_):
        pass
