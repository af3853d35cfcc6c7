"""Providers of single sign-on: a real one, and a mock that says whatever a test tells it to."""

import hashlib
import json
import secrets
import subprocess
import threading
import time
from base64 import b64encode, urlsafe_b64encode
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, quote_plus, urlsplit

from joserfc import jwk, jwt

from tests.support.parts import ROOT, missing

CLIENT_ID, CLIENT_SECRET = "the archive", "a secret: with+odd%characters"
_REAL = ROOT / "tests/support/oidc_provider"


def settings_for(issuer):
    return {
        "ARKE_OIDC_ISSUER": issuer,
        "ARKE_OIDC_CLIENT_ID": CLIENT_ID,
        "ARKE_OIDC_CLIENT_SECRET": CLIENT_SECRET,
    }


@contextmanager
def real_provider(port, redirect_uri):
    folder = subprocess.run(
        [_REAL / "install.sh"], stdout=subprocess.PIPE, text=True
    ).stdout.strip()
    if not folder:
        missing("npm's oidc-provider is not installed")
    client = {"client_id": CLIENT_ID, "client_secret": CLIENT_SECRET}
    client["redirect_uris"] = [redirect_uri]
    command = ["node", _REAL / "serve.js", folder, str(port), json.dumps(client)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert "listening\n" in iter(process.stdout.readline, "")
            yield
        finally:
            process.kill()


def encoded(data):
    return urlsafe_b64encode(data).decode().rstrip("=")


def new_key():
    return jwk.ECKey.generate_key("P-256", auto_kid=True)


class MockProvider:
    """It checks the client's secret and PKCE, but takes a code any number of times."""

    def __init__(self):
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.provider = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        self.answering = threading.Event()
        self.reset()

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.05], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.answering.set()
        self._server.shutdown()
        self._server.server_close()

    def reset(self):
        self.key, self.other_keys = new_key(), []
        self.configuration, self.user_info, self.replies = {}, {}, {}
        self.codes, self.asked = {}, []
        self.answering.set()

    def sign(self, claims, key=None):
        return jwt.encode({"alg": "ES256", "kid": self.key.kid}, claims, key or self.key)

    def authorize(self, url, sign=None, **claims):
        """The query that the browser is sent back with. A claim that is None is left out."""
        asked, now = dict(parse_qsl(urlsplit(url).query)), int(time.time())
        assert url.startswith(f"{self.url}/authorize?") and asked["code_challenge_method"] == "S256"
        usual = {"iss": self.url, "aud": CLIENT_ID, "iat": now, "exp": now + 300}
        usual |= {"nonce": asked["nonce"], "email_verified": True}
        claims = {name: value for name, value in (usual | claims).items() if value is not None}
        self.codes[code := secrets.token_hex()] = asked, (sign or self.sign)(claims)
        return {"code": code, "state": asked["state"]}

    def answer(self, path, authorization, form):
        self.asked.append(path)
        self.answering.wait()
        if path in self.replies:
            return self.replies[path]
        if path == "/token":
            return self._token(authorization, form)
        if path == "/keys":
            return 200, {"keys": [*self.other_keys, self.key.as_dict(private=False)]}
        if path == "/me":
            return (200, self.user_info) if authorization == "Bearer access" else (401, {})
        usual = {
            "issuer": self.url,
            "authorization_endpoint": f"{self.url}/authorize",
            "token_endpoint": f"{self.url}/token",
            "jwks_uri": f"{self.url}/keys",
            "userinfo_endpoint": f"{self.url}/me",
        }
        return 200, usual | self.configuration

    def _token(self, authorization, form):
        if "token_endpoint_auth_methods_supported" in self.configuration:
            is_known = (form.get("client_id"), form.get("client_secret")) == (
                CLIENT_ID,
                CLIENT_SECRET,
            )
        else:
            pair = f"{quote_plus(CLIENT_ID)}:{quote_plus(CLIENT_SECRET)}"
            is_known = authorization == f"Basic {b64encode(pair.encode()).decode()}"
        if not is_known:
            return 401, {"error": "invalid_client"}
        asked, token = self.codes.get(form["code"], ({}, None))
        proof = encoded(hashlib.sha256(form["code_verifier"].encode()).digest())
        if (asked.get("code_challenge"), asked.get("redirect_uri")) != (
            proof,
            form["redirect_uri"],
        ):
            return 400, {"error": "invalid_grant"}
        return 200, {"id_token": token, "access_token": "access", "token_type": "Bearer"}


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"] or 0)).decode()))
        status, body = self.server.provider.answer(self.path, self.headers["Authorization"], form)
        data = body if isinstance(body, bytes) else json.dumps(body).encode()
        with suppress(ConnectionError):  # Arke may have given up
            self.send_response(status)
            self.send_header("Content-Length", str(len(data)))
            self.end_headers()
            self.wfile.write(data)

    do_POST = do_GET

    def log_message(self, *_):
        pass
