import re

import pytest
import requests

from tests.support.nginx import nginx
from tests.support.parts import ROOT
from tests.support.server import refused

DOCUMENTED = re.search(
    r"```nginx\n(.*?)```", (ROOT / "docs/reference/deployment.md").read_text(), re.S
)[1]
# HTTP/1.0 is what the nginx of Debian 12 uses unasked.
BARE = "location / { proxy_pass http://127.0.0.1:8787; proxy_http_version 1.0; }"


@pytest.mark.parametrize("location", [BARE, DOCUMENTED], ids=["bare", "documented"])
def test_a_visitor_through_nginx_reads_and_writes_only_with_a_key(rig, location):
    api = rig.server()
    location = location.replace("http://127.0.0.1:8787", api.url)
    visitor = rig.enter_context(requests.Session())
    visitor.trust_env = False
    url, page = rig.enter_context(nginx(rig.path("nginx"), location)), f"/view/{api.create()['pi']}"

    refused(visitor.post(f"{url}/api/v1/mint", json={}), 403, "FORBIDDEN", "arke key create")
    assert "/curate/" in api.get(page).text
    assert (seen := visitor.get(url + page)).ok and "/curate/" not in seen.text
    assert "/sign-in" in visitor.get(f"{url}/curate/new").url

    visitor.headers["Authorization"] = f"Bearer {api.cli('key', 'create').stdout.strip()}"
    assert visitor.post(f"{url}/api/v1/mint", json={}).ok
    assert visitor.post(f"{url}/upload", files={"f": ("f", b"x" * 500_000)}).ok
