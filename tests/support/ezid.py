"""Short ways to talk to EZID's routes, with ANVL written and read as its manual describes it."""

import re
from base64 import b64encode


def basic(key):
    return {"Authorization": f"Basic {b64encode(f'anyone:{key}'.encode()).decode()}"}


def anvl(elements):
    def escaped(text):
        return re.sub("[%:\r\n]", lambda found: f"%{ord(found[0]):02X}", text)

    return "\n".join(f"{escaped(name)}: {escaped(value)}" for name, value in elements.items())


def elements_in(text):
    def unescaped(text):
        return re.sub("%(..)", lambda found: chr(int(found[1], 16)), text).strip()

    return dict(map(unescaped, line.split(":", 1)) for line in text.splitlines())


def send(api, method, path, body="", key=None, headers=()):
    """The status and the text of the reply. `body` is elements, text or bytes."""
    key = api.key if key is None else key
    body = anvl(body) if isinstance(body, dict) else body
    data = body.encode() if isinstance(body, str) else body
    headers = (basic(key) if key else {}) | dict(headers)
    reply = api.request(method, path, key="", headers=headers, data=data)
    assert reply.headers["Content-Type"] == "text/plain; charset=utf-8", reply.text
    return reply.status_code, reply.text


def shoulder_of(api, org="default"):
    found = api.read(f"/orgs/{org}")
    return f"ark:/{found['naan']}/{found['shoulder']}"


def mint(api, elements="", shoulder=None, **options):
    status, text = send(
        api, "POST", f"/shoulder/{shoulder or shoulder_of(api)}", elements, **options
    )
    assert (status, text[:14]) == (201, "success: ark:/"), text
    return text.removeprefix("success: ")


def update(api, ark, elements, **options):
    assert send(api, "POST", f"/id/{ark}", elements, **options) == (200, f"success: {ark}")


def view(api, ark, key=""):
    status, text = send(api, "GET", f"/id/{ark}", key=key)
    assert status == 200, text
    return elements_in(text)


def described(api, ark):
    """Without the status line and the reserved elements."""
    found = view(api, ark).items()
    return {name: value for name, value in found if name != "success" and name[0] != "_"}


def bad(reply, *words):
    status, text = reply
    assert (status, text[:21], text.count("\n")) == (400, "error: bad request - ", 0), text
    for word in words:
        assert word in text
