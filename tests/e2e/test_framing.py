"""HTTP/1 on the wire: connections, splits, refusals, limits and what a proxy passes on."""

import socket

import pytest

from harness import Edge, Exchange, chunked, pattern, request_bytes, response_bytes
from lab import Lab, wait_until

CONFIG = {"name": "edge-7", "limits": {"head_timeout": "60s"}}  # a head may come byte by byte

NO_STORE = {"Cache-Control": "no-store"}


def echo(exchange: Exchange) -> None:
    exchange.respond(exchange.body, NO_STORE)


def test_one_connection_carries_hits_misses_and_bodies(edge: Edge, path: str) -> None:
    edge.origin.serve(path, b"stored")
    edge.origin.route(path + "/echo", echo)
    with edge.connect() as client:
        for turn in range(3):
            assert client.get(path).hit == (turn > 0)
            assert client.request("HEAD", path).headers["Content-Length"] == "6"
            assert client.request("POST", path + "/echo", body=b"up").body == b"up"
        assert client.get(path, {"Connection": "close"}).headers["Connection"] == "close"
        assert client.is_closed_by_peer()


def test_pipelined_requests_are_answered_in_order(edge: Edge, path: str) -> None:
    bodies = [pattern(size, size) for size in (0, 1, 900, 70_000)]
    for number, body in enumerate(bodies):
        edge.origin.serve(f"{path}/{number}", body)
    edge.origin.route(path, echo)
    smuggled = request_bytes("GET", path + "/smuggled", edge.host)
    turn = [request_bytes("GET", f"{path}/{number}", edge.host) for number in range(len(bodies))]
    turn += [request_bytes("PUT", path, edge.host, body=smuggled) + b"\r\n",
             request_bytes("PUT", path, edge.host, {"Transfer-Encoding": "chunked"},
                           chunked(smuggled))]
    with edge.connect() as client:
        client.send(b"".join(turn * 10))
        client.socket.shutdown(socket.SHUT_WR)
        for body in [*bodies, smuggled, smuggled] * 10:
            assert client.read_response().body == body
        assert client.is_closed_by_peer()
    assert not edge.origin.requests(path + "/smuggled")


def test_a_request_may_be_split_at_any_byte(edge: Edge) -> None:
    edge.origin.route("/split", echo)
    edge.origin.serve("/barrier", b"")
    request = request_bytes("POST", "/split", edge.host, {"Transfer-Encoding": "chunked"},
                            b'2;a="b"\r\nhe\r\n3\r\nllo\r\n0\r\nSum: 1\r\n\r\n')
    splits = [[request[:at], request[at:]] for at in range(1, len(request))]
    with edge.connect() as client, edge.connect() as other:
        for pieces in [*splits, [bytes([byte]) for byte in request]]:
            for piece in pieces:
                client.send(piece)
                other.get("/barrier")  # by its answer, the piece has been read on its own
            assert client.read_response().body == b"hello"


def test_http_1_0_closes_unless_asked_and_never_gets_chunks(edge: Edge, path: str) -> None:
    edge.origin.serve(path, b"known")
    edge.origin.route(path + "/open", response_bytes(status=103) + response_bytes(
        chunked(b"un", b"known"), {"Transfer-Encoding": "chunked", **NO_STORE}))
    keep = {"Connection": "keep-alive"}
    with edge.connect() as client:
        client.send(request_bytes("GET", path, edge.host, keep, version="HTTP/1.0"))
        assert client.read_response().headers["Connection"] == "keep-alive"
        client.send(request_bytes("GET", path, edge.host, version="HTTP/1.0"))
        assert client.read_response().body == b"known"
        assert client.is_closed_by_peer()
    with edge.connect() as client:
        client.send(request_bytes("GET", path + "/open", edge.host, keep, version="HTTP/1.0"))
        response = client.read_response()
        assert (response.body, response.complete) == (b"unknown", True)
        assert not response.headers.is_framed


START = "POST {path} HTTP/1.1\r\nHost: a.example\r\n"
CHUNKS = START + "Transfer-Encoding: chunked\r\n\r\n"
MALFORMED = {
    "garbage": (400, "\x16\x03\x01"),
    "space in the target": (400, "GET {path} x HTTP/1.1\r\nHost: a.example\r\n\r\n"),
    "bare line feed": (400, START + "A: b\nC: d\r\n\r\n"),
    "bare carriage return": (400, START + "A: b\rC: d\r\n\r\n"),
    "null": (400, START + "A: b\0\r\n\r\n"),
    "space before the colon": (400, START + "Content-Length : 0\r\n\r\n"),
    "folding": (400, START + "A: b\r\n c\r\n\r\n"),
    "no host": (400, "GET {path} HTTP/1.1\r\n\r\n"),
    "two hosts": (400, START + "Host: b.example\r\n\r\n"),
    "userinfo": (400, "GET http://u@a.example{path} HTTP/1.1\r\nHost: a.example\r\n\r\n"),
    "two lengths": (400, START + "Content-Length: 0\r\nContent-Length: 1\r\n\r\n"),
    "signed length": (400, START + "Content-Length: +0\r\n\r\n"),
    "length and chunks": (400, CHUNKS[:-2] + "Content-Length: 5\r\n\r\n0\r\n\r\n"),
    "chunks in 1.0": (400, CHUNKS.replace("1.1", "1.0") + "0\r\n\r\n"),
    "chunked not last": (400, CHUNKS.replace("chunked", "chunked, identity") + "0\r\n\r\n"),
    "chunk size": (400, CHUNKS + "0x1\r\na\r\n0\r\n\r\n"),
    "chunk overrun": (400, CHUNKS + "1\r\nab\r\n0\r\n\r\n"),
    "chunk extension": (400, CHUNKS + "1;a\nb\r\nc\r\n0\r\n\r\n"),
    "trailer": (400, CHUNKS + "0\r\nno colon\r\n\r\n"),
    "other coding": (501, CHUNKS.replace("chunked", "gzip, chunked") + "0\r\n\r\n"),
    "other expectation": (417, START + "Expect: more\r\n\r\n"),
    "other version": (505, "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"),
}


