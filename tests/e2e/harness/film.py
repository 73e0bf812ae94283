"""An object of any size, which the origin computes as it sends it."""

import re
import select
import threading
from typing import Iterator, Optional

from .crowd import FRESH
from .message import Fields, Headers, chunked, pattern, response_bytes
from .origin import Exchange

PERIOD = 262_139  # a prime, so that bytes shifted by whole slices do not match


class Film:
    """A handler for Origin.route. It honours one Range if `ranges`, and knows no If-Range."""

    def __init__(self, size: int, headers: Optional[Fields] = None, version: int = 1,
                 ranges: bool = True) -> None:
        self.size, self.ranges = size, ranges
        self.headers = Headers({**FRESH, "ETag": f'"v{version}"'} if headers is None else headers)
        self.sent = 0  # of bodies
        self.blocked = threading.Event()  # the cache has taken nothing for a while
        self._reel = pattern(PERIOD, version) * 2

    def _parts(self, start: int, end: int) -> Iterator[bytes]:
        for at in range(start, end, PERIOD):
            yield self._reel[at % PERIOD:at % PERIOD + min(PERIOD, end - at)]

    def part(self, start: int, length: int) -> bytes:
        return b"".join(self._parts(start, min(start + length, self.size)))

    def __call__(self, exchange: Exchange) -> None:
        head = Headers(self.headers.fields + [("Accept-Ranges", "bytes")] * self.ranges)
        start, end, status = 0, self.size, 200
        asked = re.fullmatch(r"bytes=(\d*)-(\d*)", exchange.headers.get("Range") or "")
        if asked and self.ranges:
            start = int(asked[1]) if asked[1] else max(0, end - int(asked[2]))
            end = min(end, int(asked[2]) + 1) if asked[1] and asked[2] else end
            if start >= end:
                return exchange.respond(b"", {"Content-Range": f"bytes */{self.size}"}, 416)
            head.fields.append(("Content-Range", f"bytes {start}-{end - 1}/{self.size}"))
            status = 206
        if not head.is_chunked:
            head.fields.append(("Content-Length", str(end - start)))
        exchange.send(response_bytes(b"", head.fields, status))
        if exchange.method != "HEAD":
            self._send_body(exchange, start, end, head.is_chunked)

    def _send_body(self, exchange: Exchange, start: int, end: int, in_chunks: bool) -> None:
        writable = select.poll()
        writable.register(exchange.socket, select.POLLOUT)
        for part in self._parts(start, end):
            if not writable.poll(200):
                self.blocked.set()
            self.sent += len(part)
            exchange.send(chunked(part, last=False) if in_chunks else part)
        if in_chunks:
            exchange.send(chunked())
