"""An HTTP/1.1 client on a socket, bare or wrapped in TLS."""

import select
import socket
import ssl
import struct
from dataclasses import dataclass, field

from .message import Fields, Headers, read_body, read_head, request_bytes

BROKEN = (ConnectionError, ssl.SSLEOFError)
PATIENCE = 200  # milliseconds without progress, after which a sender counts as held back


@dataclass
class Response:
    version: str
    status: int
    headers: Headers
    body: bytes = field(default=b"", repr=False)
    complete: bool = False  # whether the body ended as its framing said

    @property
    def cache_status(self) -> dict[str, str]:
        """The nearest cache's parameters: {"fwd": "uri-miss", "stored": ""}."""
        parameters = self.headers["Cache-Status"].split(",")[-1].split(";")[1:]
        return {name.strip(): value for name, _, value in (p.partition("=") for p in parameters)}

    @property
    def hit(self) -> bool:
        return "hit" in self.cache_status


class Connection:
    """`socket` and `stream`, its buffered reader, are there for tests that go below HTTP."""

    def __init__(self, connected: socket.socket, host: str) -> None:
        connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket, self.host = connected, host
        self.stream = connected.makefile("rb")

    def __enter__(self) -> "Connection":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self.stream.close()
        self.socket.close()

    def reset(self) -> None:
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self.close()

    def send(self, data: bytes) -> None:
        self.socket.sendall(data)

    def send_until_blocked(self, data: bytes) -> int:
        """Returns how much the peer took."""
        writable = select.poll()
        writable.register(self.socket, select.POLLOUT)
        step = 1 << (14 if isinstance(self.socket, ssl.SSLSocket) else 20)  # TLS sends all or waits
        sent, view = 0, memoryview(data)
        while sent < len(data) and writable.poll(PATIENCE):
            sent += self.socket.send(view[sent:sent + step])
        return sent

    def send_request(self, method: str, target: str, headers: Fields = (),
                     body: bytes = b"") -> None:
        self.send(request_bytes(method, target, self.host, headers, body))

    def read_head(self) -> Response:
        try:
            line, headers = read_head(self.stream)
        except ssl.SSLEOFError as error:
            raise EOFError(error) from None
        version, status = line.split(" ", 2)[:2]
        return Response(version, int(status), headers)

    def read_body(self, response: Response) -> Response:
        response.body, response.complete = read_body(self.stream, response.headers, True)
        return response

    def read_response(self, method: str = "GET") -> Response:
        """The next response, which may be an interim one, to a request with this method."""
        response = self.read_head()
        if method == "HEAD" or response.status < 200 or response.status in (204, 304):
            response.complete = True
            return response
        return self.read_body(response)

    def request(self, method: str, target: str, headers: Fields = (),
                body: bytes = b"") -> Response:
        self.send_request(method, target, headers, body)
        return self.read_response(method)

    def get(self, target: str, headers: Fields = ()) -> Response:
        return self.request("GET", target, headers)

    def is_closed_by_peer(self) -> bool:
        """Waits for the end of the stream. False if a byte comes instead."""
        try:
            return self.stream.read(1) == b""
        except BROKEN:
            return True
