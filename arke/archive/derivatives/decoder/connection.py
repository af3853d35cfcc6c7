"""The decoder's connection to its server, and a stored file that is read through it."""

import io
import json
import os
import socket
from typing import Any

from arke.archive.derivatives.decoder_protocol import HEADER, SPAN, FrameKind, frame

_BLOCK = 32 << 10
_BLOCKS_KEPT, _BLOCKS_AHEAD = 2048, 128


class ServerConnection:
    def __init__(self) -> None:
        self._socket = socket.socket(fileno=0)
        self._socket.setblocking(True)

    def send(self, kind: FrameKind, data: bytes = b"") -> None:
        try:
            self._socket.sendall(frame(kind, data))
        except ConnectionError:
            os._exit(0)

    def next_job(self) -> tuple[Any, list[int]]:
        start, descriptors, _, _ = socket.recv_fds(self._socket, 1, 1)
        return json.loads(self._receive_frame(start)), descriptors

    def read(self, start: int, length: int) -> bytes:
        self.send(FrameKind.READ, SPAN.pack(start, length))
        return self._receive_frame()

    def _receive_frame(self, start: bytes = b"") -> bytes:
        _, length = HEADER.unpack(start + self._receive_exactly(HEADER.size - len(start)))
        return self._receive_exactly(length)

    def _receive_exactly(self, length: int) -> bytes:
        data = b""
        while len(data) < length:
            if not (more := self._socket.recv(length - len(data), socket.MSG_WAITALL)):
                os._exit(0)  # the server is gone; `sys.exit` would end only this thread
            data += more
        return data


class StoredFile(io.RawIOBase):
    """A stored file. The longer it is read in order, the further it reads ahead."""

    def __init__(self, connection: ServerConnection, size: int) -> None:
        self._connection, self._size, self._position = connection, size, 0
        self._blocks: dict[int, bytes] = {}
        self._next_in_order, self._ahead = -1, 1
        self.overlays: dict[int, bytes] = {}
        """Bytes to return at these offsets instead of the stored ones."""
        self.readers: list[object] = []
        """Keeps alive the callbacks that pyvips would otherwise free while libvips still calls
        them.
        """

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = max((0, self._position, self._size)[whence] + offset, 0)
        return self._position

    def read(self, size: int = -1) -> bytes:
        return super().read(size) or b""

    def readinto(self, buffer: Any) -> int:
        view, done = memoryview(buffer).cast("B"), 0
        while done < len(view) and self._position < self._size:
            number, within = divmod(self._position, _BLOCK)
            piece = self._block(number)[within : within + len(view) - done]
            view[done : done + len(piece)] = piece
            done, self._position = done + len(piece), self._position + len(piece)
        for at, data in self.overlays.items():
            for offset, byte in enumerate(data, at - (self._position - done)):
                if 0 <= offset < done:
                    view[offset] = byte
        return done

    def _block(self, number: int) -> bytes:
        if number not in self._blocks:
            self._ahead = (
                min(4 * self._ahead, _BLOCKS_AHEAD) if number == self._next_in_order else 1
            )
            self._next_in_order = number + self._ahead
            while len(self._blocks) > _BLOCKS_KEPT:
                del self._blocks[next(iter(self._blocks))]
            data = self._connection.read(number * _BLOCK, self._ahead * _BLOCK)
            for at in range(0, len(data), _BLOCK):
                self._blocks[number + at // _BLOCK] = data[at : at + _BLOCK]
        return self._blocks[number]
