"""The PROXY protocol, from a client that writes headers itself. test_fleet.py has HAProxy's."""

import json
import socket
import ssl
import struct

import pytest

from harness import Connection, Edge, pattern, request_bytes
from lab import Lab, wait_until

CLIENT, CLIENT6 = "198.18.7.9", "2001:db8:7::9"
VERSION_1 = f"PROXY TCP4 {CLIENT} 198.19.0.1 1025 80\r\n".encode()
USED_TLS = b"\x20\0\5\1\0\0\0\0"


def version_2(client: str, tlvs: bytes = b"", command: int = 0x21) -> bytes:
    family, code = (socket.AF_INET6, 0x21) if ":" in client else (socket.AF_INET, 0x11)
    block = socket.inet_pton(family, client) * 2 + struct.pack("!HH", 1025, 80) + tlvs
    return b"\r\n\r\n\0\r\nQUIT\n" + struct.pack("!BBH", command, code, len(block)) + block


@pytest.fixture(scope="module")
def edge(module_lab: Lab) -> Edge:
    """It listens for both HTTP and HTTPS, and lists the client's IPv4 address."""
    made = Edge(module_lab, {"access_log": {"path": "access.log", "format": "json"}},
                protocol="https")
    made.reload({"proxy_protocol": {"from": [made.wire.client_address]}})
    return made


def plain(edge: Edge, first: bytes = b"") -> Connection:
    connection = Connection(edge.wire.client.connect(edge.wire.address, edge.wire.port), edge.host)
    connection.send(first)
    return connection


def logged(edge: Edge, path: str) -> str:
    def find() -> list[str]:
        lines = (edge.berth.folder / "access.log").read_text().split("\n")[:-1]
        return [line for line in lines if path in line]

    return json.loads(wait_until(find, "the access log")[0])["client"]


@pytest.mark.parametrize("header, client, scheme", [
    (VERSION_1, CLIENT, "http"),
    (f"PROXY TCP6 {CLIENT6} ::1 1025 80\r\n".encode(), CLIENT6, "http"),
    (b"PROXY UNKNOWN\r\n", None, "http"),
    (version_2(CLIENT6), CLIENT6, "http"),
    (version_2(CLIENT, b"\4\x0b\xb8" + bytes(3000) + USED_TLS), CLIENT, "https"),
    (version_2(CLIENT, command=0x20), None, "http"),
], ids=["tcp4", "tcp6", "unknown", "binary", "tlvs", "local"])
def test_the_client_reaches_the_origin_and_the_log(edge, path, header, client, scheme):
    body = pattern(300_000)
    edge.origin.serve(path, body)
    with plain(edge, header + request_bytes("GET", path, edge.host)) as connection:
        assert connection.read_response().body == body
        assert connection.get(path).hit
    headers = edge.origin.requests(path)[0].headers
    assert headers["X-Forwarded-For"] == logged(edge, path) == (client or edge.wire.client_address)
    assert headers["X-Forwarded-Proto"] == scheme


def test_tls_follows_a_header_that_comes_byte_by_byte(edge, path):
    edge.origin.serve(path, b"hello")
    context = ssl.create_default_context(cafile=edge.authority.path)
    with edge.wire.client.connect(edge.wire.address, edge.wire.https_port) as bare:
        bare.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for byte in version_2(CLIENT):
            bare.send(bytes([byte]))
            edge.berth.counters()  # long enough for most bytes to arrive alone
        with Connection(context.wrap_socket(bare, server_hostname=edge.host), edge.host) as secure:
            assert secure.get(path).body == b"hello"
    assert edge.origin.requests(path)[0].headers["X-Forwarded-For"] == CLIENT


@pytest.mark.parametrize("first", [b"", b"PROXY TCP4 me\r\n", version_2(CLIENT)[:14] + b"\xff\0"],
                         ids=["none", "malformed", "oversized"])
def test_a_listed_address_needs_a_proper_header(edge, path, first):
    before = edge.counter("proxy_bad_headers")
    with plain(edge, first + request_bytes("GET", path, edge.host)) as connection:
        assert connection.is_closed_by_peer()
    assert edge.counter("proxy_bad_headers") == before + 1
    assert "take it out of proxy_protocol.from" in edge.berth.process.log
    assert not edge.origin.requests(path)


def test_a_second_header_is_not_believed(edge, path):
    with plain(edge, VERSION_1 * 2 + request_bytes("GET", path, edge.host)) as connection:
        assert connection.read_response().status == 400


def test_the_list_and_the_timeout_follow_a_reload(lab, path):
    edge = Edge(lab, {"proxy_protocol": {"from": ["198.18.0.0/15", "127.0.0.0/8"]}})
    edge.origin.serve(path, b"hello", {"Cache-Control": "no-store"})
    with plain(edge, VERSION_1) as earlier:
        assert earlier.get(path).status == 200
        edge.reload({"proxy_protocol": {"from": ["198.19.0.0/16", "::/0"]}})
        for header in VERSION_1, version_2(CLIENT):
            with plain(edge, header + request_bytes("GET", path, edge.host)) as unlisted:
                assert unlisted.read_response().status == 400
        assert edge.get(path).status == earlier.get(path).status == 200
    assert [request.headers["X-Forwarded-For"] for request in edge.origin.requests(path)] == [
        CLIENT, edge.wire.client_address, CLIENT]

    edge.reload({"proxy_protocol": {"from": edge.wire.client_address}})
    plain(edge, VERSION_1[:9]).close()
    wait_until(lambda: edge.counter("proxy_abandoned") == 1)
    edge.reload({"limits": {"head_timeout": "200ms"}})
    with plain(edge) as silent:
        assert silent.is_closed_by_peer()
    assert edge.counter("proxy_header_timeouts") == 1
