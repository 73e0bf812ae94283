"""The client's interface over HTTP/2, with python3-h2, which also checks what Berth sends."""

import io
import select
import socket
from collections import deque
from dataclasses import dataclass, field
from typing import Any, Callable, Optional

import h2.config
import h2.connection
import h2.events
from h2.settings import SettingCodes

from ..client import BROKEN, PATIENCE, Connection, Response
from ..message import Fields, Headers, read_body

FIRST_WINDOW, LARGEST_WINDOW = 65535, (1 << 31) - 1


def request_fields(method: str, target: str, host: str,
                   headers: Fields = ()) -> list[tuple[str, str]]:
    return [(":method", method), (":scheme", "https"), (":authority", host), (":path", target),
            *((name.lower(), value) for name, value in Headers(headers).fields)]


@dataclass
class Stream:
    """What has arrived for one request and has not been read."""

    id: int
    unsent: Optional[int] = None  # of a request body of known length
    heads: deque[Response] = field(default_factory=deque)
    data: bytearray = field(default_factory=bytearray, repr=False)
    unacknowledged: int = 0
    ended: bool = False
    reset: Optional[int] = None  # the error code

    @property
    def is_over(self) -> bool:
        return self.ended or self.reset is not None


class _Body(io.RawIOBase):
    def __init__(self, take: Callable[[int], bytes]) -> None:
        self._take = take

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._take(len(buffer))
        buffer[:len(data)] = data
        return len(data)


class Http2Connection(Connection):
    """Each request is a new stream. `send`, the reads and `stream` concern the latest, or the one
    given to `select`. A stream's `window` reopens as its body is read; the connection's is ample.
    """

    def __init__(self, connected: socket.socket, host: str, window: int = 1 << 20) -> None:
        super().__init__(connected, host)
        self.window = window
        self.streams: dict[int, Stream] = {}
        self.goaway: Optional[h2.events.ConnectionTerminated] = None
        self.has_ended = False
        self.h2 = h2.connection.H2Connection(h2.config.H2Configuration(
            header_encoding="latin-1", normalize_outbound_headers=False,
            validate_outbound_headers=False, normalize_inbound_headers=False))
        self.h2.decoder.max_header_list_size = 1 << 20
        self.h2.initiate_connection()
        self.h2.update_settings({SettingCodes.INITIAL_WINDOW_SIZE: window,
                                 SettingCodes.MAX_HEADER_LIST_SIZE: 1 << 20})
        self.h2.increment_flow_control_window(LARGEST_WINDOW - FIRST_WINDOW)
        self.flush()

    def flush(self) -> None:
        if data := self.h2.data_to_send():
            try:
                self.socket.sendall(data)
            except BROKEN:
                pass  # the next read shows it

    def receive(self) -> None:
        """Waits for some frames, and files them."""
        try:
            data = self.socket.recv(1 << 16)
        except BROKEN:
            data = b""
        self.has_ended = not data
        for event in self.h2.receive_data(data):
            self._file(event)
        self.flush()

    def _file(self, event: Any) -> None:
        if isinstance(event, (h2.events.ResponseReceived, h2.events.InformationalResponseReceived)):
            (_, status), *fields = event.headers
            self.streams[event.stream_id].heads.append(
                Response("HTTP/2", int(status), Headers(fields)))
        elif isinstance(event, h2.events.DataReceived):
            self.streams[event.stream_id].data += event.data
        elif isinstance(event, h2.events.StreamEnded):
            self.streams[event.stream_id].ended = True
        elif isinstance(event, h2.events.StreamReset):
            self.streams[event.stream_id].reset = event.error_code
        elif isinstance(event, h2.events.ConnectionTerminated):
            self.goaway = event

    def receive_until(self, condition: Callable[[], object]) -> None:
        """Returns early if the connection ends."""
        while not condition() and not self.has_ended:
            self.receive()

    def select(self, stream: Stream) -> "Http2Connection":
        self.current = stream
        self.stream.close()
        self.stream = io.BufferedReader(_Body(lambda most: self._take(stream, most)))
        return self

    def _take(self, stream: Stream, most: int) -> bytes:
        self.receive_until(lambda: stream.data or stream.is_over)
        data = bytes(stream.data[:most])
        del stream.data[:most]
        stream.unacknowledged += len(data)
        if stream.unacknowledged > self.window // 2 and not stream.is_over and not self.goaway:
            self.h2.increment_flow_control_window(stream.unacknowledged, stream.id)
            self.h2.increment_flow_control_window(stream.unacknowledged)
            stream.unacknowledged = 0
            self.flush()
        return data

    def send_request(self, method: str, target: str, headers: Fields = (),
                     body: bytes = b"") -> None:
        """A body in chunks goes without a length, and ends the stream if it has the last chunk."""
        head, ends = Headers(headers), False
        if body and not head.is_framed:
            head.fields.append(("Content-Length", str(len(body))))
        if head.is_chunked:
            body, ends = read_body(io.BytesIO(body), head, until_close=False)
        length = None if head.is_chunked else int(head.get("Content-Length") or 0)
        fields = [pair for pair in head.fields if pair[0].lower() != "transfer-encoding"]
        stream = Stream(self.h2.get_next_available_stream_id(), length)
        self.streams[stream.id] = stream
        self.select(stream)
        self.h2.send_headers(stream.id, request_fields(method, target, self.host, fields),
                             end_stream=length == 0)
        self.send(body)
        if ends and stream.reset is None:
            self.h2.end_stream(stream.id)
        self.flush()

    def _send_data(self, data: memoryview, may_wait: Callable[[], object]) -> int:
        stream, sent = self.current, 0
        while sent < len(data) and stream.reset is None and not self.has_ended:
            size = min(len(data) - sent, self.h2.max_outbound_frame_size,
                       self.h2.local_flow_control_window(stream.id))
            if size > 0:
                if stream.unsent is not None:
                    stream.unsent -= size
                self.h2.send_data(stream.id, bytes(data[sent:sent + size]), stream.unsent == 0)
                sent += size
            self.flush()
            if size <= 0:
                if not may_wait():
                    break
                self.receive()
        return sent

    def send(self, data: bytes) -> None:
        """More of the request's body."""
        self._send_data(memoryview(data), lambda: True)

    def send_until_blocked(self, data: bytes) -> int:
        readable = select.poll()
        readable.register(self.socket, select.POLLIN)
        return self._send_data(memoryview(data), lambda: readable.poll(PATIENCE))

    def read_head(self) -> Response:
        stream = self.current
        self.receive_until(lambda: stream.heads or stream.is_over)
        if not stream.heads:
            raise EOFError(f"no response came: {stream}, {self.goaway}")
        return stream.heads.popleft()

    def read_body(self, response: Response) -> Response:
        response.body = b"".join(iter(lambda: self.stream.read(1 << 20), b""))
        response.complete = self.current.ended
        return response

    def read_response(self, method: str = "GET") -> Response:
        response = self.read_head()
        response.complete = response.status < 200
        return response if response.complete else self.read_body(response)

    def is_closed_by_peer(self) -> bool:
        self.receive_until(lambda: False)
        return True
