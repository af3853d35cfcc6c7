"""nginx and Caddy, with the blocks that `arke service` prints."""

import http.client
import re
import subprocess
from contextlib import closing
from io import BytesIO
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest
import requests
from tusclient.client import TusClient

from tests.support import tus
from tests.support.caddy import caddy_with
from tests.support.closure import CHUNK, unique
from tests.support.folders import live_files
from tests.support.nginx import nginx, nginx_with
from tests.support.parts import eventually, free_port
from tests.support.people import PASSWORD, make_person
from tests.support.server import refused

PROXIES = {"nginx": nginx_with, "caddy": caddy_with}
ADMINISTRATOR = "volunteer@example.org"
BOUND = "ark:12345/x6odd"


def visitor():
    session = requests.Session()
    session.trust_env = False
    return session


@pytest.fixture(
    scope="module",
    params=["", pytest.param("/old.library/ids", marks=pytest.mark.extended)],
    ids=["at_root", "under_a_path"],
)
def api(module_rig, request):
    public = f"http://127.0.0.1:{free_port()}{request.param}"
    store = module_rig.store(ARKE_PUBLIC_URL=public, ARKE_TRUSTED_PROXIES="127.0.0.1")
    store.key = store.cli("key", "create").stdout.strip()
    make_person(store.start(), ADMINISTRATOR, "administrator")
    store.bind(BOUND, url="https://example.org/odd")
    store.blocks = {name: store.cli("service", f"--{name}").stdout for name in PROXIES}
    return store


@pytest.fixture(params=PROXIES)
def front(api, rig, request):
    url, name = api.env["ARKE_PUBLIC_URL"], request.param
    parts = urlsplit(url)
    rig.enter_context(PROXIES[name](rig.path(name), api.blocks[name], parts.port))

    def connect():
        return rig.enter_context(closing(http.client.HTTPConnection(parts.netloc, timeout=60)))

    return SimpleNamespace(
        name=name, url=url, origin=f"http://{parts.netloc}", prefix=parts.path, connect=connect
    )


def test_a_person_signs_in_uploads_and_follows_an_ark_and_a_stranger_cannot_write(api, front):
    with visitor() as browser:
        refused(browser.post(f"{front.url}/api/v1/mint", json={}), 401, "UNAUTHORIZED")
        browser.headers.update({"Origin": front.origin, "Accept": "text/html"})
        home = browser.post(f"{front.url}/sign-in", {"email": ADMINISTRATOR, "password": PASSWORD})
        assert home.url == f"{front.url}/" and "Signed in as" in home.text
        assert browser.get(front.url).url == home.url
        assert browser.get(front.origin + re.search(r'href="(\S+\.css)"', home.text)[1]).ok

        browser.headers["Accept"], data = "*/*", unique(5 * CHUNK)  # over nginx's usual limit
        cid = browser.post(f"{front.url}/upload", files={"f": data}).json()[0]["cid"]
        made = browser.post(f"{front.url}/entities", json={"components": {"scan": cid}}).json()
        got = browser.get(f"{made['ark_url']}/scan")
        assert got.content == data and got.url.startswith(front.url)


def test_an_ark_arrives_as_it_was_sent(api, front):
    connection = front.connect()
    endings = ["", "?", "??", "?info", "/a%2Fb%3F%25%20c+d", "/a//b/", ".x;y=$z,@~?q=%26&r=%2B+"]
    if not (front.name == "caddy" and front.prefix):  # as its block says
        endings.append("/*!'()[]")
    answers = set()
    for ending in [*endings, "/%C3%A9", "/a/./b", f"?{'q' * 20_000}"]:
        for path in (f"/{BOUND}{ending}", f"/{BOUND.replace(':', ':/')}{ending}"):
            connection.request("GET", front.prefix + path)
            reply, (status, headers, text) = connection.getresponse(), api.raw_get(path)
            answer = reply.status, reply.headers["Location"], reply.read().decode()
            assert answer == (status, headers["Location"], text), path
            answers.add(answer)
    assert len(answers) >= len(endings)