@pytest.mark.parametrize("kind", MALFORMED)
def test_a_malformed_request_is_refused_and_never_forwarded(edge: Edge, path: str,
                                                            kind: str) -> None:
    status, text = MALFORMED[kind]
    edge.origin.route(path, response_bytes(), read_body=False)
    before = edge.counter("http_malformed")
    with edge.connect() as client:
        client.send(text.format(path=path).encode() + request_bytes("GET", path, edge.host))
        response = client.read_response()
        assert (response.status, response.headers["Connection"]) == (status, "close")
        assert client.is_closed_by_peer()
    assert edge.counter("http_malformed") == before + 1
    assert not edge.origin.requests(path)


def test_a_chunk_that_goes_wrong_later_never_completes_the_request(edge: Edge, path: str) -> None:
    edge.origin.route(path, lambda exchange: exchange.read_body(), read_body=False)
    with edge.connect() as client:
        client.send(CHUNKS.format(path=path).encode() + chunked(b"good", last=False))
        wait_until(lambda: edge.origin.requests(path))
        client.send(b"zz\r\n0\r\n\r\n")
        assert client.read_response().status == 400
        assert client.is_closed_by_peer()
    upload, = edge.origin.requests(path)
    wait_until(lambda: upload.body)
    assert (upload.body, upload.complete) == (b"good", False)


@pytest.mark.parametrize("fields", [
    "Content-Length: 2\r\nContent-Length: 3", "Content-Length: 2\r\nTransfer-Encoding: chunked",
    "Transfer-Encoding: gzip, chunked", "Content-Length : 2", "Content-Length: 2\r\nA: b\r\n c",
    "Content-Length: 2\nA: b"])
def test_a_malformed_response_is_a_502_and_is_not_stored(edge: Edge, path: str,
                                                         fields: str) -> None:
    head = f"HTTP/1.1 200 OK\r\nCache-Control: max-age=60\r\n{fields}\r\n\r\n"
    edge.origin.route(path, head.encode() + b"0\r\n\r\n")
    assert edge.get(path).status == 502
    edge.origin.serve(path, b"sound")
    assert edge.get(path).body == b"sound"


def test_the_limits_on_a_head_are_exact_and_named(edge: Edge, path: str) -> None:
    edge.origin.serve(path, b"fits")
    longest = f"{path}?".ljust(16 << 10, "q")
    assert edge.get(longest).body == b"fits"
    refused = edge.get(longest + "q")
    assert refused.status == 414 and b"limits.request_target" in refused.body

    room = (64 << 10) - len(request_bytes("GET", path, edge.host, {"A": ""}))
    assert edge.get(path, {"A": "a" * room}).body == b"fits"
    assert edge.origin.requests(path)[-1].headers["A"] == "a" * room
    refused = edge.get(path, {"A": "a" * (room + 1)})
    assert refused.status == 431 and b"limits.request_head" in refused.body
    assert edge.get(path, [("A", "")] * 1024).status == 431


@pytest.mark.once
def test_a_request_that_stalls_gets_408(lab: Lab, path: str) -> None:
    edge = Edge(lab, {"limits": {"head_timeout": "1s", "body_timeout": "1s"}})
    edge.origin.route(path, lambda exchange: None)
    with edge.connect() as in_head, edge.connect() as in_body:
        in_head.send(START.format(path=path).encode())
        in_body.send(START.format(path=path).encode() + b"Content-Length: 2\r\n\r\na")
        for client, limit in (in_head, b"head_timeout"), (in_body, b"body_timeout"):
            response = client.read_response()
            assert response.status == 408 and limit in response.body
            assert client.is_closed_by_peer()


def test_only_the_hosts_of_tenants_are_served(edge: Edge, path: str) -> None:
    edge.origin.serve(path, b"ours")
    origin = edge.origin.url.removeprefix("http://")
    with edge.connect() as client:
        assert client.get(path, {"Host": "c.example"}).status == 421
        assert client.get(f"http://{origin}{path}").status == 421
        assert not edge.origin.requests(path)
        assert client.get(f"http://a.example{path}", {"Host": "c.example"}).body == b"ours"
        assert client.get(path, {"Host": "A.Example.:80"}).hit
        assert not client.get(path, {"Host": "b.example"}).hit
    assert [(asked.target, asked.headers["Host"]) for asked in edge.origin.requests(path)] == [
        (path, "a.example"), (path, "b.example")]


