"""HTTP/1.1 messages as bytes. Nothing is checked or mended, so a test sends just what it says."""

import http
import random
import ssl
from typing import BinaryIO, Iterable, Mapping, Optional, Union

Fields = Union[Mapping[str, object], Iterable[tuple[str, object]]]


class Headers:
    """Fields in their order. Names match in any case."""

    def __init__(self, fields: Fields = ()) -> None:
        pairs = fields.items() if isinstance(fields, Mapping) else fields
        self.fields = [(name, str(value)) for name, value in pairs]

    def all(self, name: str) -> list[str]:
        return [value for known, value in self.fields if known.lower() == name.lower()]

    def get(self, name: str, default: Optional[str] = None) -> Optional[str]:
        """The field's lines, joined by commas."""
        return ", ".join(self.all(name)) if name in self else default

    def __contains__(self, name: str) -> bool:
        return bool(self.all(name))

    def __getitem__(self, name: str) -> str:
        if name not in self:
            raise KeyError(f"no {name} among {self}")
        return ", ".join(self.all(name))

    def __repr__(self) -> str:
        return repr(self.fields)

    @property
    def is_chunked(self) -> bool:
        return "chunked" in ",".join(self.all("Transfer-Encoding")).lower()

    @property
    def is_framed(self) -> bool:
        return "Content-Length" in self or "Transfer-Encoding" in self


def pattern(size: int, seed: object = 0) -> bytes:
    """A body in which any misplaced byte shows."""
    return random.Random(str(seed)).randbytes(size)


def chunked(*chunks: bytes, last: bool = True) -> bytes:
    encoded = b"".join(b"%x\r\n%b\r\n" % (len(chunk), chunk) for chunk in chunks)
    return encoded + (b"0\r\n\r\n" if last else b"")


def _serialise(first_line: str, headers: Headers, body: bytes) -> bytes:
    lines = [first_line, *(f"{name}: {value}" for name, value in headers.fields), "", ""]
    return "\r\n".join(lines).encode("latin-1") + body


def request_bytes(method: str, target: str, host: str, headers: Fields = (), body: bytes = b"",
                  version: str = "HTTP/1.1") -> bytes:
    """Adds Host, and Content-Length for a body, unless `headers` has them."""
    head = Headers(headers)
    if "Host" not in head:
        head.fields.insert(0, ("Host", host))
    if body and not head.is_framed:
        head.fields.append(("Content-Length", str(len(body))))
    return _serialise(f"{method} {target} {version}", head, body)


def response_bytes(body: bytes = b"", headers: Fields = (), status: int = 200) -> bytes:
    """Adds Content-Length, unless `headers` frames the body or the status allows none."""
    head = Headers(headers)
    if not head.is_framed and status >= 200 and status not in (204, 304):
        head.fields.append(("Content-Length", str(len(body))))
    reason = {known.value: known.phrase for known in http.HTTPStatus}.get(status, "Other")
    return _serialise(f"HTTP/1.1 {status} {reason}", head, body)


def _read_line(stream: BinaryIO) -> str:
    line = stream.readline()
    if not line.endswith(b"\n"):
        raise EOFError(f"the connection closed after {line!r}")
    if not line.endswith(b"\r\n"):
        raise ValueError(f"a line ends without CR: {line!r}")
    return line[:-2].decode("latin-1")


def _read_fields(stream: BinaryIO) -> Headers:
    lines = (line.split(":", 1) for line in iter(lambda: _read_line(stream), ""))
    return Headers([(name, value.strip(" \t")) for name, value in lines])


def read_head(stream: BinaryIO) -> tuple[str, Headers]:
    """The first line and the fields. Raises EOFError if the connection closes first."""
    return _read_line(stream), _read_fields(stream)


def _read_exactly(stream: BinaryIO, size: int, body: bytearray) -> None:
    data = stream.read(size)
    body += data
    if len(data) < size:
        raise EOFError


def read_body(stream: BinaryIO, headers: Headers, until_close: bool) -> tuple[bytes, bool]:
    """The decoded body, and whether it arrived whole."""
    body = bytearray()
    try:
        if headers.is_chunked:
            while size := int(_read_line(stream).split(";")[0], 16):
                _read_exactly(stream, size, body)
                if _read_line(stream):
                    raise ValueError("a chunk is longer than it says")
            _read_fields(stream)
        elif "Content-Length" in headers:
            _read_exactly(stream, int(headers["Content-Length"]), body)
        elif until_close:
            body += stream.read()
    except (EOFError, ConnectionResetError, ssl.SSLEOFError):
        return bytes(body), False
    return bytes(body), True