def test_an_upload_reaches_arke_while_it_is_sent_and_tuspy_resumes_it(api, front):
    data, key = unique(9 * CHUNK), {"Authorization": f"Bearer {api.key}"}
    client = TusClient(f"{front.url}/uploads", key)
    url = client.uploader(file_stream=BytesIO(data)).create_url()
    path = url.removeprefix(front.url)
    assert path.startswith("/uploads/")

    cut_off = front.connect()
    headers = {"Tus-Resumable": "1.0.0", "Upload-Offset": "0", "Content-Length": len(data)}
    headers |= key | {"Content-Type": "application/offset+octet-stream"}
    cut_off.request("PATCH", front.prefix + path, data[: 5 * CHUNK], headers)
    waiting = api.data / "uploads"
    eventually(lambda: any(x.st_size >= 4 * CHUNK for x in live_files(waiting).values()))
    cut_off.close()

    assert int(tus.head(api, path).headers["Upload-Offset"]) < len(data)
    client.uploader(file_stream=BytesIO(data), url=url).upload()
    assert tus.head(api, path).headers["Arke-Cid"] == api.upload(data)


@pytest.mark.parametrize("name", ["bare", *PROXIES])
def test_a_visitor_through_a_proxy_is_no_local_user_even_of_an_unguarded_archive(rig, name):
    api, port = rig.server(), free_port()
    if name == "bare":  # HTTP/1.0 is what the nginx of Debian 12 uses unasked
        location = f"location / {{ proxy_pass {api.url}; proxy_http_version 1.0; }}"
        url = rig.enter_context(nginx(rig.path(name), location))
    else:
        url = f"http://127.0.0.1:{port}"
        block = api.cli("service", f"--{name}", ARKE_PUBLIC_URL=url, ARKE_ADMIN_KEY="unused").stdout
        rig.enter_context(PROXIES[name](rig.path(name), block, port))
    stranger, page = rig.enter_context(visitor()), f"/view/{api.create()['pi']}"
    refused(stranger.post(f"{url}/api/v1/mint", json={}), 403, "FORBIDDEN", "arke key create")
    assert "/curate/" in api.get(page).text
    assert (seen := stranger.get(url + page)).ok and "/curate/" not in seen.text
    assert "/sign-in" in stranger.get(f"{url}/curate/new").url


def test_the_blocks_for_https_serve_with_a_certificate(rig, tmp_path):
    store = rig.store(ARKE_PUBLIC_URL="https://id.example.org")
    store.cli("key", "create")
    store.start()
    certificate, key = tmp_path / "fullchain.pem", tmp_path / "privkey.pem"
    making = "openssl req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=arke"
    flags = ["-addext", "subjectAltName=IP:127.0.0.1", "-out", certificate, "-keyout", key]
    subprocess.run([*making.split(), *flags], check=True, capture_output=True)
    secure, plain = free_port(), free_port()
    block = re.sub(r"listen \[::\].*", "", store.cli("service", "--nginx").stdout)
    block = block.replace("listen 443", f"listen 127.0.0.1:{secure}")
    block = block.replace("listen 80", f"listen 127.0.0.1:{plain}")
    block = block.replace("/etc/letsencrypt/live/id.example.org", str(tmp_path))
    assert len(re.findall("listen ", block)) == len(re.findall("listen 127", block)) == 2
    with nginx_with(rig.path("nginx"), block, plain), visitor() as browser:
        assert browser.get(f"https://127.0.0.1:{secure}/health", verify=str(certificate)).ok
        moved = browser.get(f"http://127.0.0.1:{plain}/{BOUND}?info", allow_redirects=False)
        assert moved.headers["Location"] == f"https://id.example.org/{BOUND}?info"
    assert "\nhttps://id.example.org {\n" in store.cli("service", "--caddy").stdout