def test_connect_is_refused_even_for_a_tenant(edge: Edge, path: str) -> None:
    with edge.connect() as client:
        client.send(request_bytes("CONNECT", "a.example:80", "a.example:80") +
                    request_bytes("GET", path, edge.host))
        assert client.read_response().status == 405
        assert client.is_closed_by_peer()
    assert not edge.origin.requests(path) and not edge.origin.requests("a.example:80")


def test_curl_can_use_it_as_a_proxy_for_tenants(edge: Edge, path: str) -> None:
    edge.origin.serve(path, b"proxied")

    def fetch(host: str) -> str:
        return edge.wire.client.run("curl", "--silent", "--noproxy", "", "--proxy",
                                    edge.wire.url(), f"http://{host}{path}").stdout

    assert fetch("a.example") == "proxied"
    assert fetch("c.example").startswith("421")
    assert edge.get(path).hit


def test_interim_responses_are_passed_on_and_not_stored(edge: Edge, path: str) -> None:
    edge.origin.route(path, response_bytes(status=102) + response_bytes(b"", {"Link": "</a>"}, 103)
                      + response_bytes(b"final", {"Cache-Control": "max-age=60"}))
    with edge.connect() as client:
        assert client.get(path).status == 102
        assert client.read_response().headers["Link"] == "</a>"
        assert client.read_response().body == b"final"
        again = client.get(path)
        assert again.hit and again.status == 200 and "Link" not in again.headers


@pytest.mark.parametrize("framing, body", [({"Content-Length": 4}, b"body"),
                                           ({"Transfer-Encoding": "chunked"}, chunked(b"body"))])
def test_the_origin_decides_on_an_expectation(edge: Edge, path: str, framing: dict[str, object],
                                              body: bytes) -> None:
    def accept(exchange: Exchange) -> None:
        assert exchange.headers["Expect"] == "100-continue"
        exchange.send(response_bytes(status=100))
        exchange.read_body()
        echo(exchange)

    edge.origin.route(path, accept, read_body=False)
    edge.origin.route(path + "/full", response_bytes(status=413), read_body=False)
    waiting = {"Expect": "100-continue", **framing}
    with edge.connect() as client:
        assert client.request("PUT", path, waiting).status == 100
        client.send(body)
        assert client.read_response().body == b"body"
        assert client.request("PUT", path + "/full", waiting).status == 413
        assert client.is_closed_by_peer()


def test_hop_by_hop_fields_stop_here_both_ways(edge: Edge, path: str) -> None:
    hop = {"Connection": "X-Hop, Host, Via", "X-Hop": 1, "Keep-Alive": "timeout=9", "TE": "gzip",
           "Upgrade": "h2c", "Proxy-Authorization": "secret", "Proxy-Connection": "close"}
    edge.origin.serve(path, b"", {**hop, "X-End": 1, "Cache-Control": "max-age=60"})
    miss, hit = edge.get(path, {**hop, "X-End": 1}), edge.get(path)
    asked, = edge.origin.requests(path)
    for headers in asked.headers, miss.headers, hit.headers:
        assert (headers["X-End"], headers["Via"]) == ("1", "1.1 edge-7")
        assert not [name for name in hop if name in headers]
    assert asked.headers["Host"] == edge.host


def test_the_origin_learns_the_client_and_not_its_claims(edge: Edge, path: str) -> None:
    edge.get(path, {"X-Forwarded-For": "198.18.9.9", "X-Forwarded-Host": "c.example",
                    "Forwarded": "host=c.example"})
    headers, client = edge.origin.requests(path)[0].headers, edge.wire.client_address
    assert headers["X-Forwarded-For"] == f"198.18.9.9, {client}"
    assert headers["Forwarded"] == f"for={client};proto=http"
    assert "X-Forwarded-Host" not in headers


@pytest.mark.parametrize("method", ["GET", "POST"])
def test_a_request_that_comes_round_again_gets_508(edge: Edge, path: str, method: str) -> None:
    def send_back(exchange: Exchange) -> None:
        looped = edge.request(method, path, exchange.headers.fields)
        exchange.respond(looped.body, NO_STORE, looped.status)

    edge.origin.route(path, send_back)
    assert edge.request(method, path, {"Via": "1.1 edge-70"}).status == 508
    assert [asked.headers["Via"] for asked in edge.origin.requests(path)] == [
        "1.1 edge-70, 1.1 edge-7"]


def test_max_forwards_counts_down(edge: Edge) -> None:
    edge.origin.route("*", response_bytes(status=204))
    assert edge.request("OPTIONS", "*", {"Max-Forwards": 0}).status == 200
    assert edge.request("OPTIONS", "*", {"Max-Forwards": 1}).status == 204
    assert [asked.headers["Max-Forwards"] for asked in edge.origin.requests("*")] == ["0"]
