"""Bodies in both directions and tunnels: whole, and in bounded memory.

BERTH_DOWNLOAD_BYTES=5368709120 makes the huge downloads 5 GiB each.
"""

import base64
import hashlib
import os
import signal
import socket
import threading
import time

import pytest

from harness import PROTOCOLS, Connection, Edge, Exchange, chunked, pattern, response_bytes
from harness.crowd import FRESH, Gate
from harness.film import Film
from lab import wait_until

pytestmark = pytest.mark.protocols(*PROTOCOLS)

KIB, MIB = 1 << 10, 1 << 20
DOWNLOAD_BYTES = int(os.environ.get("BERTH_DOWNLOAD_BYTES") or 96 * MIB)
IN_TRANSIT = 40 * MIB  # the kernel's buffers on both sides of Berth, and Berth's own
GROWTH = 24 * MIB
NO_STORE = {"Cache-Control": "no-store"}
CHUNKED = {"Transfer-Encoding": "chunked"}
UPGRADE = {"Connection": "Upgrade", "Upgrade": "websocket"}


def digest(exchange: Exchange) -> None:
    exchange.respond(hashlib.sha256(exchange.body).digest(), NO_STORE)


@pytest.mark.parametrize("in_chunks", [False, True], ids=["length", "chunked"])
@pytest.mark.parametrize("method", ["POST", "PUT", "PATCH", "DELETE", "OPTIONS", "PROPFIND", "GET"])
def test_request_bodies_arrive_whole(edge: Edge, path: str, method: str, in_chunks: bool) -> None:
    edge.origin.route(path, digest)
    with edge.connect() as client:
        for body in (b"x", pattern(70 * KIB), pattern(MIB + 1)):
            parts = [body[at:at + 9001] for at in range(0, len(body), 9001)]
            response = (client.request(method, path, CHUNKED, chunked(*parts)) if in_chunks
                        else client.request(method, path, body=body))
            assert response.body == hashlib.sha256(body).digest()
    assert [request.method for request in edge.origin.requests(path)] == [method] * 3


def test_an_origin_that_does_not_read_holds_the_client_back(edge: Edge, path: str) -> None:
    body, gate = pattern(MIB) * 20, Gate()

    def answer(exchange: Exchange) -> None:
        gate.hold()
        exchange.read_body()
        digest(exchange)

    edge.origin.route(path, answer, read_body=False)
    edge.origin.close_connections()  # after earlier uploads, the kernel might buffer all of this
    with edge.connect() as client:
        client.send_request("PUT", path, {"Content-Length": len(body)})
        sent = client.send_until_blocked(body)
        gate.open()
        assert sent < len(body)
        client.send(body[sent:])
        assert client.read_response().body == hashlib.sha256(body).digest()


@pytest.mark.parametrize("closes", [False, True], ids=["stays", "closes"])
def test_an_early_response_reaches_a_client_that_is_still_sending(edge: Edge, path: str,
                                                                  closes: bool) -> None:
    gate = Gate()

    def answer(exchange: Exchange) -> None:
        exchange.respond(b"too much", status=413)
        if not closes:
            gate.hold()
        exchange.close()

    edge.origin.route(path, answer, read_body=False)
    with edge.connect() as client:
        client.send_request("POST", path, {"Content-Length": 1000 * MIB}, bytes(100 * KIB))
        response = client.read_response()
    gate.open()
    assert (response.status, response.body) == (413, b"too much")


def test_an_abandoned_upload_is_cut_at_the_origin_too(edge: Edge, path: str) -> None:
    started, ended = threading.Event(), threading.Event()

    def answer(exchange: Exchange) -> None:
        started.set()
        exchange.read_body()
        ended.set()

    edge.origin.route(path, answer, read_body=False)
    with edge.connect() as client:
        client.send_request("POST", path, CHUNKED, chunked(b"half", last=False))
        assert started.wait(20)
    assert ended.wait(20) and not edge.origin.requests(path)[0].complete


@pytest.mark.once
@pytest.mark.parametrize("headers",
                         [NO_STORE, {**NO_STORE, **CHUNKED}, {**FRESH, **CHUNKED}, FRESH],
                         ids=["uncacheable", "chunked", "outgrows-the-cache", "no-validator"])
