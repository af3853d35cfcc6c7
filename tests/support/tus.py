"""The requests of tus, one by one, and a PATCH whose body a test sends as it likes."""

import http.client
from base64 import b64encode
from contextlib import closing, contextmanager

from tests.support.folders import live_files

VERSION = {"Tus-Resumable": "1.0.0"}
OF_BYTES = VERSION | {"Content-Type": "application/offset+octet-stream"}


def beginning(api, length, query="", headers=(), key=None, **metadata):
    pairs = ",".join(f"{name} {b64encode(x.encode()).decode()}" for name, x in metadata.items())
    own = VERSION | {"Upload-Length": str(length)} | ({"Upload-Metadata": pairs} if pairs else {})
    return api.post(f"/uploads{query}", headers=own | dict(headers), key=key)


def begin(api, length, query="", **options):
    reply = beginning(api, length, query, **options)
    assert reply.status_code == 201, reply.text
    return reply.headers["Location"]


def patch(api, url, offset, data, headers=(), **options):
    own = OF_BYTES | {"Upload-Offset": str(offset)}
    return api.request("PATCH", url, data=data, headers=own | dict(headers), **options)


def head(api, url, headers=(), **options):
    return api.request("HEAD", url, headers=VERSION | dict(headers), **options)


def delete(api, url, headers=(), **options):
    return api.request("DELETE", url, headers=VERSION | dict(headers), **options)


def offset_of(api, url, **options):
    return int(head(api, url, **options).headers["Upload-Offset"])


def partly_sent(api, data, offset, query="", key=None, **metadata):
    url = begin(api, len(data), query, key=key, **metadata)
    reply = patch(api, url, 0, data[:offset], key=key)
    assert reply.status_code == 204, reply.text
    return url


def finish(api, url, data, **options):
    offset = offset_of(api, url, **options)
    reply = patch(api, url, offset, data[offset:], **options)
    assert reply.status_code == 204, reply.text
    return reply.headers["Arke-Cid"]


@contextmanager
def open_patch(api, url, offset, length):
    with closing(http.client.HTTPConnection(api.url.removeprefix("http://"), timeout=60)) as to:
        headers = OF_BYTES | {"Upload-Offset": offset, "Content-Length": length}
        to.putrequest("PATCH", url)
        for name, value in (headers | {"Authorization": f"Bearer {api.key}"}).items():
            to.putheader(name, value)
        to.endheaders()
        yield to


def files_of(api, url=""):
    """What the data folder holds of one upload, or of all, with the `stat` of each file."""
    found = live_files(api.data / "uploads")
    return {path: found[path] for path in found if url.rpartition("/")[2] in str(path)}


def bytes_on_disk(api, url):
    return sum(stat.st_size for path, stat in files_of(api, url).items() if path.name == "data")
