"""Origins that cut a body, close a connection, or send a huge head."""

import pytest

from harness import PROTOCOLS, Edge, Exchange, chunked, pattern, request_bytes, response_bytes
from harness.crowd import FRESH, Gate, crowd

pytestmark = pytest.mark.protocols(*PROTOCOLS)

KIB = 1 << 10
CONFIG = {"cache": {"slice": "256KiB"}}
BODY = pattern(20 * KIB)
HEAD = b"HTTP/1.1 200 OK\r\nCache-Control: max-age=3600\r\n"
CHUNKED_HEAD = HEAD + b"Transfer-Encoding: chunked\r\n\r\n"

# What the origin sends before the clients have the head, and what it sends before it closes.
CUTS = {
    "short-of-length": (HEAD + b"Content-Length: 30000\r\n\r\n", BODY),
    "one-byte-short": (HEAD + b"Content-Length: %d\r\n\r\n" % (len(BODY) + 1), BODY),
    "no-body-at-all": (HEAD + b"Content-Length: 10\r\n\r\n", b""),
    "in-the-first-slice": (HEAD + b'ETag: "1"\r\nContent-Length: 9000000\r\n\r\n', BODY),
    "no-last-chunk": (CHUNKED_HEAD, chunked(BODY, last=False)),
    "in-a-chunk": (CHUNKED_HEAD, chunked(BODY)[:5000]),
    "in-the-trailers": (CHUNKED_HEAD, chunked(BODY)[:-2]),
    "bad-chunk": (CHUNKED_HEAD, chunked(BODY, last=False) + b"oops\r\n0\r\n\r\n"),
    "reset-without-length": (HEAD + b"\r\n", BODY),
}


@pytest.mark.parametrize("cut", CUTS)
def test_a_cut_body_shows_and_is_not_stored(edge: Edge, path: str, cut: str) -> None:
    gate = Gate()

    def answer(exchange: Exchange) -> None:
        exchange.send(CUTS[cut][0])
        gate.hold()
        exchange.send(CUTS[cut][1])
        exchange.close(reset=cut.startswith("reset"))

    edge.origin.route(path, answer)
    clients = crowd(edge, path, 4)
    if edge.protocol != "http2":
        clients.append(old := edge.connect())
        old.send(request_bytes("GET", path, edge.host, version="HTTP/1.0"))
    heads = [client.read_head() for client in clients]
    gate.open()
    for client, head in zip(clients, heads):
        response = client.read_body(head)
        assert not response.complete and BODY.startswith(response.body)
    edge.origin.serve(path, b"whole")
    assert edge.get(path).body == b"whole"


@pytest.mark.parametrize("version", [
    "usual", pytest.param("HTTP/1.0", marks=pytest.mark.protocols("http", "https"))])
@pytest.mark.parametrize("cut", ["short-of-length", "no-last-chunk"])
def test_a_cut_shows_in_an_uncacheable_body_too(edge: Edge, path: str, cut: str,
                                                version: str) -> None:
    def answer(exchange: Exchange) -> None:
        exchange.send(b"".join(CUTS[cut]).replace(b"max-age=3600", b"no-store"))
        exchange.close()

    edge.origin.route(path, answer)
    with edge.connect() as client:
        if version == "usual":
            client.send_request("GET", path)
        else:
            client.send(request_bytes("GET", path, edge.host, version=version))
        try:
            response = client.read_response()
        except (EOFError, ConnectionResetError):
            return  # cut before the head, which no client can mistake for a response
    assert response.status == 502 or not response.complete


def test_a_cut_in_a_later_slice_never_yields_wrong_bytes(edge: Edge, path: str) -> None:
    body, headers = pattern(1000 * KIB), {**FRESH, "ETag": '"1"'}

    def answer(exchange: Exchange) -> None:
        if "Range" not in exchange.headers:
            exchange.send(response_bytes(body, headers)[:600 * KIB])
        exchange.close()

    edge.origin.route(path, answer)
    response = edge.get(path)
    assert not response.complete and body.startswith(response.body)
    edge.origin.serve(path, body, headers)
    response = edge.get(path)
    assert response.complete and len(response.body) == len(body) and body.startswith(response.body)


