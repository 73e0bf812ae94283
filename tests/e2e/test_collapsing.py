"""Clients that share one fetch: what each must get, and what none may get of another's."""

import socket
import struct
import threading

import pytest

from harness import (PROTOCOLS, Connection, Edge, Exchange, Response, chunked, pattern,
                     response_bytes)
from harness.crowd import FRESH, Gate, crowd
from lab import Lab

pytestmark = pytest.mark.protocols(*PROTOCOLS)

KIB, MIB = 1 << 10, 1 << 20
CHUNKED = {"Transfer-Encoding": "chunked"}


def numbered(number: int) -> dict[str, int]:
    return {"X-Client": number}


def serve_in_halves(edge: Edge, path: str, body: bytes, in_chunks: bool) -> tuple[Gate, Gate]:
    """Returns the gates before the head and in the middle of the body."""
    headers = {**FRESH, "ETag": '"1"', **(CHUNKED if in_chunks else {"Accept-Ranges": "bytes"})}
    data = response_bytes(chunked(body) if in_chunks else body, headers)
    gates, middle = (Gate(), Gate()), len(data) - len(body) // 2

    def answer(exchange: Exchange) -> None:
        for gate, half in zip(gates, (data[:middle], data[middle:])):
            gate.hold()
            exchange.send(half)

    edge.origin.route(path, answer)
    return gates


def assert_whole(response: Response, body: bytes) -> None:
    assert (response.status, response.complete, len(response.body)) == (200, True, len(body))
    is_same = response.body == body  # apart, or a failure would print both
    assert is_same


@pytest.fixture(scope="module")
def two_workers(module_lab: Lab) -> Edge:
    return Edge(module_lab, {"cache": {"slice": "32KiB"}}, workers=2)


@pytest.mark.once
@pytest.mark.parametrize("size, in_chunks", [(KIB, False), (80 * KIB, False), (80 * KIB, True)],
                         ids=["small", "sliced", "chunked"])
def test_a_thousand_clients_cause_one_request(two_workers: Edge, path: str, size: int,
                                              in_chunks: bool) -> None:
    body = pattern(size)
    head_gate, body_gate = serve_in_halves(two_workers, path, body, in_chunks)
    clients = crowd(two_workers, path, 1000)
    head_gate.open()
    heads = [client.read_head() for client in clients]
    assert all(client.stream.peek(1) for client in clients), "all stream while it fills"
    body_gate.open()
    for client, head in zip(clients, heads):
        with client:
            assert_whole(client.read_body(head), body)
    assert len(two_workers.origin.requests(path)) == 1


@pytest.mark.parametrize("status, headers", [
    (200, {"Cache-Control": "no-store"}),
    (200, {"Cache-Control": "private, max-age=60"}),
    (200, {**FRESH, "Vary": "*"}),
    (200, {}),
    (500, {}),
], ids=["no-store", "private", "vary-star", "no-lifetime", "error"])
def test_waiters_on_an_uncacheable_response_go_on_together(edge: Edge, path: str, status: int,
                                                           headers: dict[str, str]) -> None:
    gate, first = Gate(), threading.Lock()
    together = threading.Barrier(99)

    def answer(exchange: Exchange) -> None:
        if first.acquire(blocking=False):
            gate.hold()
        else:
            together.wait(10)  # breaks if Berth sends them one by one
        exchange.respond(exchange.headers["X-Client"].encode(), headers, status)

    def assert_each_has_its_own(clients: list[Connection]) -> None:
        for number, client in enumerate(clients):
            with client:
                response = client.read_response()
            assert (response.status, response.body) == (status, b"%d" % number)

    edge.origin.route(path, answer)
    waiting = crowd(edge, path, 100, headers=numbered)
    gate.open()
    assert_each_has_its_own(waiting)
    together = threading.Barrier(100)
    assert_each_has_its_own(crowd(edge, path, 100, headers=numbered))

    edge.origin.serve(path, b"cacheable now")
    assert any(edge.get(path).hit for _ in range(3))


def test_waiters_get_their_own_variant(edge: Edge, path: str) -> None:
    gate = Gate()

    def answer(exchange: Exchange) -> None:
        gate.hold()
        exchange.respond(exchange.headers["X-Client"].encode(), {**FRESH, "Vary": "X-Client"})

    edge.origin.route(path, answer)
    clients = crowd(edge, path, 30, headers=lambda number: numbered(number % 3))
    gate.open()
    assert [int(client.read_response().body) for client in clients] == [0, 1, 2] * 10


