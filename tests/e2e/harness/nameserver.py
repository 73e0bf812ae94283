"""A DNS server for the tests of origins' names."""

import contextlib
import socket
import struct
import threading

from lab import Lab, Namespace


def start_nameserver(lab: Lab, namespace: Namespace) -> str:
    """Knows origin.test, at an address that refuses connections and at one that takes them."""
    with namespace.entered():
        server = socket.socket(type=socket.SOCK_DGRAM)
    server.bind(("127.0.0.1", 0))
    lab.defer(server.close)

    def serve() -> None:
        with contextlib.suppress(OSError):
            while True:
                query, client = server.recvfrom(512)
                question = query[12:query.index(0, 12) + 5]
                known = question.startswith(b"\x06origin\x04test\x00")
                hosts = [2, 1] if known and question.endswith(b"\0\1\0\1") else []
                header = struct.pack(">5H", 0x8180 if known else 0x8183, 1, len(hosts), 0, 0)
                records = [struct.pack(">3HIH4B", 0xc00c, 1, 1, 60, 4, 127, 0, 0, host)
                           for host in hosts]
                server.sendto(b"".join([query[:2], header, question, *records]), client)

    threading.Thread(target=serve, daemon=True).start()
    return f"127.0.0.1:{server.getsockname()[1]}"