def test_a_huge_download_to_a_slow_client_keeps_memory_flat(edge: Edge, path: str,
                                                            headers: dict[str, str]) -> None:
    film = Film(DOWNLOAD_BYTES, headers, ranges=False)
    edge.origin.route(path, film)
    resident = edge.berth.process.resident_bytes
    ceiling = resident() + GROWTH + (0 if edge.berth.api("/v1/status")["hugepages"] else 64 * MIB)
    with edge.connect() as client:
        client.send_request("GET", path)
        in_chunks = client.read_head().headers.is_chunked
        assert film.blocked.wait(20), "the origin was never held back"
        received = 0
        while received < film.size:
            length = int(client.stream.readline(), 16) if in_chunks else MIB
            expected = film.part(received, length)
            is_same = client.stream.read(len(expected)) == expected
            assert is_same and expected and (not in_chunks or client.stream.read(2) == b"\r\n")
            if received // MIB != (received := received + len(expected)) // MIB:
                assert film.sent - received < 2 * IN_TRANSIT and resident() < ceiling
    assert len(edge.origin.requests(path)) == 1


def accept_key(key: str) -> str:
    salted = f"{key}258EAFA5-E914-47DA-95CA-C5AB0DC85B11"  # RFC 6455 section 1.3
    return base64.b64encode(hashlib.sha1(salted.encode()).digest()).decode()


def open_websocket(edge: Edge, path: str) -> Connection:
    """The origin greets in the same write as its 101, echoes, and says goodbye after the end."""
    def echo(exchange: Exchange) -> None:
        assert exchange.headers["Upgrade"] == "websocket"
        assert "upgrade" in exchange.headers["Connection"].lower()
        accept = {"Sec-WebSocket-Accept": accept_key(exchange.headers["Sec-WebSocket-Key"])}
        exchange.send(response_bytes(b"\x81\x02hi", {**UPGRADE, **accept}, 101))
        while data := exchange.stream.read1(MIB):
            exchange.send(data)
        exchange.send(b"\x88\x00")
        exchange.close()

    edge.origin.route(path, echo)
    key = base64.b64encode(pattern(16)).decode()
    client = edge.connect()
    response = client.get(path, {**UPGRADE, "Sec-WebSocket-Key": key, "Sec-WebSocket-Version": 13})
    assert (response.status, response.headers["Upgrade"]) == (101, "websocket")
    assert "upgrade" in response.headers["Connection"].lower()
    assert response.headers["Sec-WebSocket-Accept"] == accept_key(key)
    assert client.stream.read(4) == b"\x81\x02hi"
    return client


@pytest.mark.protocols("http")  # Python's TLS cannot close one direction
def test_a_websocket_passes_both_ways_and_outlives_a_half_close(edge: Edge, path: str) -> None:
    edge.origin.serve(path, b"a page at the same URL")
    edge.get(path)
    with open_websocket(edge, path) as client:
        for message in (b"\x81\x80mask", b"GET / HTTP/1.1\r\n\r\n", pattern(30 * KIB)):
            client.send(message)
            assert client.stream.read(len(message)) == message
        client.socket.shutdown(socket.SHUT_WR)
        assert client.stream.read() == b"\x88\x00"


@pytest.mark.once
@pytest.mark.protocols("http", "https")
def test_a_tunnel_holds_back_a_client_that_does_not_read(edge: Edge, path: str) -> None:
    data = pattern(MIB) * 128
    with open_websocket(edge, path) as client:
        sent = client.send_until_blocked(data)
        assert sent < 2 * IN_TRANSIT
        is_same = client.stream.read(sent) == data[:sent]
        assert is_same


@pytest.mark.protocols("http", "https")
def test_a_declined_upgrade_is_an_ordinary_response(edge: Edge, path: str) -> None:
    edge.origin.route(path, response_bytes(b"no", status=403))
    edge.origin.serve(path + "/next", b"next")
    with edge.connect() as client:
        assert client.get(path, UPGRADE).status == 403
        assert client.get(path + "/next").body == b"next"


@pytest.mark.once
def test_a_stalled_daemon_reads_what_has_arrived_before_it_times_anybody_out(lab):
    edge, gate, answered = Edge(lab, {"limits": {"origin_timeout": "2s"}}), Gate(), Gate()
    edge.origin.route("/", lambda exchange: (gate.hold(), exchange.respond(b"ok"), answered.hold()))
    client = edge.connect()
    client.send_request("GET", "/")
    gate.wait_for_arrival()
    edge.berth.process.send_signal(signal.SIGSTOP)
    overdue = time.monotonic() + 2.1
    gate.open()
    answered.wait_for_arrival()
    answered.open()
    wait_until(lambda: time.monotonic() > overdue)
    edge.berth.process.send_signal(signal.SIGCONT)
    assert client.read_response().body == b"ok"
