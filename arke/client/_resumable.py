"""Sending one large file by tus 1.0, so that after a cut only what is missing is sent.

The upload is begun with the file's CID. By that the server finds it again for a later try, from
any process, and stores no bytes that have another CID. So nothing is remembered here.
"""

import base64
import re
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from io import BytesIO

from arke.client._http import Http, Unreachable
from arke.hashed_file import HashedFile
from arke.jobs.progress import Progress, positions
from arke.model.errors import ArkeError, Conflict, Invalid, NotFound

_TUS = {"Tus-Resumable": "1.0.0"}
_REQUEST_BYTES = 64 << 20
"""A proxy may hold a request back until it is whole, and then a cut loses all of it."""
_PAUSES = (0.1, 1, 2, 4, 8, 15, 30)
"""Seconds before each new try, while none gets further. They outlast a restart of the server."""
_STARTS, _PIECE = 3, 1 << 20
_NOT_OFFERED = (404, 405, 409, 501)
"""There is no such route, or with 409, no room for one more unfinished upload."""


class Unavailable(Exception):
    """The server takes no such upload or keeps losing it, as servers that take turns would."""


class _Unreadable(Exception):
    """The file has shrunk or gone."""


def upload(http: Http, content: HashedFile, is_hidden: bool, progress: Progress) -> str | None:
    """Return the stored file's CID, or None if the file has changed since it was hashed."""
    with progress.file(content.size) as advance:
        show = positions(advance)
        for _ in range(_STARTS):
            try:
                return _Upload(http, _begin(http, content, is_hidden), content, show).finish()
            except NotFound:  # it has expired, or is at another server
                continue
            except _Unreadable:
                return None
            except Invalid as error:
                if "actual" not in error.details:
                    raise
                return None
    raise Unavailable


def _begin(http: Http, content: HashedFile, is_hidden: bool) -> str:
    """The path of the file's unfinished upload, which is a new one if there was none."""
    headers = _TUS | {
        "Upload-Length": str(content.size),
        "Upload-Metadata": f"cid {base64.b64encode(content.cid.encode()).decode()}",
    }
    path = "/uploads?access=hidden" if is_hidden else "/uploads"
    status, reply = http.exchange("POST", path, headers, also=_NOT_OFFERED)
    # Only the id is taken from the reply, so no Location can lead the key to another origin.
    name = re.search(r"/uploads/([\w-]+)$", reply.get("Location", ""), re.ASCII)
    if status != 201 or not name:
        raise Unavailable
    return f"/uploads/{name[1]}"


class _Upload:
    def __init__(
        self, http: Http, path: str, content: HashedFile, show: Callable[[int], None]
    ) -> None:
        self._http, self._path, self._content, self._show = http, path, content, show
        self._furthest = 0

    def finish(self) -> str:
        """Raises NotFound if the server no longer has the upload."""
        faults = list[ArkeError]()
        while True:
            before = self._furthest
            try:
                return self._send_the_rest()
            except ArkeError as error:
                if not _may_pass(error):
                    raise
                faults = [error] if self._furthest > before else [*faults, error]
            if len(faults) > len(_PAUSES):
                raise faults[0]  # a later one may be of a HEAD, whose reply gives no cause
            time.sleep(_PAUSES[len(faults) - 1])

    def _send_the_rest(self) -> str:
        reply, sent_from = self._ask(), -1
        while not (cid := reply.get("Arke-Cid")):
            text = reply.get("Upload-Offset", "")
            if not (text.isdecimal() and sent_from < int(text) < self._content.size):
                raise Unreachable(f"{self._http.url} gave the wrong offset {text!r} for an upload.")
            self._furthest = max(self._furthest, sent_from := int(text))
            reply = self._send_from(sent_from)
        self._show(self._content.size)
        return cid

    def _ask(self) -> Mapping[str, str]:
        """How far the upload is. If all has arrived, this waits until the file is stored."""
        while True:
            status, reply = self._http.exchange("HEAD", self._path, _TUS, also=range(400, 600))
            if status < 400:
                return reply
            if status < 500:  # if a refusal has ended it, a new upload brings out the cause
                raise NotFound("The upload is gone.")
            if "Arke-Storing" not in reply:
                raise Unreachable(f"{self._http.url} answered HTTP {status} about an upload.")
            time.sleep(1)

    def _send_from(self, start: int) -> Mapping[str, str]:
        end = min(start + _REQUEST_BYTES, self._content.size)

        def body() -> Iterator[bytes]:
            self._show(at := start)
            for piece in _range_of(self._content, start, end):
                yield piece
                self._show(at := at + len(piece))

        headers = _TUS | {
            "Content-Type": "application/offset+octet-stream",
            "Content-Length": str(end - start),
            "Upload-Offset": str(start),
        }
        return self._http.exchange("PATCH", self._path, headers, body)[1]


def _range_of(content: HashedFile, start: int, end: int) -> Iterator[bytes]:
    """What cannot be read is not made up, so the upload is still good when a disk is back."""
    source, left = content.source, end - start
    with (
        suppress(OSError),
        BytesIO(source) if isinstance(source, bytes) else source.open("rb") as file,
    ):
        file.seek(start)
        while left and (piece := file.read(min(left, _PIECE))):
            left -= len(piece)
            yield piece
    if left:
        raise _Unreadable


def _may_pass(error: ArkeError) -> bool:
    """A cut, a stall or an outage, or another client that is sending the same file."""
    is_cut = isinstance(error, Invalid) and "actual" not in error.details
    return is_cut or isinstance(error, Conflict) or error.status == 503
