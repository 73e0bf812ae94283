"""HTTP/2 frames as bytes. Nothing is checked or mended, so a test sends just what it says."""

import contextlib
import socket
import struct
from dataclasses import dataclass, field
from typing import Iterable, Iterator

import hpack

from ..client import BROKEN
from ..message import Fields
from .connection import FIRST_WINDOW, request_fields

DATA, HEADERS, RST_STREAM, SETTINGS, PING, GOAWAY, WINDOW_UPDATE, CONTINUATION = (
    0, 1, 3, 4, 6, 7, 8, 9)
END_STREAM, END_HEADERS = 1, 4
PREFACE = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"
INITIAL_WINDOW_SIZE = 4
FRAME_SIZE = 16384


def frame(kind: int, stream: int, payload: bytes = b"", flags: int = 0) -> bytes:
    return len(payload).to_bytes(3, "big") + struct.pack("!BBI", kind, flags, stream) + payload


def number_frame(kind: int, stream: int, number: int) -> bytes:
    """RST_STREAM or WINDOW_UPDATE."""
    return frame(kind, stream, struct.pack("!I", number))


@dataclass
class Frame:
    kind: int
    flags: int
    stream: int
    payload: bytes = field(repr=False)
    fields: dict[str, str]

    @property
    def code(self) -> int:
        """The error in RST_STREAM or GOAWAY."""
        start = 4 if self.kind == GOAWAY else 0
        return int.from_bytes(self.payload[start:start + 4], "big")


class FrameClient:
    """Never acknowledges anything, nor opens a window, by itself."""

    def __init__(self, connected: socket.socket, host: str, window: int = FIRST_WINDOW) -> None:
        self.socket, self.host = connected, host
        self._encoder, self._decoder = hpack.Encoder(), hpack.Decoder()
        self._input = b""
        self.send(PREFACE, frame(SETTINGS, 0, struct.pack("!HI", INITIAL_WINDOW_SIZE, window)))

    def send(self, *frames: bytes) -> None:
        with contextlib.suppress(*BROKEN):  # the reason is in the frames that are read next
            self.socket.sendall(b"".join(frames))

    def headers(self, stream: int, fields: Iterable[tuple[str, str]], end: bool = True) -> bytes:
        """HEADERS and its CONTINUATIONs. They must be sent in the order in which they are made."""
        block = self._encoder.encode(fields, huffman=False)
        return b"".join(
            frame(CONTINUATION if at else HEADERS, stream, block[at:at + FRAME_SIZE],
                  END_STREAM * (end and not at) | END_HEADERS * (at + FRAME_SIZE >= len(block)))
            for at in range(0, len(block), FRAME_SIZE))

    def request(self, stream: int, target: str, headers: Fields = (), method: str = "GET",
                end: bool = True) -> bytes:
        return self.headers(stream, request_fields(method, target, self.host, headers), end)

    def _read(self, size: int) -> bytes:
        while len(self._input) < size:
            if not (more := self.socket.recv(1 << 16)):
                raise EOFError
            self._input += more
        data, self._input = self._input[:size], self._input[size:]
        return data

    def frames(self) -> Iterator[Frame]:
        """Those that arrive, until the connection ends."""
        with contextlib.suppress(EOFError, *BROKEN):
            while True:
                length, kind, flags, stream = struct.unpack("!3sBBI", self._read(9))
                payload = self._read(int.from_bytes(length, "big"))
                fields = dict(self._decoder.decode(payload)) if kind == HEADERS else {}
                yield Frame(kind, flags, stream, payload, fields)

    def next(self, *kinds: int) -> Frame:
        for arrived in self.frames():
            if arrived.kind in kinds:
                return arrived
        raise EOFError(f"the connection ended before a frame of type {kinds}")
