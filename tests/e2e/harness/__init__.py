"""What the end-to-end tests share, on top of tools/lab. docs/contributing.md shows its use."""

from .client import Connection, Response
from .edge import DRIVER, PROTOCOL, PROTOCOLS, WORKERS, Edge
from .message import Headers, chunked, pattern, request_bytes, response_bytes
from .origin import Exchange, Origin

__all__ = ["Connection", "DRIVER", "Edge", "Exchange", "Headers", "Origin", "PROTOCOL", "PROTOCOLS",
           "Response", "WORKERS", "chunked", "pattern", "request_bytes", "response_bytes"]
