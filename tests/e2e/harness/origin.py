"""An origin that answers as the test scripts it, and records what it is asked."""

import contextlib
import re
import socket
import struct
import threading
from typing import BinaryIO, Callable, Optional, Union

from lab import Lab, Namespace

from .message import Fields, Headers, read_body, read_head, response_bytes


class Exchange:
    """One request, and the means to answer it. Each connection has a thread, so it may block."""

    def __init__(self, connected: socket.socket, stream: BinaryIO, connection: int) -> None:
        self.socket, self.stream = connected, stream
        self.connection = connection  # numbers the origin's connections, from 0
        line, self.headers = read_head(stream)
        self.method, self.target, self.version = line.split(" ")
        self.path = self.target.partition("?")[0]
        self.body, self.complete = b"", False
        self.closing = False

    def __repr__(self) -> str:
        return f"<{self.method} {self.target} {self.headers}>"

    def read_body(self) -> None:
        self.body, self.complete = read_body(self.stream, self.headers, until_close=False)

    def send(self, data: bytes) -> None:
        self.socket.sendall(data)

    def respond(self, body: bytes = b"", headers: Fields = (), status: int = 200) -> None:
        """A whole response; only its head, if the request is HEAD."""
        data = response_bytes(body, headers, status)
        self.send(data[:len(data) - len(body)] if self.method == "HEAD" else data)

    def respond_in_ranges(self, body: bytes, headers: Fields = ()) -> None:
        """As `respond`, but honours a single Range, and If-Range."""
        head = Headers(headers)
        head.fields.append(("Accept-Ranges", "bytes"))
        asked = re.fullmatch(r"bytes=(\d*)-(\d*)", self.headers.get("Range") or "")
        validators = [None, *head.all("ETag"), *head.all("Last-Modified")]
        if not asked or self.headers.get("If-Range") not in validators:
            return self.respond(body, head.fields)
        first = int(asked[1]) if asked[1] else max(0, len(body) - int(asked[2]))
        part = body[first:int(asked[2]) + 1 if asked[1] and asked[2] else None]
        if not part:
            return self.respond(b"", {"Content-Range": f"bytes */{len(body)}"}, 416)
        head.fields.append(("Content-Range", f"bytes {first}-{first + len(part) - 1}/{len(body)}"))
        return self.respond(part, head.fields, 206)

    def close(self, reset: bool = False) -> None:
        """Ends the connection when the handler returns."""
        if reset:
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self.closing = True


Handler = Callable[[Exchange], None]


class Origin:
    """Listens on the namespace's loopback. A path without a route gets an uncacheable 404."""

    def __init__(self, lab: Lab, namespace: Namespace, port: int = 0) -> None:
        self._listener = namespace.listen(port=port)
        self.port = self._listener.getsockname()[1]
        self.url = f"http://127.0.0.1:{self.port}"
        self.keeps_requests = True
        self._routes: dict[str, tuple[Handler, bool]] = {}
        self._requests: list[Exchange] = []
        self._connections: list[socket.socket] = []
        self._failures: list[Exception] = []
        threading.Thread(target=self._accept, daemon=True).start()
        lab.defer(self.stop)

    def route(self, path: str, answer: Union[bytes, Handler], read_body: bool = True) -> None:
        """Answers `path`, whatever its query, with these very bytes or through a handler.

        Without `read_body` the handler is called as soon as the request's head has arrived.
        """
        def send(exchange: Exchange) -> None:
            assert isinstance(answer, bytes)
            exchange.send(answer)

        self._routes[path] = (send if isinstance(answer, bytes) else answer, read_body)

    def serve(self, path: str, body: bytes, headers: Optional[Fields] = None) -> None:
        """A plain object, with ranges. Without `headers` it is fresh for an hour."""
        if headers is None:
            headers = {"Cache-Control": "max-age=3600", "ETag": f'"{hash(body):x}"'}
        fields = Headers(headers).fields
        self.route(path, lambda exchange: exchange.respond_in_ranges(body, fields))

    def requests(self, path: Optional[str] = None) -> list[Exchange]:
        """Those received so far, in order; each is listed before it is answered."""
        return [request for request in self._requests if path in (None, request.path)]

    def close_connections(self) -> None:
        for connected in list(self._connections):
            with contextlib.suppress(OSError):
                connected.shutdown(socket.SHUT_RDWR)

    def stop(self) -> None:
        """Stops listening, and raises what a handler raised."""
        with contextlib.suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        self.close_connections()
        if self._failures:
            raise self._failures.pop(0)

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                connected = self._listener.accept()[0]
                connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._connections.append(connected)
                threading.Thread(target=self._converse, daemon=True,
                                 args=(connected, len(self._connections) - 1)).start()

    def _converse(self, connected: socket.socket, number: int) -> None:
        try:
            with connected, connected.makefile("rb") as stream:
                while self._answer(Exchange(connected, stream, number)):
                    pass
        except (EOFError, OSError):
            pass  # the cache has hung up
        except Exception as failure:
            self._failures.append(failure)

    def _answer(self, exchange: Exchange) -> bool:
        handler, reads_body = self._routes.get(exchange.path, (_not_found, True))
        if reads_body:
            exchange.read_body()
        if self.keeps_requests:
            self._requests.append(exchange)
        handler(exchange)
        return not exchange.closing


def _not_found(exchange: Exchange) -> None:
    exchange.respond(b"no route\n", {"Cache-Control": "no-store"}, 404)