def test_waiters_on_a_failed_fetch_are_all_answered(edge: Edge, path: str) -> None:
    gate = Gate()

    def answer(exchange: Exchange) -> None:
        gate.hold()
        exchange.send(b"not HTTP\r\n")

    edge.origin.route(path, answer)
    clients = crowd(edge, path, 50)
    gate.open()
    assert {client.read_response().status for client in clients} == {502}
    edge.origin.serve(path, b"mended")
    assert edge.get(path).body == b"mended"


@pytest.mark.parametrize("size", [0, KIB, 3 * MIB])
@pytest.mark.parametrize("waiting", [False, True], ids=["after", "meanwhile"])
@pytest.mark.parametrize("method, headers", [
    ("HEAD", {}), ("GET", {"Range": "bytes=0-0"}), ("GET", {"If-None-Match": '"1"'}),
], ids=["head", "range", "conditional"])
def test_a_request_for_less_does_not_shorten_a_get(edge: Edge, path: str, method: str, size: int,
                                                   headers: dict[str, str], waiting: bool) -> None:
    body, gate = pattern(size), Gate()

    def answer(exchange: Exchange) -> None:
        gate.hold()
        if "If-None-Match" in exchange.headers:
            exchange.respond(b"", {**FRESH, "ETag": '"1"'}, 304)
        else:
            exchange.respond_in_ranges(body, {**FRESH, "ETag": '"1"'})

    edge.origin.route(path, answer)
    [first] = crowd(edge, path, 1, method, lambda _: headers)
    others = crowd(edge, path, 3 if waiting else 0)
    gate.open()
    assert first.read_response(method).complete
    for client in others:
        assert_whole(client.read_response(), body)
    assert_whole(first.get(path), body)
    assert first.request("HEAD", path).headers["Content-Length"] == str(size)
    assert_whole(first.get(path), body)


@pytest.mark.parametrize("carrier", ["200", "sliced", "304", "103"])
def test_a_cookie_reaches_only_the_client_it_was_set_for(edge: Edge, path: str,
                                                         carrier: str) -> None:
    body, gate = pattern(2 * MIB if carrier == "sliced" else KIB), Gate()
    if carrier == "304":
        edge.origin.serve(path, body, {"Cache-Control": "max-age=0", "ETag": '"1"'})
        edge.get(path)

    def answer(exchange: Exchange) -> None:
        gate.hold()
        headers = {**FRESH, "ETag": '"1"', "Set-Cookie": f"id={exchange.headers['X-Client']}"}
        if carrier == "103":
            exchange.respond(b"", {"Set-Cookie": headers.pop("Set-Cookie")}, 103)
        if "If-None-Match" in exchange.headers:
            exchange.respond(b"", headers, 304)
        else:
            exchange.respond_in_ranges(body, headers)

    def cookies_of(client: Connection) -> set[str]:
        cookies: set[str] = set()
        while (response := client.read_response()).status < 200:
            cookies.update(response.headers.all("Set-Cookie"))
        assert_whole(response, body)
        return cookies.union(response.headers.all("Set-Cookie"))

    edge.origin.route(path, answer)
    [first] = crowd(edge, path, 1, headers=lambda _: {"X-Client": "first"})
    gate.wait_for_arrival()
    waiting = crowd(edge, path, 5, headers=numbered)
    gate.open()
    assert cookies_of(first) == {"id=first"}
    for clients in (lambda: waiting, lambda: crowd(edge, path, 5, headers=numbered)):
        for number, client in enumerate(clients()):
            assert cookies_of(client) <= {f"id={number}"}


@pytest.mark.parametrize("size, in_chunks", [(100 * KIB, False), (5 * MIB, False), (5 * MIB, True)],
                         ids=["small", "sliced", "chunked"])
@pytest.mark.parametrize("manner", ["before-the-head", "closes", "resets", "stops-reading"])
def test_the_others_finish_when_the_first_client_leaves(edge: Edge, path: str, size: int,
                                                        in_chunks: bool, manner: str) -> None:
    body = pattern(size)
    head_gate, body_gate = serve_in_halves(edge, path, body, in_chunks)
    [first] = crowd(edge, path, 1)
    head_gate.wait_for_arrival()
    others = crowd(edge, path, 3)
    if manner != "before-the-head":
        head_gate.open()
        first.read_head()
    if manner in ("before-the-head", "resets"):
        first.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    if manner != "stops-reading":
        first.close()
    edge.get("/unrelated")  # by its answer, Berth has seen the first client go
    head_gate.open()
    body_gate.open()
    for client in others:
        assert_whole(client.read_response(), body)
    assert len(edge.origin.requests(path)) == 1
    first.close()