@pytest.mark.parametrize("reset", [False, True], ids=["closed", "reset"])
@pytest.mark.parametrize("method, body, repeated", [
    ("GET", b"", True), ("HEAD", b"", True), ("DELETE", b"", True), ("PUT", b"data", True),
    ("POST", b"data", False), ("POST", b"", False), ("PATCH", b"data", False),
])
def test_a_connection_that_ends_as_it_is_reused(edge: Edge, path: str, method: str, body: bytes,
                                                repeated: bool, reset: bool) -> None:
    def answer(exchange: Exchange) -> None:
        if sum(seen.connection == exchange.connection for seen in edge.origin.requests()) > 1:
            exchange.close(reset)
        else:
            exchange.respond(b"done", {"Cache-Control": "no-store"})

    edge.origin.route(path, answer)
    with edge.connect() as client:
        for _ in range(20):  # a request with a body reuses only a connection that was just in use
            before = len(edge.origin.requests(path))
            client.get("/warm-up")
            reuses = edge.counter("origin_reuses")
            response = client.request(method, path, body=body)
            if edge.counter("origin_reuses") > reuses:
                break
    bodies = [request.body for request in edge.origin.requests(path)[before:]]
    assert (response.status, bodies) == ((200, [body] * 2) if repeated else (502, [body]))


def test_posts_do_not_fail_at_an_origin_that_closes_idle_connections(edge: Edge, path: str) -> None:
    edge.origin.route(path, response_bytes(b"done"))
    with edge.connect() as client:
        for number in range(30):
            assert client.request("POST", path, body=b"%d" % number).status == 200
            edge.origin.close_connections()
    assert [int(request.body) for request in edge.origin.requests(path)] == list(range(30))


def test_surplus_bytes_are_not_the_next_response(edge: Edge, path: str) -> None:
    edge.origin.route(path, response_bytes(b"asked", FRESH) + response_bytes(b"surplus", FRESH))
    edge.origin.serve(path + "/next", b"next")
    with edge.connect() as client:
        assert client.get(path).body == b"asked"
        assert client.get(path + "/next").body == b"next"


@pytest.mark.parametrize("control", ["max-age=3600", "no-store", "no-cache"])
@pytest.mark.parametrize("count, length", [(1, 40_000), (400, 100), (4, 30_000)])
def test_a_large_head_is_served_whole(edge: Edge, path: str, count: int, length: int,
                                      control: str) -> None:
    large = [(f"x-large-{n}", pattern(length // 2, n).hex()) for n in range(count)]
    headers = [("Cache-Control", control), ("ETag", '"1"'), *large]
    edge.origin.route(path, lambda exchange: exchange.respond(b"", headers, 304)
                      if "If-None-Match" in exchange.headers else exchange.respond(BODY, headers))
    with edge.connect() as client:
        for method, asked in [("GET", {}), ("GET", {}), ("HEAD", {}),
                              ("GET", {"Range": "bytes=0-"})]:
            response = client.request(method, path, asked)
            assert response.complete and response.body == (BODY if method == "GET" else b"")
            assert [field for field in response.headers.fields if "large" in field[0]] == large
    assert response.hit == (control == "max-age=3600")


def test_a_head_over_the_limit_is_a_502_and_the_log_names_the_limit(edge: Edge, path: str) -> None:
    edge.origin.serve(path, b"", {"X-Large": "x" * 128 * KIB})
    edge.berth.process.wait_until(
        lambda: edge.get(path).status == 502 and "limits.origin_head" in edge.berth.process.log,
        "the complaint, which earlier ones may delay")
