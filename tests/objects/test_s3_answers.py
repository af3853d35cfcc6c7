"""Answers that the real S3 server of the tests never gives."""

import hashlib
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import pytest

from arke.objects import s3_client
from arke.objects.address import Address
from arke.objects.errors import Away, Full, Refused
from tests.support.places import in_a_loop


class Careless(BaseHTTPRequestHandler):
    """It gives the server's `failures` in turn. Then it takes every write, and keeps nothing."""

    def do_PUT(self):
        sent = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        status, body = (200, "") if self.command == "PUT" else (404, "")
        if self.server.failures:
            status, code = self.server.failures.pop(0)
            body = f"<Error><Code>{code}</Code><AWSAccessKeyId>dummy</AWSAccessKeyId></Error>"
        elif "list-type" in self.path:
            status, body = 200, "<ListBucketResult></ListBucketResult>"
        self.send_response(status)
        self.send_header("ETag", f'"{hashlib.md5(sent + self.server.noise).hexdigest()}"')
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body.encode())

    do_GET = do_HEAD = do_PUT

    def log_message(self, *_):
        pass


@pytest.fixture
def service(monkeypatch):
    monkeypatch.setattr(s3_client, "PAUSES", (0, 0, 0))
    with HTTPServer(("127.0.0.1", 0), Careless) as server:
        server.failures, server.noise = [], b""
        endpoint = f"http://127.0.0.1:{server.server_port}"
        server.address = Address("s3://bucket/arke", endpoint, "us-east-1", "dummy", "dummysecret")
        server.objects = server.address.open("marker")
        Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@in_a_loop
async def test_a_service_that_ignores_conditions_is_refused(service):
    with pytest.raises(Refused, match="ignores conditional writes"):
        await service.objects.establish(b"here")


@in_a_loop
async def test_a_write_that_did_not_arrive_as_it_was_sent_fails(service):
    service.noise = b"noise"
    with pytest.raises(Away, match="as it was sent"):
        await service.objects.put("x", b"data")


@in_a_loop
async def test_throttling_is_tried_again(service):
    service.failures = [(503, "SlowDown"), (429, "TooManyRequests"), (500, "InternalError")]
    await service.objects.put("x", b"data")
    assert service.failures == []


@pytest.mark.parametrize(
    ("status", "code", "error"),
    [
        (507, "XMinioStorageFull", Full),
        (403, "QuotaExceeded", Full),
        (403, "InvalidAccessKeyId", Refused),
        (400, "AuthorizationHeaderMalformed", Refused),
        (501, "NotImplemented", Refused),
        (503, "SlowDown", Away),
    ],
)
@in_a_loop
async def test_a_failure_is_named_by_its_code_and_quotes_no_key(service, status, code, error):
    service.failures = [(status, code)] * 4
    with pytest.raises(error, match=code) as failure:
        await service.objects.put("x", b"data")
    assert "dummy" not in failure.value.message


def test_no_client_is_made_without_keys(service):
    with pytest.raises(Refused, match="no keys"):
        _ = replace(service.address, secret="").open("marker")._client
